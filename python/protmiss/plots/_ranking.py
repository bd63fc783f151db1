"""The benchmark's ranking."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from protmiss.errors import InputError
from protmiss.evaluation import Benchmark
from protmiss.plots import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ranking(benchmark: Benchmark, *, ax: Axes | None = None) -> Axes:
    """Each method's error with its 95% interval, best first. Those level with the best stand out.

    Parameters
    ----------
    benchmark
        What `benchmark` returned.
    ax
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If it is given anything but the result of `benchmark`.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(n_features=300).data
    >>> ax = pm.plots.ranking(pm.benchmark(data, ["mean", "min_det"], mask="mcar"))
    """
    if not isinstance(benchmark, Benchmark):
        raise InputError(f"ranking was given a {type(benchmark).__name__}; pass the result of benchmark")
    table = benchmark.ranking
    height = max(_style.SIZE[1], 0.8 + 0.17 * len(table))
    ax = _style.axes(ax, f"RMSE in log2 units, under the {benchmark.mask} mask", height=height)
    y = np.arange(len(table))
    rmse, low, high = table[["rmse", "rmse_low", "rmse_high"]].to_numpy(dtype=float).T
    leading = table["tied_with_best"].eq(True).to_numpy(dtype=bool, na_value=False) | (y == 0)
    ax.barh(y, np.nan_to_num(rmse), 0.7, color=list(np.where(leading, _style.ORANGE, _style.SKY)))
    ax.hlines(y, low, high, color=_style.INK, linewidth=1.2)
    for row, (error, end) in enumerate(zip(rmse, np.nan_to_num(np.fmax(rmse, high)), strict=True)):
        text = "failed" if np.isnan(error) else f"{error:.3g}"
        ax.text(end, row, f"  {text}", va="center", fontsize=_style.SMALL - 0.5, color=_style.INK)
    ax.set_yticks(y, [_style.plain(label, 32) for label in table.index])
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0, 1.1 * ax.get_xlim()[1]), ylim=(len(table) - 0.4, -0.6))
    return ax
