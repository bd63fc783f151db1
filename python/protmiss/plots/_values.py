"""The values themselves: imputed beside observed, samples against each other, and one protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import fullest_rows, spread_rows
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, did_you_mean
from protmiss.imputation import Imputation
from protmiss.plots import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMED_POINTS = 12
_MAX_PEPTIDES = 12
_MAX_BATCHES = 5


def imputed_values(imputation: Imputation, *, ax: Axes | None = None) -> Axes:
    """The distribution of the imputed values beside that of the observed ones.

    Parameters
    ----------
    imputation
        What `impute` returned.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.imputed_values(pm.impute(pm.simulate(n_features=300).data, method="pa"))
    """
    if not isinstance(imputation, Imputation):
        raise InputError(f"imputed_values was given a {type(imputation).__name__}; pass the result of impute")
    ax = _style.axes(ax, "log2 intensity", "share of all values")
    rows = spread_rows(imputation.data.array)
    values, gaps = imputation.values.to_numpy()[rows], np.isnan(imputation.data.array[rows])
    low, high = values.min(), values.max()
    pad = 0.02 * (high - low) + 1e-6 * max(abs(low), abs(high), 1)
    bins = int(np.clip(np.sqrt(values.size), 10, 70))
    handles = []
    for cells, colour in ((~gaps, _style.BLUE), (gaps, _style.ORANGE)):
        counts, edges = np.histogram(values[cells], bins, (low - pad, high + pad))
        handles.append(ax.stairs(counts / values.size, edges, fill=True, color=colour, alpha=0.6))
    _style.legend(ax, handles, ["observed", "imputed"])
    _style.percent_axis(ax)
    return ax


def pca(data: Any, *, ax: Axes | None = None) -> Axes:
    """The samples on their first two principal components, coloured by condition and shaped by batch.

    It uses up to 2,000 features from the more complete half of the table. Their few gaps count as
    the feature's mean, so that no imputation can draw a condition's samples together.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array. Given an `Imputation`, the completed table is used.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.pca(pm.simulate(n_features=300).data)
    """
    from matplotlib.lines import Line2D

    table = data.data if isinstance(data, Imputation) else as_dataset(data)
    centred = np.nan_to_num(
        fullest_rows(data.values.to_numpy() if isinstance(data, Imputation) else table.array)
    )
    if min(centred.shape) < 2 or table.shape[1] < 3 or not (centred**2).sum() > 0:
        return _style.note(_style.axes(ax), "Too few samples or features vary")
    scores, shares = _components(centred)
    ax = _style.axes(ax, *(f"component {k + 1} ({share:.0%} of variance)" for k, share in enumerate(shares)))
    codes, batches = _style.condition_codes(table), table.codes("batch")
    if batches is None or not 0 < batches.max() < _MAX_BATCHES:
        batches = None
    shapes = codes if batches is None else batches
    size = float(np.clip(55 / np.sqrt(table.shape[1]), 3.2, 7.5))
    look: dict[str, Any] = {"linestyle": "", "markersize": size, "markeredgecolor": "white", "mew": 0.4}
    for k, shape in np.unique(np.column_stack([codes, shapes]), axis=0):
        members = (codes == k) & (shapes == shape)
        ax.plot(*scores[members].T, color=_style.colour(k), marker=_style.marker(shape), alpha=0.9, **look)
    ax.margins(0.12)
    far = np.hypot(*((scores - np.median(scores, axis=0)) / (scores.std(axis=0) + 1e-300)).T)
    named = np.argsort(-far, kind="stable")
    if len(named) > _MAX_NAMED_POINTS:
        named = named[:5][far[named[:5]] > 3]
    labels = _style.sample_labels(table)
    _style.name_points(ax, scores, named, [labels[j] for j in named])

    keys = [
        (name, _style.colour(k), _style.marker(k * (batches is None)))
        for k, name in enumerate(table.conditions)
    ]
    keys = keys if len(keys) > 1 else []
    if batches is not None:
        names = [
            name if "batch" in name.lower() else f"batch {name}" for name in table.design["batch"].unique()
        ]
        keys += [(name, _style.GREY, _style.marker(k)) for k, name in enumerate(names)]
    if keys:
        handles = [Line2D([], [], color=colour, marker=shape, linestyle="") for _, colour, shape in keys]
        _style.legend(ax, handles, [name for name, *_ in keys], beside=True)
    return ax


def _components(centred: Floats) -> tuple[Floats, Floats]:
    """The samples' first two scores, each with its largest entry positive, and their shares of variance."""
    from scipy.linalg import eigh

    wide = centred.shape[0] < centred.shape[1]
    with runtime.scope():
        gram = centred @ centred.T if wide else centred.T @ centred
        variances, vectors = eigh(gram, subset_by_index=(len(gram) - 2, len(gram) - 1))
        variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1]
        scores = centred.T @ vectors if wide else vectors * np.sqrt(variances)
    signs = np.sign(scores[np.abs(scores).argmax(axis=0), [0, 1]])
    return scores * signs, variances / np.trace(gram)


