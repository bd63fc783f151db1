"""From a file's content to the reader for its format. A new format is one more row of `_FORMATS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from protmiss.errors import InputError
from protmiss.io._formats.mztab import is_mztab, open_mztab
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import Dialect, Table
from protmiss.io._formats.text import TextTable

Detector = Callable[[Source, Dialect], bool]
Opener = Callable[[Source, Dialect], Table]


def _of_kind(kind: str) -> Detector:
    return lambda source, _: source.kind == kind


# These two import their libraries only when a file needs them.
def _open_workbook(source: Source, dialect: Dialect) -> Table:
    from protmiss.io._formats.workbook import open_workbook

    return open_workbook(source, dialect)


def _open_parquet(source: Source, dialect: Dialect) -> Table:
    from protmiss.io._formats.parquet import ParquetTable

    return ParquetTable(source, dialect)


_FORMATS: tuple[tuple[Detector, Opener], ...] = (
    (_of_kind("workbook"), _open_workbook),
    (_of_kind("parquet"), _open_parquet),
    (is_mztab, open_mztab),
)
"""The first whose detector says yes opens the file. Anything else is delimited text."""


def open_table(source: Source, dialect: Dialect, suits: Callable[[Table], bool] | None = None) -> Table:
    """`suits` says which worksheets of a workbook are worth considering."""
    if dialect.worksheet is not None and source.kind != "workbook":
        raise InputError("this is not a workbook; leave worksheet unset")
    opener = next((opener for detects, opener in _FORMATS if detects(source, dialect)), TextTable)
    return opener(source, replace(dialect, suits=suits))
