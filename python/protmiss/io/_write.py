"""Tables as TSV, CSV, Parquet or Excel: the same bytes each time, and every float exact."""

from __future__ import annotations

import gzip
import io
import math
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import options, runtime
from protmiss.errors import InputError, listing
from protmiss.io._staging import PathLike, atomic_path

_CELLS_AT_ONCE = 250_000
_CELLS_IN_ROW_GROUP = 8_000_000
_BYTES_IN_FLIGHT = 32 << 20
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_TEXT = 1_048_575, 16_384, 32_767


def write_table(
    frame: pd.DataFrame,
    path: PathLike,
    *,
    index: bool = True,
    protect: Iterable[PathLike | None] = (),
    threads: int | None = None,
) -> None:
    """Write a table in the format that its extension names. The file appears whole or not at all.

    Parameters
    ----------
    frame
        The table. A missing value becomes an empty cell.
    path
        Ends in ``.tsv``, ``.txt``, ``.csv`` (each optionally with ``.gz``), ``.parquet`` or ``.xlsx``.
    index
        Whether the index comes first, under its name or as ``id``.
    protect
        Input files, which are never overwritten.
    threads
        As for every verb. The bytes do not depend on it.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     write_table(pd.DataFrame({"x": [0.1, None]}, index=["a", "b"]), Path(out, "t.csv"))
    ...     Path(out, "t.csv").read_text().split()
    ['id,x', 'a,0.1', 'b,']
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"write_table was given a {type(frame).__name__}; pass a DataFrame, such as .values")
    name = Path(path).name.lower()
    writer = next((writer for ending, writer in _WRITERS.items() if name.endswith(ending)), None)
    if writer is None:
        raise InputError(f"cannot tell the format of {str(path)!r}; end it in one of {listing(_WRITERS, 9)}")
    names = [str(name) for name in frame.columns]
    labels = pd.DataFrame(index=range(len(frame)))
    if options.flag("index", index):
        for level, title in enumerate(frame.index.names):
            title = "id" if title is None else str(title)
            while title in names or title in labels:
                title += "_"
            labels[title] = frame.index.get_level_values(level)
    names = [*labels.columns, *names]
    if not names:
        raise InputError("the table has no columns; there is nothing to write")
    with runtime.scope(threads), atomic_path(path, protect=protect) as place:
        writer(names, [labels, frame], place)


def _arrow(column: pd.Series) -> pa.Array:
    """Numbers and truth values keep their type, and anything else is text."""
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("boolean", "floating", "integer"):
        column = column.convert_dtypes()
    if column.dtype.kind in "fiub":
        array = pa.array(column, from_pandas=True)
    else:
        array = pa.array(column.astype(str).to_numpy(object), pa.string(), mask=column.isna().to_numpy())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _as_text(array: pa.Array, delimiter: str) -> pa.Array:
    if pa.types.is_boolean(array.type):
        array = pa.array(["FALSE", "TRUE"]).take(array.cast(pa.uint8()))
    elif pa.types.is_floating(array.type):
        array = array.cast(pa.float64()).cast(pa.string())
    elif pa.types.is_integer(array.type):
        array = array.cast(pa.string())
    elif pc.any(awkward := pc.match_substring_regex(array, f'[{delimiter}"\r\n]')).as_py():
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(array, '"', '""'), '"', "")
        array = pc.if_else(awkward, quoted, array)
    return array.fill_null("")


def _runs(frames: list[pd.DataFrame]) -> list[Any]:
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


def _lines(runs: list[Any], delimiter: str, rows: slice) -> pa.Buffer:
    fields = []
    for run in runs:
        if isinstance(run, np.ndarray):
            cells = _as_text(pa.array(run[rows].ravel(), from_pandas=True), delimiter)
            starts = pa.array(np.arange(0, len(cells) + 1, run.shape[1], dtype=np.int32))
            fields.append(pc.binary_join(pa.ListArray.from_arrays(starts, cells), delimiter))
        else:
            fields.append(_as_text(run[rows], delimiter))
    fields[-1] = pc.binary_join_element_wise(fields[-1], "\n", "")
    lines = pc.binary_join_element_wise(*fields, delimiter)
    _, offsets, text = lines.buffers()
    return text.slice(0, int(np.frombuffer(offsets, np.int32)[len(lines)]))


class _Settler:
    """Sends a growing file to disk now and then: one flush of all of it would hold up Ctrl-C."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._settled = file, 0

    def __call__(self) -> None:
        if self._file.tell() > self._settled + _BYTES_IN_FLIGHT:
            os.fsync(self._file.fileno())
            self._settled = self._file.tell()


