"""What a comparison found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss._base.arrays import Floats
from protmiss._base.summaries import observed_means
from protmiss.dataset import as_dataset
from protmiss.errors import InputError, counted, listing
from protmiss.imputation import Imputation
from protmiss.inference._comparison import Comparison, annotated, split
from protmiss.plots import _style
from protmiss.plots._content.rows import HEAT_MAP_REACH, HEAT_MAP_ROWS, clearest, p_value_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_POINTS = 10
_LINE_SPACING, _SMALLEST_FONT = 1.35, 5.0
_GRID = 500  # finer than a marker


def volcano(
    results: pd.DataFrame, contrast: Any = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Evidence against the size of the change. Rows that rest on gaps are hollow triangles.

    A row rests on gaps if half or more of the values on one side are missing.

    Parameters
    ----------
    results
        What `compare` returned.
    contrast
        Which of several to draw: ``"B vs A"`` or ``("B", "A")``.
    alpha
        Rows with a q-value up to this are coloured.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the results are not those of `compare`, or do not hold the contrast.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.volcano(pm.compare(pm.simulate(n_features=300).data, ("B", "A")))
    """
    return _draw_volcano(_chosen(results, contrast, alpha), ax)


def p_values(results: pd.DataFrame, contrast: Any = None, *, ax: Axes | None = None) -> Axes:
    """The histogram of p-values: flat for rows that do not change, with a peak at 0 for those that do.

    Parameters
    ----------
    results, contrast, ax
        As for `volcano`.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the results are not those of `compare`, or do not hold the contrast.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.p_values(pm.compare(pm.simulate(n_features=300).data, ("B", "A")))
    """
    return _draw_p_values(_chosen(results, contrast, 0.05), ax)


def heat_map(
    data: Any,
    results: pd.DataFrame,
    contrast: Any = None,
    *,
    alpha: float = 0.05,
    rows: int = HEAT_MAP_ROWS,
    ax: Axes | None = None,
) -> Axes:
    """The rows that changed most clearly, in every sample, each against its own mean. A dot marks a gap.

    Parameters
    ----------
    data
        A `Dataset`, whose gaps are grey; or an `Imputation`, whose gaps have the colour of their imputed
        value. For results on proteins, pass the table that `aggregate` returns, or its imputation.
    results, contrast, alpha
        As for `volcano`.
    rows
        The most rows to draw: the changed ones with the smallest p-values.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the results do not hold the contrast, or name rows that the data lack.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(n_features=300).data
    >>> ax = pm.plots.heat_map(pm.impute(data), pm.compare(data, ("B", "A")))
    """
    table = data.data if isinstance(data, Imputation) else as_dataset(data)
    comparison = _chosen(annotated(results, table), contrast, alpha)
    top = clearest(comparison, options.integer("rows", rows, 1))
    places = table.index.get_indexer(comparison.table.index[top])
    if (places < 0).any():
        raise InputError(
            f"the data have no row {listing(comparison.table.index[top][places < 0], 1)}; pass the table "
            "that was tested, which for proteins is aggregate(data)"
        )
    ax = _style.axes(ax, height=float(np.clip(1.6 + 0.135 * len(top), _style.SIZE[1], 12)))
    if not len(top):
        return _style.note(ax, "No row changed")
    order = _style.sample_axis(ax, table)
    seen = table.array[places][:, order]
    values = data.values.to_numpy()[places][:, order] if isinstance(data, Imputation) else seen
    centred = values - observed_means(values)[:, None]
    reach = float(np.nanquantile(np.abs(centred), HEAT_MAP_REACH)) or 1.0
    _style.shaded(ax, centred, _style.DOWN_AND_UP, (-reach, reach), "log2 against the row's mean")
    size = min(3.0, 150 / len(order))
    ax.plot(*np.nonzero(np.isnan(seen))[::-1], "o", color=_style.INK, ms=size, mec="white", mew=size / 8)
    pitch = (
        ax.bbox.height * 72 / ax.figure.dpi / len(top)
    )  # points; a layout engine may yet shrink it a little
    font = float(np.clip(pitch / _LINE_SPACING, _SMALLEST_FONT, _style.SMALL - 1))
    step = max(int(np.ceil(_LINE_SPACING * font / pitch - 1e-9)), 1)
    names = [_style.plain(name, 20) for name in comparison.labels(top[::step])]
    ax.set_yticks(range(0, len(top), step), names, fontsize=font)
    return ax


