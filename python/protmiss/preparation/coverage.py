"""Which values were observed, and how many, without a temporary array the size of the table."""

from __future__ import annotations

import numpy as np

from protmiss import runtime
from protmiss.arrays import Bools, Floats, Ints


def observed(values: Floats) -> Bools:
    return np.equal(values, values)


def count_rows(seen: Bools, samples: Bools | None = None) -> Ints:
    """Each row's number of observed values, in all samples or in those of a mask."""
    counts = np.empty(len(seen), dtype=np.int64)
    for rows in runtime.row_blocks(*seen.shape):
        block = seen[rows] if samples is None else seen[rows] & samples
        counts[rows] = np.add.reduce(block.view(np.uint8), axis=1, dtype=np.uint32)
    return counts