def protein(data: Any, name: Any, *, ax: Axes | None = None) -> Axes:
    """One protein's peptides across the samples. An imputed value is hollow, with its 95% interval.

    Parameters
    ----------
    data
        An `Imputation`; or a `Dataset`, whose gaps are left open.
    name
        A protein, one member of a protein group, or a feature id. Of more than twelve peptides, the
        twelve with the fewest gaps are drawn.
    ax
        Where to draw. By default, in a new pyplot figure.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="realistic", n_features=300).data
    >>> ax = pm.plots.protein(pm.impute(data), data.features["protein"].iloc[0])
    """
    from matplotlib.lines import Line2D

    filled = data if isinstance(data, Imputation) else None
    table = filled.data if filled else as_dataset(data)
    every = _rows_of(table, str(name))
    rows = np.sort(every[np.argsort(np.isnan(table.array[every]).sum(axis=1), kind="stable")[:_MAX_PEPTIDES]])
    ax = _style.axes(ax, ylabel="log2 intensity")
    order = _style.sample_axis(ax, table)
    seen = table.array[rows][:, order]
    values = filled.values.to_numpy()[rows][:, order] if filled else seen
    sd = filled.sd if filled else None
    few = len(order) <= 40
    handles = []
    for k, (row, y, gaps) in enumerate(zip(rows, values, np.isnan(seen), strict=True)):
        x = np.arange(len(order)) + 0.5 * (k - (len(rows) - 1) / 2) / len(rows)
        colour = _style.colour(k)
        look: dict[str, Any] = {"color": colour, "marker": _style.marker(k), "markersize": 4.5 if few else 2}
        if few:
            ax.plot(x, y, color=colour, linewidth=0.8, alpha=0.5)
        if sd is not None:
            reach = 1.96 * sd.to_numpy()[row, order][gaps]
            ax.vlines(x[gaps], y[gaps] - reach, y[gaps] + reach, color=colour, linewidth=0.9, alpha=0.5)
        handles += ax.plot(x[~gaps], y[~gaps], linestyle="", **look)
        ax.plot(x[gaps], y[gaps], linestyle="", markerfacecolor="white", **look)
    labels = list(table.index[rows])
    if filled and np.isnan(seen).any():
        hollow = Line2D([], [], color=_style.GREY, marker="o", markersize=4.5, markerfacecolor="white", lw=0)
        handles, labels = [*handles, hollow], [*labels, "imputed"]
    _style.legend(ax, handles, labels, beside=True)
    shown = f" ({len(rows)} of {len(every):,} features)" if len(rows) < len(every) else ""
    _style.title(ax, f"{name}{shown}")
    return ax


def _rows_of(data: Dataset, name: str) -> Ints:
    ids = data.index.astype(str)
    codes, proteins = data.proteins() or (np.arange(len(ids)), ids)
    names = proteins.astype(str)
    if name in names:
        return np.flatnonzero((names == name)[codes])
    if name in ids:
        return np.flatnonzero(ids == name)
    member = np.array([name in group.split(";") for group in names])
    if not member.any():
        raise InputError(
            f"there is no protein or feature {name!r}{did_you_mean(name, names[:20_000])}; "
            "take a name from the index of the results"
        )
    return np.flatnonzero(member[codes])
