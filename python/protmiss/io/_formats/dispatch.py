"""From a file's content to the reader for its format."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from protmiss.errors import InputError
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import Dialect, Table
from protmiss.io._formats.text import TextTable
from protmiss.io._formats.workbook import open_workbook

if TYPE_CHECKING:
    from protmiss.io._formats.parquet import ParquetTable


def open_table(
    source: Source, dialect: Dialect, suits: Callable[[Table], bool] | None = None
) -> TextTable | ParquetTable:
    """`suits` says which worksheets of a workbook are worth considering."""
    if source.kind == "workbook":
        return open_workbook(source, dialect, suits)
    if dialect.worksheet is not None:
        raise InputError("this is not a workbook; leave worksheet unset")
    if source.kind == "parquet":
        from protmiss.io._formats.parquet import ParquetTable

        return ParquetTable(source, dialect)
    return TextTable(source, dialect)
