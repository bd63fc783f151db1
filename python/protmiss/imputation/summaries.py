"""Summaries of a table with gaps that several imputers start from."""

from __future__ import annotations

import numpy as np

from protmiss.dataset import Floats

_ROWS_AT_ONCE = 4096


def column_quantiles(values: Floats, level: float) -> Floats:
    """A quantile of each column's observed values; NaN for a column without any."""
    result = np.full(values.shape[1], np.nan)
    for j in range(values.shape[1]):
        ordered = np.sort(values[:, j])
        if count := int(np.searchsorted(ordered, np.nan)):
            low, part = divmod(level * (count - 1), 1)
            below, above = ordered[int(low)], ordered[min(int(low) + 1, count - 1)]
            result[j] = below + part * (above - below)
    return result


def row_sds(values: Floats) -> Floats:
    """The standard deviations of the rows that have two values or more."""
    parts = []
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = values[start : start + _ROWS_AT_ONCE]
        rows = rows[np.count_nonzero(rows == rows, axis=1) > 1]
        parts.append(np.nanstd(rows, axis=1, ddof=1) if len(rows) else np.empty(0))
    return np.concatenate(parts)


def typical_sd(values: Floats) -> float:
    """The median row standard deviation; where rows do not vary, the spread of the whole table."""
    sds = row_sds(values)
    sds = sds[sds > 0]
    return float(np.median(sds) if len(sds) else np.nanstd(values))
