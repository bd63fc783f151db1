"""The samples against each other."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base import options
from protmiss._batch_removal import remove_batch
from protmiss.dataset import as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.errors import InputError
from protmiss.imputation import Imputation
from protmiss.plots import _style
from protmiss.plots._content import samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMED_POINTS = 12
_MAX_SHAPES = 5
_MAX_NAMED_ROWS = 20


def pca(data: Any, *, colour: str = "condition", ax: Axes | None = None) -> Axes:
    """The samples on their first two principal components, coloured by condition and shaped by batch.

    It uses up to 2,000 features from the more complete half of the table. Their few gaps count as
    the feature's mean, so that no imputation can draw a condition's samples together.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array. Given an `Imputation`, the completed table is used.
    colour
        ``"batch"`` colours by batch, and shapes by condition.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` is not a table of numbers, or has no batches to colour by.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.pca(pm.simulate(n_features=300).data)
    """
    from matplotlib.lines import Line2D

    table = data.data if isinstance(data, Imputation) else as_dataset(data)
    groups = {"condition": (samples.condition_codes(table), table.conditions)}
    if (batches := samples.batch_codes(table)) is not None:
        names = table.design["batch"].unique()
        groups["batch"] = batches, [name if "batch" in name.lower() else f"batch {name}" for name in names]
    codes, coloured = groups.pop(options.choice("colour", colour, groups))
    found = samples.components(data.values.to_numpy() if isinstance(data, Imputation) else table.array)
    if found is None:
        return _style.note(_style.axes(ax), "Too few samples or features vary")
    scores, shares = found
    ax = _style.axes(ax, *(f"component {k + 1} ({share:.0%} of variance)" for k, share in enumerate(shares)))
    shapes, shaped = next((g for g in groups.values() if 1 < len(g[1]) <= _MAX_SHAPES), (codes, []))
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

    keys = [(name, _style.colour(k), _style.marker(k * (not shaped))) for k, name in enumerate(coloured)]
    keys = keys if len(keys) > 1 else []
    keys += [(name, _style.GREY, _style.marker(k)) for k, name in enumerate(shaped)]
    if keys:
        handles = [Line2D([], [], color=tint, marker=shape, linestyle="") for _, tint, shape in keys]
        _style.legend(ax, handles, [name for name, *_ in keys], beside=True)
    return ax


def batch_pca(
    data: Any, *, formula: str | None = None, colour: str = "condition", axes: Any = None
) -> list[Axes]:
    """`pca` before and after `remove_batch`. Afterwards, samples should no longer gather by batch.

    Parameters
    ----------
    data
        A `Dataset` or an `Imputation`, whose design has a ``batch`` column.
    formula
        The differences to keep, as for `remove_batch`.
    colour
        ``"batch"`` colours by batch, and shapes by condition.
    axes
        Two axes to draw on. By default, those of a new pyplot figure.

    Returns
    -------
    list of Axes
        The two panels.

    Raises
    ------
    InputError
        If the design has no ``batch`` column, or there are not two axes.

    Examples
    --------
    >>> import protmiss as pm
    >>> before, after = pm.plots.batch_pca(pm.simulate(method="realistic", n_features=300).data)
    """
    tables = {"Before removing batches": data, "After": remove_batch(data, formula=formula)}
    if axes is None:
        from matplotlib import pyplot

        width, height = _style.SIZE
        axes = pyplot.figure(figsize=(2 * width, height), layout="constrained").subplots(1, 2)
    if np.size(axes) != 2:
        raise InputError(f"batch_pca was given {np.size(axes)} axes; pass two, or none")
    for ax, (title, table) in zip(np.ravel(axes), tables.items(), strict=True):
        _style.title(pca(table, colour=colour, ax=ax), title)
    return list(np.ravel(axes))


def cvs(data: Any, *, ax: Axes | None = None) -> Axes:
    """How much replicates vary: for each condition, a box plot of the rows' coefficients of variation.

    A CV is the standard deviation over the mean of a row's observed values, unlogged. The box holds the
    middle half of the rows, and the whiskers 90%.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array of log2 values, features x samples.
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
    >>> ax = pm.plots.cvs(pm.simulate(n_features=300).data)
    """
    data = as_dataset(data)
    ax = _style.axes(ax, ylabel="coefficient of variation")
    quantiles = samples.cvs(data)
    known = np.flatnonzero(~np.isnan(quantiles[:, 0]))
    if not len(known):
        return _style.note(ax, "No row has two values in one condition")
    least, low, median, high, most = quantiles[known].T
    ax.vlines(known, least, most, color=_style.INK, linewidth=0.9, zorder=1)
    ax.bar(known, high - low, 0.6, low, color=[_style.colour(k) for k in known.tolist()])
    ax.hlines(median, known - 0.3, known + 0.3, color="white", linewidth=1.8)
    _style.condition_axis(ax, data)
    ax.set_ylim(0, None if most.any() else 1)
    _style.percent_axis(ax)
    return ax


def correlations(data: Any, *, ax: Axes | None = None) -> Axes:
    """Pearson's correlation of each pair of samples, over the rows that both have seen.

    Of more than 200 samples, evenly spaced ones are drawn.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array of log2 values, features x samples.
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
    >>> ax = pm.plots.correlations(pm.simulate(n_features=300).data)
    """
    data = as_dataset(data)
    ax = _style.axes(ax, height=4.8)
    r, shown = samples.correlations(data)
    if np.isnan(r).all():
        return _style.note(ax, "No two samples share enough rows that vary")
    drawn = data.derive(rows=slice(1), columns=shown)
    _style.sample_axis(ax, drawn)
    _style.shaded(ax, r, _style.SHADES, (np.nanmin(r), np.nanmax(r)), "correlation")
    names = _style.sample_labels(drawn) if len(r) <= _MAX_NAMED_ROWS else []
    ax.set_yticks(range(len(names)), names)
    return ax


def sample_weights(diagnosis: Diagnosis, *, ax: Axes | None = None) -> Axes:
    """How much each sample counts in the model: 1 is typical, and a noisy sample has less.

    Parameters
    ----------
    diagnosis
        What `diagnose` returned, with its default method.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If it is given anything but a `Diagnosis`.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.sample_weights(pm.diagnose(pm.simulate(n_features=300).data))
    """
    if not isinstance(diagnosis, Diagnosis):
        raise InputError(
            f"sample_weights was given a {type(diagnosis).__name__}; pass the result of diagnose"
        )
    ax = _style.axes(ax, ylabel="weight")
    weights = samples.weights(diagnosis)
    if weights is None:
        return _style.note(ax, "This diagnosis weighs all samples alike")
    order, codes = _style.sample_axis(ax, diagnosis.data), samples.condition_codes(diagnosis.data)
    for k in range(codes.max() + 1):
        places = np.flatnonzero(codes[order] == k)
        heights = np.nan_to_num(weights[order][places])
        _style.bars(ax, places, heights, 0.8 if len(order) <= 60 else 1.0, _style.colour(k))
    ax.axhline(1, color=_style.INK, linewidth=0.7, linestyle=(0, (4, 3)))
    ax.set_ylim(0, None)
    return ax
