"""Excel and OpenDocument workbooks. A worksheet is turned into text and sniffed like any other."""

from __future__ import annotations

import csv
import io
import json
import pickle
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any
from xml.etree import ElementTree

from protmiss._base import limits, runtime
from protmiss.errors import InputError, listing, warn
from protmiss.io._formats.child_process import in_child
from protmiss.io._formats.scripts import worksheets
from protmiss.io._formats.scripts.worksheets import Rows
from protmiss.io._formats.source import Source, foreign_parser
from protmiss.io._formats.table import Dialect
from protmiss.io._formats.text import TextTable

_CELLS_FOR_A_CELL = 10
_LARGE_BYTES = 250_000
_PLACE = re.compile(rb' r="([A-Z]{1,7})([0-9]{1,10})"[^>/]*>')
_FORMULA = rb"<f[^<]*(?:</f>)?"
_WITHOUT_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*>(?:%b(?:<v ?/>|<v></v>)?</c>|(?:%b)?<v>#(?!N/A|NUM))'
    % (_FORMULA, _FORMULA)
)
_MARKED = re.compile(r"\W*\d[\d\s'\u2019]*[.,][\d.,eE+-]+\s*")


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name of the worksheet that each part of an ``.xlsx`` file holds."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        f"xl/{targets[value]}": sheet.get("name", "")
        for sheet in sheets
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _survey(stream: IO[bytes]) -> dict[str, str]:
    """Check each worksheet's extent, and find its first cell that the parser would wrongly leave empty.

    The parser lays out a worksheet's whole rectangle, which one far cell can make enormous.
    """
    unread: dict[str, str] = {}
    if stream.read(2) == b"PK" and "xl/workbook.xml" in (archive := zipfile.ZipFile(stream)).namelist():
        for name, worksheet in _parts(archive).items():
            rows = columns = 0
            with archive.open(name) as part:
                tail = b""
                while block := part.read(1 << 20):
                    runtime.report("reading")
                    places = _PLACE.findall(tail + block)
                    rows = max([rows, *(int(row) for _, row in places)])
                    for letters in {letters for letters, _ in places}:
                        columns = max(columns, sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])))
                    if found := _WITHOUT_RESULT.search(tail + block):
                        unread.setdefault(worksheet, found[1].decode())
                    tail = block[-200:]
            what = f"a worksheet of {rows:,} x {columns:,}, at {_CELLS_FOR_A_CELL} cells for each,"
            limits.check("cells", rows * columns * _CELLS_FOR_A_CELL, what)
    return unread


def _batches(stream: IO[bytes], wanted: str | None) -> Iterator[tuple[str, Rows]]:
    """The parser cannot be interrupted, so a large workbook goes to a process that can."""
    large = stream.seek(0, io.SEEK_END) > _LARGE_BYTES
    pickled = in_child(worksheets, stream, json.dumps(wanted)) if large else None
    if pickled is None:
        yield from worksheets.batches(stream, wanted)
        return
    received = io.BytesIO(pickled)
    while received.tell() < len(pickled):
        runtime.report("reading", received.tell() / len(pickled))
        yield pickle.load(received)


def _cell(value: Any, decimal: str | None) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal or ".")
    return str(value).removesuffix(" 00:00:00")


def _as_table(rows: Rows, dialect: Dialect) -> TextTable:
    """A decimal mark concerns only the numbers that are stored as text: the others are never in doubt."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    as_text = False
    for row in rows:
        runtime.report("reading")
        writer.writerow(_cell(value, dialect.decimal) for value in row)
        as_text = as_text or any(isinstance(value, str) and _MARKED.fullmatch(value) for value in row)
    decimal = dialect.decimal or (None if as_text else ".")
    as_saved = Dialect(decimal, of_quantities=dialect.of_quantities)
    return TextTable(Source.of(text.getvalue().encode()), as_saved, "\t")


def open_workbook(source: Source, dialect: Dialect) -> TextTable:
    """The worksheet that was named, or else the largest of those that hold a suitable table."""
    grids: dict[str, Rows] = {}
    with source.seekable() as stream, foreign_parser():
        unread = _survey(stream)
        for name, rows in _batches(stream, dialect.worksheet):
            grids.setdefault(name, []).extend(rows)
    if dialect.worksheet is not None:
        if dialect.worksheet not in grids:
            raise InputError(f"there is no worksheet {dialect.worksheet!r}; choose from {listing(grids, 20)}")
        grids = {dialect.worksheet: grids[dialect.worksheet]}
    tables = {}
    for name in sorted(grids, key=lambda name: -sum(map(len, grids[name]))):
        with suppress(InputError):
            tables[name] = _as_table(grids[name], dialect)
    if not tables:
        raise InputError(f"worksheet {listing(grids)} holds no table; it needs a header and two columns")
    first, *others = [name for name in tables if dialect.suits and dialect.suits(tables[name])] or tables
    if others:
        remedy = (
            "to read another, set worksheet=" if dialect.of_quantities else "keep one sample sheet in a file"
        )
        warn(f"the largest worksheet, {first!r}, was read and not {listing(others)}; {remedy}")
    if first in unread:
        warn(
            f"cell {unread[first]}, and perhaps others, holds an error or a formula with no result, and "
            "was read as empty; open the workbook in a spreadsheet, correct it and save it"
        )
    tables[first].facts = {"format": "workbook", "worksheet": first}
    return tables[first]
