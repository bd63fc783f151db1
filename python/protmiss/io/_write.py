"""Tables as TSV, CSV, Parquet or Excel: the same bytes each time, and every float exact."""

from __future__ import annotations

import gzip
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import options, runtime
from protmiss.errors import InputError, listing
from protmiss.io import _cells
from protmiss.io._staging import PathLike, atomic_path
from protmiss.io._workbook import Worksheet, write_workbook

PLAIN_SHEET = "Sheet1"
"""The name of the worksheet in a workbook of one table."""

_CELLS_IN_ROW_GROUP = 8_000_000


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

    Raises
    ------
    InputError
        If the ending names no format, the file is protected or cannot be written, or the table is too
        large for a worksheet.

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
    names, frames = _cells.with_labels(frame, options.flag("index", index))
    if not names:
        raise InputError("the table has no columns; there is nothing to write")
    with runtime.scope(threads), atomic_path(path, protect=protect) as place:
        writer(names, frames, place)


def write_slabs(slabs: Iterator[pd.DataFrame], path: Path) -> None:
    """`write_table` for a table that comes some rows at a time. As TSV or CSV it is never held whole."""
    if (delimiter := {".tsv": "\t", ".csv": ","}.get(path.suffix)) is None:
        return write_table(pd.concat(slabs), path)
    names, first = _cells.with_labels(next(slabs), True)
    with runtime.scope(), atomic_path(path) as place:
        return _write_text(delimiter, names, first, place, (_cells.with_labels(s, True)[1] for s in slabs))


def _as_text(cells: pa.Array, delimiter: str) -> pa.Array:
    if pa.types.is_boolean(cells.type):
        cells = pa.array(["FALSE", "TRUE"]).take(cells.cast(pa.uint8()))
    elif not pa.types.is_string(cells.type):
        cells = _cells.digits(cells)
    elif _cells.any_holds(cells, awkward := f'[{delimiter}"\r\n]'):
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(pc.match_substring_regex(cells, awkward), quoted, cells)
    return cells.fill_null("") if cells.null_count else cells


def _write_text(
    delimiter: str,
    names: list[str],
    frames: list[pd.DataFrame],
    path: Path,
    more_rows: Iterable[list[pd.DataFrame]] = (),
) -> None:
    def lines(runs: list[Any], rows: slice) -> memoryview:
        texts = [_as_text(_cells.cells_of(run, rows), delimiter) for run in runs]
        return _cells.joined_rows(runs, texts, delimiter, "\n")

    with ExitStack() as stack:
        file: Any = stack.enter_context(open(path, "wb"))
        settle = _cells.Settler(file)
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 4, file, mtime=0))
        file.write((delimiter.join(_as_text(pa.array(names), delimiter).to_pylist()) + "\n").encode())
        for slab in chain([frames], more_rows):
            text_of = partial(lines, _cells.column_runs(slab))
            for text in _cells.in_blocks(text_of, len(slab[0]), len(names), f"writing {path.name}"):
                file.write(text)
                settle()


def _write_parquet(names: list[str], frames: list[pd.DataFrame], path: Path) -> None:
    import pyarrow.parquet as pq

    if len(set(names)) < len(names):
        raise InputError("Parquet cannot hold repeated column names; make each one unique")
    runs, rows = _cells.column_runs(frames), len(frames[0])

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
        settle = _cells.Settler(file)
        for start in range(0, rows, step):
            runtime.report(f"writing {path.name}", start / rows)
            out.write_table(piece(slice(start, start + step)))
            settle()


def _write_excel(names: list[str], frames: list[pd.DataFrame], path: Path) -> None:
    write_workbook([Worksheet(PLAIN_SHEET, names, frames)], path)


_WRITERS: dict[str, Callable[[list[str], list[pd.DataFrame], Path], None]] = {
    **dict.fromkeys((".tsv", ".txt", ".tsv.gz", ".txt.gz"), partial(_write_text, "\t")),
    **dict.fromkeys((".csv", ".csv.gz"), partial(_write_text, ",")),
    ".parquet": _write_parquet,
    ".xlsx": _write_excel,
}
