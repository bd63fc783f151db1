"""Delimited text, read in chunks on the scope's threads.

`regular_text` reads what it can. After that a chunk goes through Arrow's parser straight to floats.
If its numbers need cleaning, Arrow gives text instead; if its rows are irregular, or an error must
name a line, it is split in Python.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, warn
from protmiss.io._formats import parse_numbers, sniff
from protmiss.io._formats.header_rows import merge_header_rows
from protmiss.io._formats.regular_text import Position, regular_pieces
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import HEAD_ROWS, Dialect, Piece, Table

_MEGABYTE = 1 << 20
_HEAD_LINES = 30


def _count_lines(chunk: bytes) -> int:
    data = np.frombuffer(chunk, np.uint8)
    return int(np.count_nonzero(data == 10) or np.count_nonzero(data == 13))


@dataclass(frozen=True)
class _Request:
    texts: Sequence[int]
    numbers: Sequence[int]
    decimal: str | None


class TextTable(Table):
    """`offset` is the number of lines of the file that come before `source`."""

    def __init__(
        self, source: Source, dialect: Dialect, delimiter: str | None = None, offset: int = 0
    ) -> None:
        self._source, self._dialect, self._offset = source, dialect, offset
        self.facts = {"format": "text"}
        lines: list[str] = []
        for n, chunk in enumerate(sniff.chunks(source, dialect.encoding, _MEGABYTE, self.facts)):
            lines += [line.decode() for line in chunk.splitlines()[: 20 * HEAD_ROWS]]
            if len(lines) >= _HEAD_LINES or n >= 16:
                break
        if lines and lines[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
            raise InputError("this is a web page or XML, not a table; save it as .xlsx or tab-separated text")
        self._shape = sniff.sniff(lines, delimiter)
        self.header, self.head = self._shape.header, self._shape.head
        self.above, self.beneath = self._shape.above, self._shape.beneath
        self.facts["delimiter"] = self._shape.delimiter
        if dialect.of_quantities:
            merge_header_rows(self)

    def _chunks(self, start: Position = (0, 0)) -> Iterator[tuple[int, bytes]]:
        """The rows beneath the header, with the number of lines before each chunk."""
        size = min(max(4 * _MEGABYTE, 12_000 * len(self.header)), 24 * _MEGABYTE)
        source, line = self._source.after(start[0]), start[1]
        for chunk in sniff.chunks(source, self._dialect.encoding, size, self.facts):
            if line < self._shape.skip:
                skipped = chunk.splitlines(keepends=True)[: self._shape.skip - line]
                line, chunk = line + len(skipped), chunk[sum(map(len, skipped)) :]
            if chunk:
                yield self._offset + line, chunk
                line += _count_lines(chunk)

    def rows(self) -> list[list[str]]:
        parts = (self._split(line, chunk, pad=True) for line, chunk in self._chunks())
        return [cells for part in parts for _, cells in part]

    def pieces(
        self, texts: Sequence[int], numbers: Sequence[int], scores: Sequence[int] = ()
    ) -> Iterator[Piece]:
        cells = (row[j] for row in self.head for j in numbers)
        decimal = self._dialect.decimal or parse_numbers.find_decimal(cells, self._shape.delimiter)
        self.facts["decimal"] = decimal or "."
        start = 0, 0
        points = decimal == "." or (decimal is None and self._shape.delimiter != ";")
        if points and self._source.file is not None and self.facts["encoding"] == "utf-8":
            start = yield from regular_pieces(self._source, self._shape, texts, numbers, scores)
        request = _Request(list(dict.fromkeys((*texts, *scores))), numbers, decimal)

        def scored(item: tuple[int, bytes]) -> Piece:
            piece = self._piece(request, *item)
            found = {j: parse_numbers.lenient(piece.cells[j]) for j in scores}
            return Piece({j: piece.cells[j] for j in texts}, piece.numbers, found)

        chunks = self._chunks(start)
        while wave := list(islice(chunks, min(runtime.threads(), 8))):
            runtime.report("reading", self._source.done())
            with runtime.scope(progress=False, blas=False):
                pieces = runtime.map_items(scored, wave, "reading")
            yield from pieces

    def _piece(self, request: _Request, line: int, chunk: bytes) -> Piece:
        if (table := self._arrow(request, chunk, pa.float64())) is not None:
            numbers = _stacked(table, request.numbers, pa.float64()).to_numpy()
            # Among semicolons, a point that is first met here may mark thousands.
            unsure = request.decimal is None and self._shape.delimiter == ";"
            if not (unsure and (np.modf(numbers)[0] > 0).any()):
                return _arrow_piece(request, table, numbers)
        runtime.report("reading")
        if (table := self._arrow(request, chunk, pa.string())) is not None:
            try:
                cells = _stacked(table, request.numbers, pa.string()).combine_chunks()
                return _arrow_piece(request, table, self._parse(request, cells))
            except parse_numbers.BadCell:
                pass
        rows = self._split(line, chunk, pad=False)
        try:
            cells = pa.array([row[j] for j in request.numbers for _, row in rows], pa.string())
            numbers = self._parse(request, cells).reshape(len(request.numbers), len(rows)).T
        except parse_numbers.BadCell as bad:
            j, (number, row) = request.numbers[bad.position // len(rows)], rows[bad.position % len(rows)]
            where = f"column {self.header[j]!r} on line {number} ({row[next(iter(request.texts), 0)][:40]!r})"
            raise bad.explain(row[j], where) from None
        return Piece({j: pa.array([row[j] for _, row in rows], pa.string()) for j in request.texts}, numbers)

    def _parse(self, request: _Request, cells: pa.Array) -> Floats:
        decimal = request.decimal
        if decimal is None:
            decimal = parse_numbers.find_decimal(
                map(parse_numbers.trim, cells.to_pylist()), self._shape.delimiter
            )
        return parse_numbers.parse(cells, decimal or ".")

    def _arrow(self, request: _Request, chunk: bytes, kind: pa.DataType) -> pa.Table | None:
        """The chunk with its numeric columns as `kind`, or None if it is not that regular."""
        if b"#" in chunk and (chunk.startswith(b"#") or b"\n#" in chunk):  # the first test is the quickest
            return None
        types = {str(j): pa.string() for j in request.texts} | {str(j): kind for j in request.numbers}
        names = [str(j) for j in range(len(self.header))]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(chunk),
                arrow_csv.ReadOptions(use_threads=False, block_size=len(chunk) + 1, column_names=names),
                arrow_csv.ParseOptions(delimiter=self._shape.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=list(parse_numbers.GAP_WORDS),
                    decimal_point=request.decimal or ".",
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if b'"' in chunk:  # a stray quote swallows lines
            open_end = not chunk.endswith((b"\n", b"\r"))
            if table.num_rows != _count_lines(chunk) + open_end or (open_end and chunk.count(b'"') % 2):
                return None
        return table

    def _split(self, line: int, chunk: bytes, *, pad: bool) -> list[tuple[int, list[str]]]:
        """The chunk's rows with their line numbers, each as long as the header."""
        width = len(self.header)
        lines = sniff.split_lines(chunk)
        rows = []
        for start, _, cells in sniff.records(lines, self._shape.delimiter, width):
            runtime.report("reading")
            if any(cells[width:]):
                raise InputError(
                    f"line {line + start + 1} has {len(cells)} cells but the header has {width}; "
                    f"name every column, and put quotes round any cell that holds {self._shape.delimiter!r}"
                )
            if not sniff.is_comment(cells):
                rows.append((line + start + 1, cells))
        if not pad:
            self._check_short_rows(rows, line + len(lines) if not chunk.endswith((b"\n", b"\r")) else None)
        return [(number, (cells + [""] * (width - len(cells)))[:width]) for number, cells in rows]

    def _check_short_rows(self, rows: list[tuple[int, list[str]]], unfinished: int | None) -> None:
        """Short rows are accepted only where every row has lost its trailing empty cells."""
        width = max(j for j, name in enumerate(self.header) if name) + 1
        short = [(number, len(cells)) for number, cells in rows if len(cells) < width]
        if rows and rows[-1][0] == unfinished and rows[-1][1][-1].count('"') == 1:
            short.append((unfinished, len(rows[-1][1]) - 1))
        if not short:
            return
        number, count = short[-1] if short[-1][0] == unfinished else short[0]
        if number == unfinished or len(short) == 1 or any(not cells[-1] for _, cells in rows):
            raise InputError(
                f"line {number} has only {count} of {width} cells, so the file is cut off or the line is "
                "not part of the table; export the file again, or remove the line"
            )
        warn("some lines end before the last column; their absent cells were taken as empty")


def _stacked(table: pa.Table, columns: Sequence[int], kind: pa.DataType) -> pa.ChunkedArray:
    return pa.chunked_array([part for j in columns for part in table.column(str(j)).chunks], kind)


def _arrow_piece(request: _Request, table: pa.Table, stacked: Floats) -> Piece:
    """Rows that are nothing but delimiters are left out."""
    texts = {j: parse_numbers.trimmed(table.column(str(j)).combine_chunks()) for j in request.texts}
    numbers = stacked.reshape(len(request.numbers), table.num_rows).T
    blank = np.isnan(numbers[:, 0])
    for cells in texts.values():
        blank &= pc.equal(cells, "").to_numpy(zero_copy_only=False)
    blank[blank] = np.isnan(numbers[blank]).all(axis=1)
    if not blank.any():
        return Piece(texts, numbers)
    return Piece({j: cells.filter(pa.array(~blank)) for j, cells in texts.items()}, numbers[~blank])
