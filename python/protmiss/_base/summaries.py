"""Summaries of a table with gaps, from which diagnosis and imputation start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints

_STAGE = "Summarising"
_CELLS_SORTED_AT_ONCE = 200_000


def observed_sorted(column: Floats) -> Floats:
    ordered = np.sort(column)
    return ordered[: np.searchsorted(ordered, np.nan)]


def sorted_quantile(ordered: Floats, level: float) -> float:
    """A quantile of values already in order, interpolated as by NumPy; NaN if there are none."""
    if not len(ordered):
        return np.nan
    low, part = divmod(level * (len(ordered) - 1), 1)
    below, above = ordered[int(low)], ordered[min(int(low) + 1, len(ordered) - 1)]
    return float(below + part * (above - below))


def column_quantiles(values: Floats, level: float, minus: Floats | float = 0.0) -> Floats:
    """A quantile of each column's observed values, after `minus` is taken from the column."""
    result = np.full(values.shape[1], np.nan)

    def fill(columns: slice) -> None:
        ordered = np.subtract(values[:, columns].T, minus, order="C")
        ordered.sort(axis=1)
        last, which = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0), np.arange(len(ordered))
        low, part = np.divmod(level * last, 1)
        below, above = (ordered[which, np.minimum(low.astype(np.intp) + step, last)] for step in (0, 1))
        result[columns] = below + part * (above - below)

    if len(values):
        runtime.map_blocks(fill, len(result), max(_CELLS_SORTED_AT_ONCE // len(values), 1), _STAGE)
    return result


def row_extremes(extreme: np.ufunc, values: Floats) -> Floats:
    """Each row's `np.fmin` or `np.fmax`. NumPy is several times slower along short rows than across them."""
    blocks = runtime.row_blocks(*values.shape)
    return np.concatenate([extreme.reduce(np.ascontiguousarray(values[rows].T)) for rows in blocks])


@dataclass(frozen=True)
class RowMoments:
    """Each row's number of values, their mean (0 without any) and their sum of squares about it."""

    counts: Ints
    means: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, offsets: Floats | float = 0.0) -> RowMoments:
        moments = cls(np.empty(len(values), np.int64), np.empty(len(values)), np.empty(len(values)))

        def fill(rows: slice) -> None:
            part = values[rows] - offsets
            gaps = np.isnan(part)
            part = np.where(gaps, 0.0, part)
            moments.counts[rows] = values.shape[1] - np.einsum("ij->i", gaps, dtype=np.int64)
            moments.means[rows] = np.einsum("ij->i", part) / np.maximum(moments.counts[rows], 1)
            part -= moments.means[rows, None]
            part *= ~gaps
            moments.squares[rows] = np.einsum("ij,ij->i", part, part)

        runtime.map_rows(fill, values, _STAGE)
        return moments

    def sds(self) -> Floats:
        """The standard deviations of the rows that have two values or more."""
        several = self.counts > 1
        return np.sqrt(self.squares[several] / (self.counts[several] - 1))


def typical_sd(values: Floats) -> float:
    """The median row standard deviation; where rows do not vary, the spread of the whole table."""
    sds = RowMoments.of(values).sds()
    sds = sds[sds > 0]
    return float(np.median(sds) if len(sds) else np.nanstd(values))


@dataclass(frozen=True)
class Additive:
    """A table read as row mean + sample offset.

    An offset is the sample's median deviation from the row means. The plain median of a sample
    would rise with the share of low values that it has lost.
    """

    offsets: Floats
    rows: RowMoments

    @classmethod
    def of(cls, values: Floats) -> Additive:
        plain = RowMoments.of(values)
        offsets = np.nan_to_num(
            column_quantiles(values, 0.5, np.where(plain.counts > 1, plain.means, np.nan))
        )
        return cls(offsets, RowMoments.of(values, offsets))

    def predict(self, values: Floats) -> Floats:
        """The guess for each gap of the table that was summarised."""
        rows, columns = np.divmod(np.flatnonzero(np.isnan(values)), values.shape[1])
        return self.rows.means[rows] + self.offsets[columns]


def completed(values: Floats, gap_values: Floats, *, observed: float | None = None) -> Floats:
    """A copy of `values` with its gaps filled in row-major order, and optionally `observed` elsewhere."""
    array, done = np.empty(values.shape), 0
    for rows in runtime.row_blocks(*values.shape):  # in one step, a large table would hold up Ctrl-C
        part, gaps = array[rows], np.flatnonzero(np.isnan(values[rows]))
        part[:] = values[rows] if observed is None else observed
        part.ravel()[gaps] = gap_values[done : done + len(gaps)]
        done += len(gaps)
    assert done == len(gap_values)
    return array


def observed(values: Floats) -> Bools:
    return np.equal(values, values)


def count_rows(seen: Bools, samples: Bools | None = None) -> Ints:
    """Each row's number of observed values, in all samples or in those of a mask."""
    counts = np.empty(len(seen), dtype=np.int64)
    for rows in runtime.row_blocks(*seen.shape):
        block = seen[rows] if samples is None else seen[rows] & samples
        counts[rows] = np.add.reduce(block.view(np.uint8), axis=1, dtype=np.uint32)
    return counts


_MAX_CELLS = 1_500_000
_MIN_ROWS = 500
_MAX_FULL_ROWS = 2_000


def spread_rows(array: Floats) -> Ints:
    """Evenly spaced rows that hold at most about 1.5 million cells: all rows, for a small table."""
    rows, columns = array.shape
    wanted = min(rows, max(_MAX_CELLS // columns, _MIN_ROWS))
    return np.arange(wanted, dtype=np.int64) * rows // wanted


def observed_means(array: Floats) -> Floats:
    """Each row's mean over its observed values; NaN for a row with none."""
    moments = RowMoments.of(array)
    return np.where(moments.counts > 0, moments.means, np.nan)


def gap_counts(array: Floats) -> tuple[Ints, Ints]:
    """The exact number of gaps in each row and in each column."""
    by_row, by_column = np.empty(len(array), np.int64), np.zeros(array.shape[1], np.int64)
    step = max(1, _MAX_CELLS // array.shape[1])
    for start in range(0, len(array), step):
        gaps = np.isnan(array[start : start + step])
        by_row[start : start + step] = gaps.sum(axis=1, dtype=np.int32)
        by_column += gaps.sum(axis=0, dtype=np.int32)
    return by_row, by_column


def gap_places(counts: Ints, rows: Ints) -> Ints:
    """Where the gaps of some rows stand among all gaps in row-major order, given each row's count."""
    skipped = np.cumsum(counts)[rows] - np.cumsum(counts[rows])
    return np.arange(counts[rows].sum()) + np.repeat(skipped, counts[rows])


def fullest_rows(array: Floats) -> Floats:
    """Up to 2,000 rows of the more complete half, centred on their means, with NaN for a gap."""
    part = array[spread_rows(array)]
    gaps = np.isnan(part).sum(axis=1)
    usable = gaps < part.shape[1]
    if usable.any():
        usable &= gaps <= np.median(gaps[usable])
    rows = np.flatnonzero(usable)
    part = part[rows[:: max(1, -(-len(rows) // _MAX_FULL_ROWS))]]
    return part - observed_means(part)[:, None]