def _write_text(delimiter: str, names: list[str], frames: list[pd.DataFrame], path: Path) -> None:
    rows, step = len(frames[0]), max(1, _CELLS_AT_ONCE // len(names))
    blocks = [slice(start, start + step) for start in range(0, rows, step)]
    lines = partial(_lines, _runs(frames), delimiter)
    wave = 4 * runtime.threads()
    with ExitStack() as stack:
        file: Any = stack.enter_context(open(path, "wb"))
        settle = _Settler(file)
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 4, file, mtime=0))
        file.write((delimiter.join(_as_text(pa.array(names), delimiter).to_pylist()) + "\n").encode())
        for start in range(0, len(blocks), wave):
            runtime.report(f"writing {path.name}", start / len(blocks))
            with runtime.scope(progress=False):
                for text in runtime.map_items(lines, blocks[start : start + wave], "writing"):
                    file.write(memoryview(text))
            settle()


def _write_parquet(names: list[str], frames: list[pd.DataFrame], path: Path) -> None:
    import pyarrow.parquet as pq

    if len(set(names)) < len(names):
        raise InputError("Parquet cannot hold repeated column names; make each one unique")
    runs, rows = _runs(frames), len(frames[0])

    def piece(block: slice) -> pa.Table:
        columns = []
        for run in runs:
            matrix = isinstance(run, np.ndarray)
            columns += [pa.array(x, from_pandas=True) for x in run[block].T] if matrix else [run[block]]
        return pa.table(columns, names=names)

    step = max(1, _CELLS_IN_ROW_GROUP // len(names))
    with (
        open(path, "wb") as file,
        pq.ParquetWriter(file, piece(slice(0)).schema, use_dictionary=False) as out,
    ):
        settle = _Settler(file)
        for start in range(0, rows, step):
            runtime.report(f"writing {path.name}", start / rows)
            out.write_table(piece(slice(start, start + step)))
            settle()


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, one too few to read a float back."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).upper()


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, _Exact(value))
    elif value is not None:
        text = str(value)
        if len(text) > _EXCEL_TEXT:
            raise InputError(f"{text[:20]!r}... is too long for an Excel cell; write .tsv or .parquet")
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own XML
            sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            sheet.write_string(row, column, text)


def _write_excel(names: list[str], frames: list[pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    rows = len(frames[0])
    if rows > _EXCEL_ROWS or len(names) > _EXCEL_COLUMNS:
        raise InputError(
            f"{rows:,} x {len(names):,} is more than an Excel sheet holds; write .tsv or .parquet"
        )
    columns = [_arrow(frame.iloc[:, j]) for frame in frames for j in range(frame.shape[1])]
    packed = io.BytesIO()
    settings = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    with xlsxwriter.Workbook(packed, settings) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 1)
        for j, name in enumerate(names):
            _write_cell(sheet, 0, j, name)
        step = max(1, _CELLS_AT_ONCE // len(names))
        for start in range(0, rows, step):
            runtime.report(f"writing {path.name}", start / rows)
            block = zip(*(column[start : start + step].to_pylist() for column in columns), strict=True)
            for i, cells in enumerate(block, start + 1):
                for j, value in enumerate(cells):
                    _write_cell(sheet, i, j, value)
    path.write_bytes(packed.getbuffer())


_WRITERS: dict[str, Callable[[list[str], list[pd.DataFrame], Path], None]] = {
    **dict.fromkeys((".tsv", ".txt", ".tsv.gz", ".txt.gz"), partial(_write_text, "\t")),
    **dict.fromkeys((".csv", ".csv.gz"), partial(_write_text, ",")),
    ".parquet": _write_parquet,
    ".xlsx": _write_excel,
}
