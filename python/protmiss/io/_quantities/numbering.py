"""Numbers for the distinct rows of some text columns, so that each is looked at only once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from protmiss._base.arrays import Ints
from protmiss._native import reading


class Numbering:
    """Numbers rows in order of first appearance, across the pieces of a table."""

    def __init__(self) -> None:
        self._native = reading.Numbering()

    def __call__(self, columns: Iterable[pa.Array], rows: int) -> tuple[NDArray[np.int32], Ints]:
        """Each row's number, and the positions of the rows that are met for the first time."""
        return self._native.number([_buffers(cells) for cells in columns] if rows else [], rows)


def _buffers(cells: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return starts, np.frombuffer(data or b"", np.uint8)


def extend(array: NDArray[Any], more: Any) -> None:
    """Append to an array that owns its memory, which grows in place where it can."""
    start = len(array)
    array.resize((start + len(more), *array.shape[1:]), refcheck=False)
    array[start:] = more
