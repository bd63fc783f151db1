"""Each sample's median log ratio to the samples that it is compared with."""

from __future__ import annotations

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import column_quantiles, count_rows, observed
from protmiss._selection import group_sums

_MAX_ROUNDS = 50


def row_levels(values: Floats, shifts: Floats) -> Floats:
    """Each row's mean once shifted, over the samples whose shift is not NaN; NaN if it has none."""

    def levels(rows: slice) -> Floats:
        block = values[rows] - shifts
        gaps = np.isnan(block)
        block[gaps] = 0.0
        with np.errstate(invalid="ignore"):
            return block.sum(axis=1) / count_rows(~gaps)

    return np.concatenate(runtime.map_rows(levels, values, "normalising"))


def within_blocks(values: Floats, blocks: Ints) -> Floats:
    """Each value less its row's mean in its block; NaN where it is alone there."""
    seen = observed(values)
    counts = group_sums(seen, blocks)
    means = group_sums(np.where(seen, values, 0.0), blocks) / np.where(counts > 1, counts, np.nan)
    return values - (means.take(blocks, axis=1) if blocks.any() else means)


def median_shifts(values: Floats, blocks: Ints, tolerance: float) -> Floats:
    """Shifts and rows' levels in turn, until they agree. The shifts average zero in each block."""
    shifts = np.zeros(values.shape[1])
    for _ in range(_MAX_ROUNDS):
        steps = column_quantiles(within_blocks(values - shifts, blocks), 0.5)
        known = observed(steps)
        steps[~known] = 0.0
        steps -= known * (np.bincount(blocks, steps) / np.maximum(np.bincount(blocks, known), 1))[blocks]
        shifts += steps
        if np.abs(steps).max() < tolerance:
            break
    return shifts
