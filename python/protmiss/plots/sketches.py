"""Small stand-ins for a large table, shared by the plots and the report. None copies a large matrix."""

from __future__ import annotations

import numpy as np

from protmiss.arrays import Floats, Ints
from protmiss.summaries import RowMoments

_MOST_CELLS = 1_500_000
_FEWEST_ROWS = 500
_MOST_FULL_ROWS = 2_000


def spread_rows(array: Floats) -> Ints:
    """Evenly spaced rows that hold at most about 1.5 million cells: all rows, for a small table."""
    rows, columns = array.shape
    wanted = min(rows, max(_MOST_CELLS // columns, _FEWEST_ROWS))
    return np.arange(wanted, dtype=np.int64) * rows // wanted


def observed_means(array: Floats) -> Floats:
    """Each row's mean over its observed values; NaN for a row with none."""
    moments = RowMoments.of(array)
    return np.where(moments.counts > 0, moments.means, np.nan)


def gap_counts(array: Floats) -> tuple[Ints, Ints]:
    """The exact number of gaps in each row and in each column."""
    by_row, by_column = np.empty(len(array), np.int64), np.zeros(array.shape[1], np.int64)
    step = max(1, _MOST_CELLS // array.shape[1])
    for start in range(0, len(array), step):
        gaps = np.isnan(array[start : start + step])
        by_row[start : start + step] = gaps.sum(axis=1, dtype=np.int32)
        by_column += gaps.sum(axis=0, dtype=np.int32)
    return by_row, by_column


def fullest_rows(array: Floats) -> Floats:
    """Up to 2,000 rows of the more complete half, centred on their means, with NaN for a gap."""
    part = array[spread_rows(array)]
    gaps = np.isnan(part).sum(axis=1)
    usable = gaps < part.shape[1]
    if usable.any():
        usable &= gaps <= np.median(gaps[usable])
    rows = np.flatnonzero(usable)
    part = part[rows[:: max(1, -(-len(rows) // _MOST_FULL_ROWS))]]
    return part - observed_means(part)[:, None]
