"""A table's cells as text, a block of rows at a time, for the writers of text files and of workbooks.

Whole columns are formatted by Rust and joined by Arrow, both without Python's lock. A float gets the
fewest digits that read back as the same number.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import runtime
from protmiss._native.digits import spell

_CELLS_AT_ONCE = 250_000
_BYTES_IN_FLIGHT = 32 << 20


def with_labels(frame: pd.DataFrame, index: bool) -> tuple[list[str], list[pd.DataFrame]]:
    """The header, and the frames whose columns go under it: the index first, under its name or as ``id``."""
    names = [str(name) for name in frame.columns]
    labels = pd.DataFrame(index=range(len(frame)))
    if index:
        for level, title in enumerate(frame.index.names):
            title = "id" if title is None else str(title)
            while title in names or title in labels:
                title += "_"
            labels[title] = frame.index.get_level_values(level)
    return [*labels.columns, *names], [labels, frame]


def _arrow(column: pd.Series) -> pa.Array:
    """Numbers and truth values keep their type, and anything else is text."""
    kind = None
    if column.dtype == object:  # looking for missing values takes longer than all the rest
        kind = pd.api.types.infer_dtype(column, skipna=False)
        kind = kind if kind == "string" else pd.api.types.infer_dtype(column)
    if kind in ("boolean", "floating", "integer"):
        column = column.convert_dtypes()
    if column.dtype.kind in "fiub":
        array = pa.array(column, from_pandas=True)
    elif isinstance(column.dtype, pd.StringDtype):
        array = pa.array(column).cast(pa.string())
    elif kind == "string":
        array = pa.array(column.to_numpy(), pa.string(), from_pandas=True)
    else:
        array = pa.array(column.astype(str).to_numpy(object), pa.string(), mask=column.isna().to_numpy())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def column_runs(frames: list[pd.DataFrame]) -> list[Any]:
    """The columns, with neighbours of one numeric type as one matrix, which is formatted in one call."""
    runs: list[Any] = []
    for frame in frames:
        start = 0
        for dtype, group in groupby(frame.dtypes):
            stop = start + len(list(group))
            if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
                runs.append(frame.iloc[:, start:stop].to_numpy())
            else:
                runs += [_arrow(frame.iloc[:, j]) for j in range(start, stop)]
            start = stop
    return runs


def cells_of(run: Any, rows: slice) -> pa.Array:
    """Some rows of a run, cell by cell along each row, with null for a missing value."""
    return pa.array(run[rows].ravel(), from_pandas=True) if isinstance(run, np.ndarray) else run[rows]


def digits(numbers: pa.Array) -> pa.Array:
    if not pa.types.is_floating(numbers.type):
        return numbers.cast(pa.string())
    text, starts = spell(np.ascontiguousarray(numbers.to_numpy(zero_copy_only=False), np.float64))
    known = pa.py_buffer(np.packbits(starts[1:] > starts[:-1], bitorder="little"))
    return pa.Array.from_buffers(pa.string(), len(numbers), [known, pa.py_buffer(starts), pa.py_buffer(text)])


def joined_rows(runs: list[Any], texts: list[pa.Array], between: str, end: str) -> memoryview:
    """The texts of each run's cells, put together row by row."""
    fields = []
    for run, cells in zip(runs, texts, strict=True):
        if isinstance(run, np.ndarray) and run.shape[1] > 1:
            starts = pa.array(np.arange(0, len(cells) + 1, run.shape[1], dtype=np.int32))
            cells = pc.binary_join(pa.ListArray.from_arrays(starts, cells), between)
        fields.append(cells)
    fields[-1] = pc.binary_join_element_wise(fields[-1], end, "")
    return _utf8(pc.binary_join_element_wise(*fields, between))


def _utf8(texts: pa.Array) -> memoryview:
    """The bytes of all the texts, end to end."""
    _, offsets, data = texts.buffers()
    if data is None or not len(texts):
        return memoryview(b"")
    ends = np.frombuffer(offsets, np.int32)
    return memoryview(data)[ends[texts.offset] : ends[texts.offset + len(texts)]]


def any_holds(texts: pa.Array, pattern: str) -> bool:
    """Whether the texts, end to end, hold a regular expression: one search is faster than one for each."""
    whole = _utf8(texts)
    ends = pa.py_buffer(np.array([0, len(whole)], np.int32))
    as_one = pa.Array.from_buffers(pa.string(), 1, [None, ends, pa.py_buffer(whole)])
    return bool(pc.match_substring_regex(as_one, pattern)[0].as_py())


def in_blocks(
    text_of: Callable[[slice], memoryview], rows: int, columns: int, stage: str
) -> Iterator[memoryview]:
    """The text of each block of rows in turn. A few blocks at a time are made on the scope's threads."""
    step = max(1, _CELLS_AT_ONCE // columns)
    blocks = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
    wave = 2 * runtime.threads()
    for start in range(0, len(blocks), wave):
        with runtime.scope(progress=False):
            texts = runtime.map_items(text_of, blocks[start : start + wave], stage)
        for done, text in enumerate(texts, start):
            runtime.report(stage, done / len(blocks))
            yield text


class Settler:
    """Sends a growing file to disk now and then: one flush of all of it would hold up Ctrl-C."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._settled = file, 0

    def __call__(self) -> None:
        if self._file.tell() > self._settled + _BYTES_IN_FLIGHT:
            os.fsync(self._file.fileno())
            self._settled = self._file.tell()
