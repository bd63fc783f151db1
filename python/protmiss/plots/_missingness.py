"""Where the gaps are: in the table, in each sample, and along intensity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base.summaries import gap_counts, observed_means, spread_rows
from protmiss.dataset import Dataset, as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.plots import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = 150
_INTENSITY_BINS = 25
_SHADES = ["#F4F7F9", _style.SKY, _style.BLUE, "#0B2A44"]


def gap_pattern(data: Any, *, ax: Axes | None = None) -> Axes:
    """The table as an image: features from the most intense down, and gaps in dark.

    A long table is drawn in 150 bands of rows, each shaded by its share of gaps.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array, features x samples.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.gap_pattern(pm.simulate(n_features=300).data)
    """
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import FuncFormatter

    data = as_dataset(data)
    ax = _style.axes(ax, ylabel=f"{data.shape[0]:,} features, by mean intensity")
    part = data.array[spread_rows(data.array)]
    rows = np.argsort(-np.nan_to_num(observed_means(part), nan=-np.inf), kind="stable")
    gaps = np.isnan(part)[rows][:, _style.sample_axis(ax, data)]
    shares = np.array([band.mean(axis=0) for band in np.array_split(gaps, min(len(gaps), _BANDS))])
    image = ax.imshow(
        shares,
        cmap=LinearSegmentedColormap.from_list("gaps", _SHADES),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest" if data.shape[1] < 600 else "antialiased",
        extent=(-0.5, data.shape[1] - 0.5, 0, 1),
    )
    ax.set_yticks([0.03, 0.97], ["low", "high"])
    ax.tick_params(axis="y", length=0)
    bar = ax.figure.colorbar(
        image, ax.inset_axes((1.02, 0, 0.025, 1)), ticks=[0, 0.5, 1], format=FuncFormatter(_style.percent)
    )
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize=_style.SMALL, labelcolor=_style.INK, length=0)
    bar.set_label("missing", fontsize=_style.SMALL + 1, color=_style.INK)
    return ax


def gaps_by_sample(data: Any, *, ax: Axes | None = None) -> Axes:
    """Each sample's share of missing values.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array. Given a `Diagnosis`, each bar is split into the gaps
        that are random and those that are due to low intensity.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.gaps_by_sample(pm.diagnose(pm.simulate(n_features=1000).data))
    """
    table: Dataset = data.data if isinstance(data, Diagnosis) else as_dataset(data)
    ax = _style.axes(ax, ylabel="values missing")
    share = gap_counts(table.array)[1] / table.shape[0]
    if not share.any():
        return _style.note(ax, "No value is missing")
    order = _style.sample_axis(ax, table)
    layers = [(share, _style.BLUE, "")]
    if isinstance(data, Diagnosis):
        random = data.samples["pi_mcar"].to_numpy()
        known = ~np.isnan(random)
        layers = [(share, _style.GREY, "unknown")] if share[~known].any() else []
        layers += [
            (np.where(known, share, 0), _style.BLUE, "too low to detect"),
            (np.where(known, share * random, 0), _style.ORANGE, "lost at random"),
        ]
    width = 0.8 if len(order) <= 60 else 1.0
    handles = [
        _style.bars(ax, np.arange(len(order)), tops[order], width, colour) for tops, colour, _ in layers
    ]
    if isinstance(data, Diagnosis):
        _style.legend(ax, handles, [label for *_, label in layers])
    ax.set_ylim(0, min(1.0, 1.08 * share.max()))
    _style.percent_axis(ax)
    _style.name_outliers(ax, table, order, share)
    return ax


def gaps_by_intensity(data: Any, *, ax: Axes | None = None) -> Axes:
    """The share of gaps against the feature's mean observed intensity, for each condition.

    A curve that falls means that low values go missing. The level it falls to is the random loss.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array, features x samples.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.gaps_by_intensity(pm.simulate(n_features=300).data)
    """
    data = as_dataset(data)
    ax = _style.axes(ax, "feature's mean observed log2 intensity", "values missing")
    part = data.array[spread_rows(data.array)]
    means = observed_means(part)
    rows = np.argsort(means, kind="stable")[: np.count_nonzero(~np.isnan(means))]
    if not len(rows):
        return _style.note(ax, "No value was observed")
    bins = np.array_split(rows, np.clip(len(rows) // 20, min(len(rows), 3), _INTENSITY_BINS))
    centres = [np.median(means[members]) for members in bins]
    shares = np.array([np.isnan(part[members]).mean(axis=0) for members in bins])
    codes = _style.condition_codes(data)
    lines = [
        ax.plot(
            centres,
            shares[:, codes == k].mean(axis=1),
            color=_style.colour(k),
            marker=_style.marker(k),
            markersize=3.5,
            linewidth=1.4,
        )[0]
        for k in range(codes.max() + 1)
    ]
    _style.condition_legend(ax, lines, data)
    ax.set_ylim(0, None if shares.any() else 1)
    _style.percent_axis(ax)
    return ax
