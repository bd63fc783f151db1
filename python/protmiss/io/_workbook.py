"""Excel and OpenDocument workbooks. A worksheet is turned into text and sniffed like any other."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from protmiss import limits, runtime
from protmiss.errors import InputError, listing, warn
from protmiss.io._source import Source, foreign_parser
from protmiss.io._table import Dialect, Table
from protmiss.io._text import TextTable

_CELLS_FOR_A_CELL = 10


def _check_extent(stream: IO[bytes]) -> None:
    """The parser lays out a worksheet's whole rectangle, which one far cell can make enormous."""
    if stream.read(2) == b"PK":
        archive = zipfile.ZipFile(stream)
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/") or not name.endswith(".xml"):
                continue
            rows = columns = 0
            with archive.open(name) as part:
                tail = b""
                while block := part.read(1 << 20):
                    runtime.report("reading")
                    for letters, row in re.findall(rb' r="([A-Z]{1,7})([0-9]{1,10})"[^>/]*>', tail + block):
                        rows = max(rows, int(row))
                        columns = max(columns, sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])))
                    tail = block[-200:]
            what = f"a worksheet of {rows:,} x {columns:,}, at {_CELLS_FOR_A_CELL} cells for each,"
            limits.check("cells", rows * columns * _CELLS_FOR_A_CELL, what)
    stream.seek(0)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")


def _as_text(rows: list[list[Any]]) -> Source:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        runtime.report("reading")
        writer.writerow(map(_cell, row))
    return Source.of(text.getvalue().encode())


def open_workbook(source: Source, dialect: Dialect, suits: Callable[[Table], bool] | None) -> TextTable:
    """The worksheet that was named, or else the largest of those that hold a suitable table."""
    from python_calamine import CalamineWorkbook

    with source.seekable() as stream, foreign_parser():
        _check_extent(stream)
        book = CalamineWorkbook.from_filelike(stream)
        names = book.sheet_names
        if dialect.worksheet is not None and dialect.worksheet not in names:
            raise InputError(f"there is no worksheet {dialect.worksheet!r}; choose from {listing(names, 20)}")
        chosen = names if dialect.worksheet is None else [dialect.worksheet]
        grids = {name: book.get_sheet_by_name(name).to_python() for name in chosen}
    tables = {}
    for name in sorted(grids, key=lambda name: -sum(map(len, grids[name]))):
        with suppress(InputError):
            tables[name] = TextTable(_as_text(grids[name]), Dialect(dialect.decimal), "\t")
    if not tables:
        raise InputError(f"worksheet {listing(grids)} holds no table; it needs a header and two columns")
    first, *others = [name for name in tables if suits and suits(tables[name])] or tables
    if others:
        remedy = "to read another, set worksheet=" if suits is None else "keep one sample sheet in a file"
        warn(f"the largest worksheet, {first!r}, was read and not {listing(others)}; {remedy}")
    tables[first].facts = {"format": "workbook", "worksheet": first}
    return tables[first]
