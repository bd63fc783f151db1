"""Parquet, read a batch of rows at a time and only the columns asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from protmiss._base import limits, runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, listing
from protmiss.io._formats import parse_numbers, prefetch
from protmiss.io._formats.source import Source, foreign_parser
from protmiss.io._formats.table import HEAD_ROWS, Dialect, Piece, Table, check_width

_CELLS_AT_ONCE = 2_000_000
_COLUMNS_AT_ONCE = 100
_PARTS = 16
_CELLS_IN_HEAD = 100_000
_MIN_IN_HEAD = 10
_HEAD_BUFFER_BYTES = 1 << 16
_BUFFER_BYTES = 1 << 20  # without a buffer, a row group's column is loaded whole


def _cells(column: pa.Array) -> pa.Array:
    """A column as text, neither checked nor trimmed."""
    if not pa.types.is_string(column.type):
        column.validate(full=True)
        if pa.types.is_nested(column.type):
            column = pa.array([";".join(map(str, cell or ())) for cell in column.to_pylist()], pa.string())
        column = column.cast(pa.string())
    return column.fill_null("") if column.null_count else column


def _text(column: pa.Array) -> pa.Array:
    column.validate(full=True)
    return parse_numbers.trimmed(_cells(column))


def _scores(column: pa.Array) -> Floats:
    """Single precision is kept, so that a stored 0.05 does not exceed a limit of 0.05."""
    if column.type in (pa.float32(), pa.float64()):
        return column.to_numpy(zero_copy_only=False)
    return parse_numbers.lenient(_text(column))


def _is_number(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)


class _Range(NamedTuple):
    name: str
    ids: range


def _named_range(stored: list[Any], names: list[str], rows: int) -> _Range | None:
    """pandas stores an index of evenly spaced integers as three numbers, and no column."""
    for entry in stored:
        if isinstance(entry, dict) and entry.get("name") is not None and str(entry["name"]) not in names:
            ids = range(entry["start"], entry["stop"], entry["step"])
            if len(ids) == rows:
                return _Range(str(entry["name"]), ids)
    return None


class ParquetTable(Table):
    def __init__(self, source: Source, dialect: Dialect) -> None:
        self._source, self._decimal = source, dialect.decimal
        self.facts = {"format": "parquet"}
        with source.seekable() as stream, foreign_parser():
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=_HEAD_BUFFER_BYTES)
            schema = file.schema_arrow
            names = schema.names
            check_width(len(names))
            groups = (file.metadata.row_group(k) for k in range(file.num_row_groups))
            limits.check("bytes", sum(group.total_byte_size for group in groups), "the unpacked content")
            limits.check("cells", file.metadata.num_rows, "the number of rows")
            stored = (schema.pandas_metadata or {}).get("index_columns", [])
            index = [name for name in stored if name in names]
            order = sorted(range(len(names)), key=lambda j: names[j] not in index)
            self._numeric = [_is_number(schema.field(j).type) for j in order]
            self._names = [names[j] for j in order]
            self._range = _named_range(stored, names, file.metadata.num_rows)
            if self._range:
                self._names.insert(0, self._range.name)
                self._numeric.insert(0, True)
            self.header = ["" if name.startswith("__index_level_") else name.strip() for name in self._names]
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"column names are repeated ({listing(repeated)}); give each its own name")
            rows = min(HEAD_ROWS, max(_MIN_IN_HEAD, _CELLS_IN_HEAD // max(len(names), 1)))
            self.head = []
            for batch in self._batches(file, range(len(self._names)), rows, ahead=False):
                self.head += map(
                    list, zip(*(_text(cells).to_pylist() for cells in batch.values()), strict=True)
                )
                if len(self.head) >= rows:
                    break

    def _batches(
        self, file: pq.ParquetFile, columns: Sequence[int], rows: int, *, ahead: bool
    ) -> Iterator[dict[int, pa.Array]]:
        """The columns are decoded a few at a time, so that threads can share them and Ctrl-C can land."""
        stored = [j for j in dict.fromkeys(columns) if j or not self._range]
        step = min(len(stored) // _PARTS + 1, _COLUMNS_AT_ONCE)
        parts = [stored[k : k + step] for k in range(0, len(stored), step)] or [[]]
        done = 0
        for group in range(file.num_row_groups):
            readers = [
                file.iter_batches(rows, [group], [self._names[j] for j in part], use_threads=False)
                for part in parts
            ]
            for batches in prefetch.zipped(readers) if ahead else zip(*readers, strict=True):
                pairs = zip(parts, batches, strict=True)
                found = {j: batch.column(self._names[j]) for part, batch in pairs for j in part}
                if self._range:
                    found[0] = pa.array(self._range.ids[done : done + batches[0].num_rows], pa.int64())
                    done += batches[0].num_rows
                yield {j: found[j] for j in columns}

    def rows(self) -> list[list[str]]:
        parts = (piece.texts.values() for piece in self.pieces(range(len(self.header)), []))
        return [list(row) for part in parts for row in zip(*(c.to_pylist() for c in part), strict=True)]

    def pieces(
        self, texts: Sequence[int], numbers: Sequence[int], scores: Sequence[int] = ()
    ) -> Iterator[Piece]:
        columns = [*texts, *numbers, *scores]
        written = (row[j] for j in numbers if not self._numeric[j] for row in self.head)
        decimal = self._decimal or parse_numbers.find_decimal(written, "")
        path = self._source.file  # Arrow's own file needs no GIL
        with foreign_parser(), self._source.seekable() if path is None else pa.OSFile(str(path)) as stream:
            buffer = _BUFFER_BYTES if len(columns) < _COLUMNS_AT_ONCE else _HEAD_BUFFER_BYTES
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=buffer)
            done = 0
            for batch in self._batches(file, columns, _CELLS_AT_ONCE // len(columns) + 1, ahead=True):
                runtime.report("reading", done / max(file.metadata.num_rows, 1))
                matrix = np.empty((len(numbers), len(batch[columns[0]])))
                for k, j in enumerate(numbers):
                    matrix[k] = self._floats(batch[j], j, done, decimal)
                cells = {j: _cells(batch[j]) for j in texts}
                yield Piece(cells, matrix.T, {j: _scores(batch[j]) for j in scores}, trimmed=False)
                done += matrix.shape[1]

    def _floats(self, column: pa.Array, j: int, done: int, decimal: str | None) -> Floats:
        if self._numeric[j]:
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        cells = _text(column)
        try:
            return parse_numbers.parse(
                cells, decimal or parse_numbers.find_decimal(cells.to_pylist(), "") or "."
            )
        except parse_numbers.BadCell as bad:
            where = f"column {self.header[j]!r} in row {done + bad.position + 1}"
            raise bad.explain(cells[bad.position].as_py(), where) from None