def _chosen(results: pd.DataFrame, contrast: Any, alpha: float) -> Comparison:
    comparisons = {comparison.name: comparison for comparison in split(results, alpha)}
    if contrast is None:
        if len(comparisons) > 1:
            raise InputError(f"the results hold several contrasts; name one of {listing(comparisons, 10)}")
        return next(iter(comparisons.values()))
    name = " vs ".join(map(str, contrast)) if isinstance(contrast, tuple | list) else contrast
    return comparisons[options.choice("contrast", name, comparisons)]


def _draw_volcano(comparison: Comparison, ax: Axes | None) -> Axes:
    from matplotlib.lines import Line2D

    ax = _style.axes(ax, f"log2 change, {_style.plain(comparison.name, 40)}".rstrip(", "), "-log10 p")
    p_value = comparison.column("p_value")
    points = np.column_stack([comparison.column("log2fc"), -np.log10(np.maximum(p_value, 1e-308))])
    drawn = np.isfinite(points).all(axis=1)
    if not drawn.any():
        return _style.note(ax, "No row has both a p-value and a fold change")
    if unsized := int(np.count_nonzero(~np.isnan(p_value) & ~drawn)):
        ax.set_xlabel(f"{ax.get_xlabel()} ({counted(unsized, 'tested row')} without one)")
    reach = 1.08 * np.maximum(np.abs(points[drawn]).max(axis=0), [0.5, 2])
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-0.02 * reach[1], reach[1]))
    size = float(np.clip(9 - 1.4 * np.log10(drawn.sum()), 2.5, 5.5))
    changed, up = comparison.changed, points[:, 0] > 0
    for rows, colour in ((~changed, _style.GREY), (changed & up, _style.RED), (changed & ~up, _style.BLUE)):
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": "",
            "alpha": 0.5 if colour == _style.GREY else 0.75,
        }
        solid, hollow = (_thinned(points[rows & drawn & (comparison.on_gaps == g)], reach) for g in (0, 1))
        ax.plot(*solid.T, marker="o", markersize=size, markeredgewidth=0, **look)
        ax.plot(*hollow.T, marker="^", markersize=size + 0.8, markeredgewidth=0.7, fillstyle="none", **look)
    if (hits := np.flatnonzero(changed & drawn)).size:
        ax.axhline(points[hits, 1].min(), color=_style.INK, linewidth=0.6, linestyle=(0, (4, 3)))
        top = hits[np.argsort(p_value[hits], kind="stable")[:_NAMED_POINTS]]
        _style.name_points(ax, points, top, [_style.plain(label, 16) for label in comparison.labels(top)])
    keys = [
        Line2D([], [], color=c, marker="o", markersize=4.5, linestyle="") for c in (_style.BLUE, _style.RED)
    ]
    labels = [f"{np.count_nonzero(changed & drawn & side):,} {w}" for side, w in ((~up, "down"), (up, "up"))]
    if (comparison.on_gaps & drawn).any():
        keys.append(
            Line2D([], [], color=_style.INK, marker="^", markersize=5, fillstyle="none", linestyle="")
        )
        labels.append("rests on gaps")
    _style.legend(ax, keys, labels)
    return ax


def _thinned(points: Floats, reach: Floats) -> Floats:
    """One of the points that would be drawn on top of each other."""
    cells = np.rint(points / reach * _GRID / [2, 1]) @ [1, 2 * _GRID]
    return points[np.unique(cells, return_index=True)[1]]


def _draw_p_values(comparison: Comparison, ax: Axes | None) -> Axes:
    ax = _style.axes(ax, f"p-value, {_style.plain(comparison.name, 40)}".rstrip(", "), "rows")
    every, on_gaps = p_value_counts(comparison)
    if not every.any():
        return _style.note(ax, "No row was tested")
    centres = (np.arange(len(every)) + 0.5) / len(every)
    handles = [_style.bars(ax, centres, every, 0.046, _style.BLUE)]
    if on_gaps.any():
        handles.append(_style.bars(ax, centres, on_gaps, 0.046, _style.ORANGE))
        _style.legend(ax, handles, ["well observed", "rests on gaps"])
    ax.set(xlim=(0, 1), ylim=(0, None))
    ax.locator_params(axis="y", integer=True)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    return ax
