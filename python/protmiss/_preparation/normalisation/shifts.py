"""One shift for each sample, from the rows that can be trusted to show its loading."""

from __future__ import annotations

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import observed
from protmiss._linear import average_columns
from protmiss._preparation.normalisation.medians import median_shifts, row_levels
from protmiss._preparation.normalisation.steady_rows import steady_rows
from protmiss._preparation.normalisation.strata import Stratum
from protmiss.dataset import Dataset
from protmiss.errors import listing, warn

ENOUGH_VALUES = 10  # judged: a median of fewer ratios is reported
_ENOUGH_ROWS = 200  # derived: their median is known to a tenth of their sd
_MAX_ROWS, _MAX_CELLS = 10_000, 500_000  # for speed; the first gives a median to a hundredth of the sd


def best_covered(counts: Ints) -> Bools:
    """The complete rows if they are many, and otherwise those with the most values."""
    shared = np.sort(counts[counts >= 2])[::-1]
    if not len(shared):
        return np.zeros(len(counts), dtype=bool)
    return counts >= shared[min(max(_ENOUGH_ROWS, len(shared) // 10), len(shared)) - 1]


def sample_shifts(data: Dataset, counts: Ints, strata: list[Stratum], trim: bool) -> tuple[Floats, int]:
    """Each sample's shift, and how many rows were set aside as changing.

    `counts` is each row's number of values, or 0 if it may not be used.
    """
    anchors = best_covered(counts)
    if not anchors.any():
        warn("no row to normalise on has values in two samples, so the samples are left as they are")
        return np.zeros(data.shape[1]), 0
    values = _bright(data.array[anchors])
    shifts, steady = _by_strata(values, strata, trim)
    seen = observed(values[steady]).sum(axis=0)
    if (weak := seen < min(ENOUGH_VALUES, seen.max())).any():  # these are compared on any row they share
        levels = np.where(counts >= 2, row_levels(data.array, np.where(weak, np.nan, shifts)), np.nan)
        for j in np.flatnonzero(weak):
            ratios = data.array[:, j] - levels
            ratios = ratios[~np.isnan(ratios)]
            seen[j], shifts[j] = len(ratios), np.median(ratios) if len(ratios) else 0.0
    shifts[seen > 0] -= shifts[seen > 0].mean()
    if (seen == 0).any():
        warn(f"sample {listing(data.samples[seen == 0])} shares no row with the others and is not normalised")
    if (few := (seen > 0) & (seen < ENOUGH_VALUES) & (2 * seen < seen.max())).any():
        warn(f"sample {listing(data.samples[few])} is normalised on fewer than {ENOUGH_VALUES} values")
    return shifts, int((~steady).sum())


def _bright(values: Floats) -> Floats:
    """Without the faintest third: a faint row is complete only where its noise was upward."""
    if len(values) < _ENOUGH_ROWS:
        return values
    order = np.argsort(row_levels(values, np.zeros(values.shape[1])).round(9), kind="stable")
    order = order[len(order) // 3 :]
    most = int(np.clip(_MAX_CELLS // values.shape[1], _ENOUGH_ROWS, _MAX_ROWS))
    return values[order[:: (len(order) - 1) // most + 1]]


def _by_strata(values: Floats, strata: list[Stratum], trim: bool) -> tuple[Floats, Bools]:
    """The shifts within the first stratum's blocks plus those between them, and the rows steady in all."""
    blocks, steady = strata[0].blocks, np.ones(len(values), dtype=bool)
    if trim:
        steady = steady_rows(values - median_shifts(values, blocks, 1e-3), strata[0])
    shifts = median_shifts(values[steady], blocks, 1e-10)
    if len(strata) == 1:
        return shifts, steady
    between, still = _by_strata(average_columns(values[steady] - shifts, blocks), strata[1:], trim)
    steady[steady] = still
    return shifts + between[blocks], steady
