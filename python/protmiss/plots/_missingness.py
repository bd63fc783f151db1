"""Where the gaps are: in the table, in each sample, and along intensity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base.summaries import gap_counts
from protmiss.dataset import Dataset, as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.plots import _style
from protmiss.plots._content import gaps, rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gap_pattern(data: Any, *, ax: Axes | None = None) -> Axes:
    """The table as an image: features from the most intense down, and gaps in dark.

    A long table is drawn in 150 bands of rows, each shaded by its share of gaps.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array, features x samples.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.gap_pattern(pm.simulate(n_features=300).data)
    """
    from matplotlib.ticker import FuncFormatter

    data = as_dataset(data)
    ax = _style.axes(ax, ylabel=f"{data.shape[0]:,} features, by mean intensity")
    shares = gaps.pattern(data)[:, _style.sample_axis(ax, data)]
    _style.shaded(
        ax, shares, _style.SHADES, (0, 1), "missing", ticks=[0, 0.5, 1], format=FuncFormatter(_style.percent)
    )
    ax.set_yticks(np.array([0.97, 0.03]) * len(shares) - 0.5, ["low", "high"])
    return ax


def gaps_by_sample(data: Any, *, ax: Axes | None = None) -> Axes:
    """Each sample's share of missing values.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array. Given a `Diagnosis`, each bar is split by the gaps'
        causes: low intensity, chance, and the loss of a row from a whole batch.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers.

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
    width = 0.8 if len(order) <= 60 else 1.0
    layers = gaps.causes(data) if isinstance(data, Diagnosis) else {gaps.LOW: share}
    tops = np.cumsum(list(layers.values())[::-1], axis=0)[::-1]
    handles = [
        _style.bars(ax, np.arange(len(order)), top[order], width, _style.CAUSES[cause])
        for cause, top in zip(layers, tops, strict=True)
    ]
    if isinstance(data, Diagnosis):
        _style.legend(ax, handles, list(layers))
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

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.gaps_by_intensity(pm.simulate(n_features=300).data)
    """
    data = as_dataset(data)
    ax = _style.axes(ax, "feature's mean observed log2 intensity", "values missing")
    found = gaps.by_intensity(data)
    if found is None:
        return _style.note(ax, "No value was observed")
    centres, curves = found
    lines = [
        ax.plot(centres, curve, color=_style.colour(k), marker=_style.marker(k), markersize=3.5, lw=1.4)[0]
        for k, curve in enumerate(curves)
    ]
    _style.condition_legend(ax, lines, data)
    ax.set_ylim(0, None if curves.any() else 1)
    _style.percent_axis(ax)
    return ax


def only_in_one_condition(data: Any, *, ax: Axes | None = None) -> Axes:
    """For each condition, the number of rows that were seen in it and in no other.

    Those seen in half or more of its samples, and at least twice, stand apart from those seen rarely.

    Parameters
    ----------
    data
        A `Dataset`. For proteins, pass what `aggregate` returns.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.only_in_one_condition(pm.simulate(n_features=300).data)
    """
    data = as_dataset(data)
    ax = _style.axes(ax, ylabel="rows seen in this condition alone")
    if len(data.conditions) < 2:
        return _style.note(ax, "There is only one condition")
    often, rarely = rows.Exclusive.of(data).counts.T
    handles = [
        ax.bar(range(len(often)), often, 0.7, color=_style.BLUE),
        ax.bar(range(len(often)), rarely, 0.7, often, color=_style.GREY),
    ]
    _style.legend(ax, handles, [rows.OFTEN, rows.RARELY])
    _style.condition_axis(ax, data)
    ax.set_ylim(0, 1.08 * max((often + rarely).max(), 1))
    ax.locator_params(axis="y", integer=True)
    return ax
