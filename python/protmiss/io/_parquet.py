"""Parquet, read a batch of rows at a time and only the columns asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from protmiss import limits, runtime
from protmiss.dataset import Floats
from protmiss.io import _numbers
from protmiss.io._source import Source, foreign_parser
from protmiss.io._table import HEAD_ROWS, Dialect, Piece, Table, check_width

_CELLS_AT_ONCE = 2_000_000
_CELLS_IN_HEAD = 100_000


def _text(column: pa.Array) -> pa.Array:
    column.validate(full=True)
    if pa.types.is_nested(column.type):
        column = pa.array([";".join(map(str, cell or ())) for cell in column.to_pylist()], pa.string())
    return _numbers.trimmed(column.cast(pa.string()))


class ParquetTable(Table):
    def __init__(self, source: Source, dialect: Dialect) -> None:
        self._source, self._decimal = source, dialect.decimal
        self.facts = {"format": "parquet"}
        with source.seekable() as stream, foreign_parser():
            file = pq.ParquetFile(stream)
            names = file.schema_arrow.names
            check_width(len(names))
            groups = (file.metadata.row_group(k) for k in range(file.num_row_groups))
            limits.check("bytes", sum(group.total_byte_size for group in groups), "the unpacked content")
            limits.check("cells", file.metadata.num_rows, "the number of rows")
            stored = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            index = [name for name in stored if name in names]
            order = sorted(range(len(names)), key=lambda j: names[j] not in index)
            self._names = [names[j] for j in order]
            self.header = ["" if name.startswith("__index_level_") else name.strip() for name in self._names]
            rows = min(HEAD_ROWS, max(10, _CELLS_IN_HEAD // max(len(names), 1)))
            batch = next(file.iter_batches(rows, use_threads=False), None)
            columns = [] if batch is None else [_text(batch.column(j)).to_pylist() for j in order]
            self.head = [list(row) for row in zip(*columns, strict=True)]

    def rows(self) -> list[list[str]]:
        """Every row as text. For small tables."""
        parts = (piece.texts.values() for piece in self.pieces(range(len(self.header)), []))
        return [list(row) for part in parts for row in zip(*(c.to_pylist() for c in part), strict=True)]

    def pieces(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        names = [self._names[j] for j in (*texts, *numbers)]
        with self._source.seekable() as stream, foreign_parser():
            file = pq.ParquetFile(stream, pre_buffer=False)
            done = 0
            for batch in file.iter_batches(
                _CELLS_AT_ONCE // len(names) + 1, columns=names, use_threads=False
            ):
                runtime.report("reading", done / max(file.metadata.num_rows, 1))
                matrix = np.empty((len(numbers), len(batch)))
                for k, j in enumerate(numbers):
                    matrix[k] = self._floats(batch.column(self._names[j]), j, done)
                yield Piece({j: _text(batch.column(self._names[j])) for j in texts}, matrix.T)
                done += len(batch)

    def _floats(self, column: pa.Array, j: int, done: int) -> Floats:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.to_numpy(zero_copy_only=False)
        cells = _text(column)
        try:
            return _numbers.parse(cells, self._decimal or _numbers.find_decimal(cells.to_pylist(), "") or ".")
        except _numbers.BadCell as bad:
            where = f"column {self.header[j]!r} in row {done + bad.position + 1}"
            raise bad.explain(cells[bad.position].as_py(), where) from None
