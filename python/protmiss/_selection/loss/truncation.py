"""The chance that a row was kept in the table at all.

Rows with too few values were dropped, by the search engine or by a filter. A fit that ignored them
would find faint rows better detected than they are. The rule is read off the table: the fewest
values that any row has in all, in each condition, and in its best condition.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats, Ints
from protmiss._linear import indicators
from protmiss._selection.loss.parameters import LossParameters

# Bins of rows' levels, and the offsets in sds. The errors of many panels cancel, so they need fewer.
_FINE, _COARSE = (24, np.linspace(-4.5, 4.5, 31)), (10, np.linspace(-3.3, 3.3, 12))
_FLOOR = 1e-4  # a row this unlikely to be kept is an outlier, and must not pay the fit for being one


def _at_least(fewest: Floats, sizes: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """The chance of `fewest` or more successes out of `sizes`, and its slope in `chance`."""
    if (fewest == 1).all():  # the usual rule, and a far quicker one
        rest = (1 - chance) ** (sizes - 1)
        return 1 - rest * (1 - chance), sizes * rest
    a = np.maximum(fewest, 1)
    b = np.maximum(sizes - a + 1, 1)
    log_slope = (a - 1) * np.log(chance) + (b - 1) * np.log1p(-chance) - special.betaln(a, b)
    possible = (fewest > 0) & (fewest <= sizes)
    return np.where(possible, special.betainc(a, b, chance), fewest == 0), possible * np.exp(log_slope)


class Truncation:
    def __init__(
        self, counts: Floats, conditions: Ints, means: Floats, variance: Floats, *, fine: bool = True
    ) -> None:
        """`counts` is for every row with a value; `means` and `variance` are for the rows being fitted."""
        levels, self.offsets = _FINE if fine else _COARSE
        self.weights = np.exp(-0.5 * self.offsets**2) / np.exp(-0.5 * self.offsets**2).sum()
        self.groups = indicators(conditions)
        self.sizes = self.groups.sum(axis=0)
        self.in_all = counts.sum(axis=1).min(keepdims=True)
        self.in_each = counts.min(axis=0)
        self.in_best = np.full(len(self.sizes), counts.max(axis=1).min())
        # Narrow bins at the faint end, where the chance changes fastest.
        edges = np.unique((len(means) * np.linspace(0, 1, levels, endpoint=False) ** 2).astype(np.int64))
        order = np.argsort(means, kind="stable")
        self.rows = np.diff(edges, append=len(means))
        self.level = np.add.reduceat(means[order], edges) / self.rows
        self.variance = np.add.reduceat(variance[order], edges) / self.rows

    def _kept(self, seen: Floats) -> tuple[Floats, Floats]:
        """The chance of passing the strictest rule, and its slope in each sample's chance `seen`."""
        total = self.sizes.sum(keepdims=True)
        kept, slope = _at_least(self.in_all, total, seen.mean(axis=1, keepdims=True))
        slope = slope / total
        if len(self.sizes) == 1:
            return kept[:, 0], slope
        for fewest, every in ((self.in_each, True), (self.in_best, False)):
            if fewest.any() if every else fewest[0] > np.ceil(self.in_all[0] / len(self.sizes)):
                passes, rises = _at_least(fewest, self.sizes, seen @ self.groups / self.sizes)
                factors = np.maximum(passes if every else 1 - passes, 1e-300)
                product = factors.prod(axis=1, keepdims=True)
                chance = product if every else 1 - product
                slope = np.where(
                    chance < kept, (product / factors * rises / self.sizes) @ self.groups.T, slope
                )
                kept = np.minimum(chance, kept)
        return kept[:, 0], slope

    def log_chance(self, curves: LossParameters) -> tuple[float, Floats]:
        """The sum over rows, and its gradient by each limit, each random loss, log width and log sd."""
        spread = np.sqrt(curves.width**2 + self.variance).repeat(len(self.offsets))
        offsets = np.tile(curves.offset_sd * self.offsets, len(self.level))
        z = ((self.level.repeat(len(self.offsets)) - offsets)[:, None] - curves.limit) / spread[:, None]
        above = special.ndtr(z)
        kept, slope = self._kept(np.clip((1 - curves.random) * above, 1e-12, 1 - 1e-12))
        chance = kept.reshape(len(self.level), -1) @ self.weights + _FLOOR
        slope = slope * np.outer(self.rows / chance, self.weights).reshape(-1, 1)
        by_limit = (
            -slope * (1 - curves.random) * np.exp(-0.5 * z * z) / (spread[:, None] * np.sqrt(2 * np.pi))
        )
        by_width = (by_limit * z).sum(axis=1) @ (curves.width**2 / spread)
        by_sd = by_limit.sum(axis=1) @ offsets
        gradient = np.concatenate([by_limit.sum(axis=0), -(slope * above).sum(axis=0), [by_width, by_sd]])
        return float(self.rows @ np.log(chance)), gradient
