"""The array types that every module uses, and copies that let Ctrl-C in."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from protmiss._base import runtime

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(array: Floats) -> Floats:
    array = np.ascontiguousarray(array, dtype=np.float64)
    array.flags.writeable = False
    return array


def copied(array: Any, *, rows: Any = slice(None), columns: Any = slice(None), dtype: Any = None) -> Any:
    """Some rows and columns in C order. One NumPy copy of a cohort would keep Ctrl-C out for seconds."""
    rows = np.arange(len(array))[rows]
    copy = np.empty((len(rows), array[:0, columns].shape[1]), dtype or array.dtype)
    for block in runtime.row_blocks(len(rows), array.shape[1]):
        copy[block] = array[rows[block]][:, columns]
    return copy
