"""Imputation in batches: a row's level in each batch, and its cells about that level.

The mixture describes the cells, less most of their batch's shift. The levels make a table of their
own, rows x batches, whose gaps are the empty batches. A mixture of the same kind fills those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import completed
from protmiss._selection import constants
from protmiss._selection.intensities.posterior import GapPosterior
from protmiss._selection.loss.empty_batches import BatchTable, EmptyBatches, explain_empty_batches
from protmiss._selection.loss.panels import hazard
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.samples.cell_fits import BatchLevels
from protmiss._selection.samples.groups import SampleGroups, group_sums


@dataclass(frozen=True)
class ExpectedShifts:
    """The shift of each cell that the mixture need not explain.

    Attributes
    ----------
    inflation
        By how much the mixture's errors then understate those of a gap.
    kept
        The variance that the rest of its batch's shift adds to a cell of an empty batch, over its noise.
    """

    shifts: Floats
    inflation: float
    kept: float


def expected_shifts(
    values: Floats, groups: SampleGroups, curves: LossParameters | None, noise: float
) -> ExpectedShifts:
    """`noise` is the variance of a typical cell."""
    fitted = BatchLevels.of(values, groups.conditions, groups.batches, 1 / groups.noise)
    seen, sizes = group_sums(~np.isnan(values), groups.batches), np.bincount(groups.batches)
    if curves is not None:  # the values that a batch shows are its luckier ones
        luck = hazard(np.maximum(seen, 1) / sizes) * noise / np.sqrt(curves.width**2 + noise)
        fitted = replace(fitted, levels=fitted.levels - luck)
    shifts, present = fitted.shifts(), np.count_nonzero(seen)
    error = noise * np.mean(1 / seen[seen > 0])
    spread = max(np.square(shifts).sum() / max(present - np.count_nonzero(seen.any(axis=1)), 1), error)
    if values.shape[1] <= constants.FULL_SAMPLES:
        share, inflation = max(1 - np.sqrt(constants.KEPT_BATCH_VARIANCE * error / spread), 0.0), 1.0
    else:  # a scatter of low rank cannot hold hundreds of batches, so their best estimates go
        share = 1 - error / spread
        leverage = share * min(error / noise, 0.5)
        inflation = (1 + leverage) / (1 - leverage)
    kept = (1 - share) ** 2 * spread * (1 + 1 / (len(sizes) - 1)) / noise
    return ExpectedShifts((share * shifts).take(groups.batches, axis=1), inflation, kept)


@dataclass(frozen=True)
class _Blocks:
    """The gaps that lie in an empty batch, and the number of the block, a row in a batch, of each."""

    places: Bools
    numbers: NDArray[np.int32]
    sizes: Floats

    def recentre(self, gaps: Floats, centres: Floats) -> None:
        own = gaps[self.places]
        gaps[self.places] = own + (centres - np.bincount(self.numbers, own) / self.sizes)[self.numbers]


@dataclass(frozen=True)
class _Draw:
    cells: Callable[[int], Floats]
    levels: Callable[[int], Floats]
    blocks: _Blocks
    offset: Floats
    scale: Floats

    def __call__(self, seed: int) -> Floats:
        gaps = self.cells(seed)
        self.blocks.recentre(gaps, self.offset + self.scale * self.levels(runtime.subseed(seed, "levels")))
        return gaps


def with_batch_levels(
    cells: GapPosterior,
    values: Floats,
    groups: SampleGroups,
    curves: LossParameters | None,
    noise: float,
    kept: float,
    fill_levels: Callable[[Floats], GapPosterior],
) -> GapPosterior:
    """Give each empty batch its level. Takes over the vectors of `cells`."""
    gaps, sizes = np.isnan(values), np.bincount(groups.batches)
    seen = group_sums(~gaps, groups.batches)
    empty = seen == 0
    if not empty.any():
        return cells
    lost, table = empty.take(groups.batches, axis=1), completed(values, cells.mean)
    table[lost] = np.nan
    fitted = BatchLevels.of(table, groups.conditions, groups.batches, 1 / groups.noise)
    del table
    levels = fill_levels(fitted.levels)
    found = EmptyBatches(np.ones(len(levels.mean)), levels.mean, np.square(levels.sd))
    if curves is not None:
        known = completed(fitted.levels, levels.mean), completed(fitted.levels, found.variance, observed=0.0)
        found = explain_empty_batches(BatchTable(seen, *known), groups.batches, curves, noise)

    numbers = (empty.cumsum(dtype=np.int32).reshape(empty.shape) - 1).take(groups.batches, axis=1)[lost]
    blocks = _Blocks(lost[gaps], numbers, np.bincount(numbers).astype(np.float64))
    make_up = np.zeros((fitted.effects.shape[1], len(sizes)))
    np.add.at(make_up, (groups.conditions, groups.batches), 1 / sizes[groups.batches])
    centres = found.mean + (fitted.effects @ make_up)[empty]
    blocks.recentre(cells.mean, centres)
    own = np.broadcast_to(groups.noise / (groups.noise + kept), lost.shape)[lost]
    within = np.square(cells.sd[blocks.places]) * own * (1 - 1 / blocks.sizes)[numbers]
    cells.sd[blocks.places] = np.sqrt(within + found.variance[numbers])
    p_batch = np.zeros(len(cells.mean))
    p_batch[blocks.places], cells.p_random[blocks.places] = np.minimum(found.p_batch, 1.0)[numbers], 0.0
    scale = np.sqrt(found.variance) / levels.sd
    draw = _Draw(cells.draw, levels.draw, blocks, centres - scale * levels.mean, scale)
    return replace(cells, draw=draw, p_batch=p_batch)
