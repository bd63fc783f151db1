"""Imputes the rows that may be switched off in a condition.

If it is, those gaps are what the rest of the row would predict, less the fall that `loss.falls`
gives. This is mixed with the ordinary posterior by the row's chance of being switched off.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._selection import constants
from protmiss._selection.intensities.em import MixtureKernelInput
from protmiss._selection.intensities.posterior import GapPosterior
from protmiss._selection.loss.censoring import joint_limit
from protmiss._selection.loss.falls import fit_falls
from protmiss._selection.loss.model import LossModel
from protmiss._selection.loss.switching import SeenChanges
from protmiss._selection.samples.groups import group_sums


@dataclass(frozen=True)
class _Draw:
    """`places`, `rows` and `is_off` are of the gaps of these rows; `falls` numbers those that are off."""

    steady: Callable[[int], Floats]
    switched: Callable[[int], Floats]
    chance: Floats
    places: Ints
    rows: Ints
    is_off: Bools
    falls: Ints
    fall: Floats
    fall_variance: Floats

    def __call__(self, seed: int) -> Floats:
        rng = runtime.generator(seed, "switching")
        values, own = self.steady(seed), self.switched(runtime.subseed(seed, "switched"))
        own[self.is_off] -= rng.normal(self.fall, np.sqrt(self.fall_variance))[self.falls]
        chosen = (rng.random(len(self.chance)) < self.chance)[self.rows]
        values[self.places[chosen]] = own[chosen]
        return values


def with_switching(
    steady: GapPosterior, table: MixtureKernelInput, conditions: Ints, loss: LossModel
) -> GapPosterior:
    """Takes over the vectors of `steady`, the posterior under `table`."""
    found = loss._switching
    likely = found.chance >= constants.MIN_SWITCH_CHANCE
    if not likely.any():
        return steady
    rows, absent, chance = found.rows[likely], found.absent[likely], found.chance[likely]
    own, off = table.take(rows), absent.take(conditions, axis=1)
    switched = GapPosterior.under(replace(own, ignored=off if own.ignored is None else off | own.ignored))

    gap_rows, gap_columns = np.nonzero(np.isnan(own.values))
    is_off = off[gap_rows, gap_columns]
    falls = (absent.cumsum().reshape(absent.shape) - 1)[gap_rows, conditions[gap_columns]][is_off]
    level, fall_variance = (part[likely][absent] for part in _fallen_levels(table, conditions, loss))
    mean, variance = switched.mean, np.square(switched.sd)
    fall = np.bincount(falls, mean[is_off]) / np.bincount(falls) - level
    mean[is_off] -= fall[falls]
    variance[is_off] += fall_variance[falls]

    counts = np.count_nonzero(np.isnan(table.values), axis=1)
    places = np.arange(len(mean)) + (counts.cumsum()[rows] - counts[rows].cumsum())[gap_rows]
    share, apart = chance[gap_rows], mean - steady.mean[places]
    steady.mean[places] += share * apart
    steady.sd[places] = np.sqrt((1 - share) * (steady.sd[places] ** 2 + share * apart**2) + share * variance)
    steady.p_random[places] += share * (np.where(is_off, 0.0, switched.p_random) - steady.p_random[places])
    return replace(
        steady,
        switched=places[is_off & (share > 0.5)],
        draw=_Draw(steady.draw, switched.draw, chance, places, gap_rows, is_off, falls, fall, fall_variance),
    )


def _fallen_levels(table: MixtureKernelInput, conditions: Ints, loss: LossModel) -> tuple[Floats, Floats]:
    """Absent rows x conditions: the mean of the gaps, and its variance, where the row is absent.

    A fall is measured from what is expected of the row, so that one which the protein's other peptides
    already show is not counted twice.
    """

    def summarise(rows: slice) -> tuple[Floats, Floats]:
        values = table.values[rows] - (0.0 if table.expected is None else table.expected[rows])
        seen = ~np.isnan(values)
        return group_sums(seen, conditions), group_sums(np.where(seen, values, 0.0), conditions)

    parts = runtime.map_rows(summarise, table.values, "Imputing")
    counts, sums = (np.concatenate(part) for part in zip(*parts, strict=True))
    found, sizes, noise = loss._switching, np.bincount(conditions), loss._typical_variance
    changes = SeenChanges.of(sums / np.maximum(counts, 1), counts, np.full(len(counts), noise))
    level = np.outer(sums[found.rows].sum(axis=1) / counts[found.rows].sum(axis=1), np.ones(len(sizes)))
    if table.expected is not None:
        level += group_sums(table.expected[found.rows], conditions) / sizes
    limits = np.bincount(conditions, loss.curves.limit) / sizes
    limits, widths = joint_limit(limits, np.sqrt(loss.width**2 + noise), sizes.astype(np.float64))
    variance = np.zeros(level.shape)
    for condition in np.flatnonzero(found.absent.any(axis=0)):
        own, width = found.absent[:, condition], np.hypot(widths[condition], loss.offset_sd)
        height = level[own, condition] - limits[condition]
        falls = fit_falls(
            changes.fall[:, condition],
            changes.variance[:, condition],
            height,
            np.full(len(height), width),
            found.chance[own],
        )
        level[own, condition] -= falls.mean
        variance[own, condition] = falls.variance
    return level, variance
