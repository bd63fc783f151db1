"""What a comparison found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, counted, listing
from protmiss.inference._comparison import Comparison, split
from protmiss.plots import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_POINTS = 10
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

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.volcano(pm.compare(pm.simulate(n_features=300).data, ("B", "A")))
    """
    return draw_volcano(_chosen(results, contrast, alpha), ax)


def p_values(results: pd.DataFrame, contrast: Any = None, *, ax: Axes | None = None) -> Axes:
    """The histogram of p-values: flat for rows that do not change, with a peak at 0 for those that do.

    Parameters
    ----------
    results, contrast, ax
        As for `volcano`.

    Examples
    --------
    >>> import protmiss as pm
    >>> ax = pm.plots.p_values(pm.compare(pm.simulate(n_features=300).data, ("B", "A")))
    """
    return draw_p_values(_chosen(results, contrast, 0.05), ax)


def _chosen(results: pd.DataFrame, contrast: Any, alpha: float) -> Comparison:
    comparisons = {comparison.name: comparison for comparison in split(results, alpha)}
    if contrast is None:
        if len(comparisons) > 1:
            raise InputError(f"the results hold several contrasts; name one of {listing(comparisons, 10)}")
        return next(iter(comparisons.values()))
    name = " vs ".join(map(str, contrast)) if isinstance(contrast, tuple | list) else contrast
    return comparisons[options.choice("contrast", name, comparisons)]


def draw_volcano(comparison: Comparison, ax: Axes | None) -> Axes:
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


def draw_p_values(comparison: Comparison, ax: Axes | None) -> Axes:
    ax = _style.axes(ax, f"p-value, {_style.plain(comparison.name, 40)}".rstrip(", "), "rows")
    p_value = comparison.column("p_value")
    tested = ~np.isnan(p_value)
    if not tested.any():
        return _style.note(ax, "No row was tested")
    every, edges = np.histogram(p_value[tested], 20, (0, 1))
    handles = [_style.bars(ax, edges[:-1] + 0.025, every, 0.046, _style.BLUE)]
    if comparison.on_gaps.any():
        on_gaps = np.histogram(p_value[comparison.on_gaps], edges)[0]
        handles.append(_style.bars(ax, edges[:-1] + 0.025, on_gaps, 0.046, _style.ORANGE))
        _style.legend(ax, handles, ["well observed", "rests on gaps"])
    ax.set(xlim=(0, 1), ylim=(0, None))
    ax.locator_params(axis="y", integer=True)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    return ax
