"""Which values were observed, and how many, without a temporary array the size of the table."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from protmiss.dataset import Bools, Floats, Ints

_CELLS_AT_ONCE = 2**18


def _blocks(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // columns)
    return (slice(start, start + step) for start in range(0, rows, step))


def observed(values: Floats) -> Bools:
    return np.equal(values, values)


def count_rows(seen: Bools, samples: Bools | None = None) -> Ints:
    """Each row's number of observed values, in all samples or in those of a mask."""
    counts = np.empty(len(seen), dtype=np.int64)
    for rows in _blocks(*seen.shape):
        block = seen[rows] if samples is None else seen[rows] & samples
        counts[rows] = np.add.reduce(block.view(np.uint8), axis=1, dtype=np.uint32)
    return counts
