"""Numbers and names as compact text in a page. `_assets/unpack.js` is the other half."""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints

MAX_BYTES = 6_000_000
"""Of one pack. The page has two that can be large, and must stay small enough for an email."""
SCALE = 1000
"""Values travel as whole thousandths."""
NONE = 2**31 - 1
"""The whole number that stands for NaN."""

_LONGEST_TEXT = 300
_MIN_BUDGET = 100


def packed(contents: Any) -> str:
    """Base64 of gzip of a line of JSON, followed by the bytes of its arrays of whole numbers.

    The JSON names such an array as ``{"int32": [start, end]}`` or ``{"uint8": [start, end]}``. An int32
    array is stored as its first bytes, then its second bytes and so on, which compresses better and faster.
    Arrays of floats stay in the JSON, with null for NaN.
    """
    tail = bytearray()

    def place(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        if array.dtype.kind == "f":
            return np.ma.masked_invalid(array.round(4)).tolist()
        start, small = len(tail), array.dtype.itemsize == 1
        planes = array if small else array.astype("<i4").reshape(-1, 1).view(np.uint8).T
        tail.extend(planes.tobytes())
        return {"uint8" if small else "int32": [start, len(tail)]}

    head = json.dumps(contents, separators=(",", ":"), default=place, allow_nan=False).encode()
    return base64.b64encode(gzip.compress(head + b"\n" + tail, 1, mtime=0)).decode()


def packed_within(contents: Callable[[int], Any], budget: int) -> str:
    """`packed`, with the budget that `contents` is given lowered until the text fits `MAX_BYTES`."""
    while True:
        text = packed(contents(budget))
        if len(text) <= MAX_BYTES or budget < _MIN_BUDGET:
            return text
        budget = int(0.9 * budget * MAX_BYTES / len(text))


def whole(values: Floats) -> Ints:
    return np.nan_to_num(np.clip(np.rint(values), 1 - NONE, NONE - 1), nan=NONE).astype(np.int64)


def texts(names: Iterable[Any]) -> list[str]:
    """Names as the page shows them, with nothing for a missing one."""
    every = names.tolist() if isinstance(names, pd.Index | pd.Series) else list(names)
    if set(map(type, every)) != {str}:
        column = pd.Series(every, dtype=object)
        every = list(map(str, column.where(column.notna(), "").tolist()))
    if max(map(len, every), default=0) <= _LONGEST_TEXT:
        return every
    return [text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…" for text in every]
