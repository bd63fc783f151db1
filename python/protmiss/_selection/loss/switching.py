"""Which rows switch off, and how common that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._selection import constants
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.patterns import SwitchablePatterns, absent_conditions
from protmiss._selection.samples.cell_fits import BatchLevels
from protmiss._selection.samples.groups import SampleGroups

_MAX_CHANGES = 4000


@dataclass(frozen=True)
class Switching:
    """The `rows` that are absent from some condition, with rows x conditions of where.

    Attributes
    ----------
    chance, log_ratio
        For each of them, that it is switched off there, and not merely faint or unlucky; and the log
        likelihood ratio that its own gaps give for that.
    """

    rows: Ints
    absent: Bools
    chance: Floats
    log_ratio: Floats

    @classmethod
    def none(cls) -> Switching:
        return cls(np.empty(0, dtype=np.int64), np.empty((0, 1), dtype=bool), *np.empty((2, 0)))


@dataclass(frozen=True)
class SeenChanges:
    """Rows x conditions: how far each lies under the rest of its row, and the variance of that.

    Both are NaN where either side has no value.
    """

    fall: Floats
    variance: Floats

    @classmethod
    def of(cls, means: Floats, counts: Floats, variance: Floats) -> SeenChanges:
        sums, others = means * counts, counts.sum(axis=1, keepdims=True) - counts
        counts, others = (np.where((counts > 0) & (others > 0), each, np.nan) for each in (counts, others))
        rest = (sums.sum(axis=1, keepdims=True) - sums) / others
        return cls(rest - means, variance[:, None] * (1 / counts + 1 / others))

    def absence_shifts(self) -> list[tuple[float, float]]:
        """The shifts of `constants.ABSENCE_SHIFTS`, either way, each with the share of conditions there."""
        sizes, prior = np.array(constants.ABSENCE_SHIFTS), np.array(constants.ABSENCE_SHIFT_PRIOR)
        known = ~np.isnan(self.fall)
        distance, step = np.abs(self.fall[known]), max(-(-int(known.sum()) // _MAX_CHANGES), 1)
        some = np.argsort(distance.round(9), kind="stable")[step // 2 :: step]
        variance = self.variance[known][some] + (sizes[1] / 3) ** 2
        fit = special.softmax(-0.5 * np.square(distance[some] - sizes[:, None]) / variance, axis=0)
        counts = prior
        for _ in range(10):
            counts = counts * (fit @ (1 / (counts @ fit))) * step / self.fall.shape[1] + prior
        shares = (counts / counts.sum()).tolist()
        either = [
            (side * size, share / 2)
            for size, share in zip(sizes[1:], shares[1:], strict=True)
            for side in (-1, 1)
        ]
        return [(0.0, shares[0]), *either]


def fit_switching(
    values: Floats,
    groups: SampleGroups,
    curves: LossParameters,
    absence_shifts: list[tuple[float, float]],
    typical: float,
) -> Switching:
    """`typical` is the median variance of a row."""
    absent = absent_conditions(values, groups)
    rows = np.flatnonzero(absent.any(axis=1))
    if not len(rows):
        return Switching.none()
    population = int(np.count_nonzero(~np.isnan(values).all(axis=1)))
    values, absent = values[rows], absent[rows]
    if groups.has_batches:
        levels = BatchLevels.of(values, groups.conditions, groups.batches, 1 / groups.noise)
        values = values - levels.shifts()[:, groups.batches]
    variance = np.full(len(rows), typical)
    fit = SwitchablePatterns(values, variance, groups, absent, absence_shifts, population).fit(curves)
    return Switching(rows, absent, fit.switched, fit.log_ratio)
