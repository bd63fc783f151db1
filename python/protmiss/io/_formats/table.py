"""What every file format is turned into: a header, a glimpse of the rows, and pieces on demand."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from protmiss._base import limits
from protmiss._base.arrays import Floats
from protmiss.io._formats.parse_numbers import rough

HEAD_ROWS = 500
_CELLS_FOR_A_COLUMN = 1000
_ROWS_TO_JUDGE = 200
_DECORATED = re.compile(r"[(<>~] ?[\d.,]+\)?|[\d.,]+[-*]")  # meant as a number, so it must be reported


def plain_name(name: str) -> str:
    """A column's name without case or punctuation, which R and spreadsheets rewrite."""
    return re.sub(r"[\W_]+", "", name.casefold())


def check_width(columns: int) -> None:
    what = f"a row of {columns:,} columns, at {_CELLS_FOR_A_COLUMN:,} cells for a column,"
    limits.check("cells", columns * _CELLS_FOR_A_COLUMN, what)


@dataclass(frozen=True)
class Dialect:
    """What the user said about how to read a file. None leaves it to be detected."""

    decimal: str | None = None
    encoding: str | None = None
    worksheet: str | None = None


@dataclass(frozen=True)
class Piece:
    """Some consecutive rows: trimmed text by column number, and a matrix of the numeric columns."""

    texts: dict[int, pa.Array]
    numbers: Floats


class Table(ABC):
    """A table that has not been loaded.

    Attributes
    ----------
    head
        The first rows, as trimmed text, each as long as the header.
    facts
        What was detected about the format, for the record.
    design
        The sample sheet, if the format has a place for one beside the table.
    scale
        The scale of the values, if the format states it.
    """

    header: list[str]
    head: list[list[str]]
    facts: dict[str, str]
    design: pd.DataFrame | None = None
    scale: str | None = None

    @abstractmethod
    def pieces(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        """All rows in order, with only these columns."""

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {plain_name(name): j for j, name in reversed(list(enumerate(self.header)))}

    def find_all(self, names: str) -> list[int]:
        """The columns that are present among ``"this|that"``, in that order."""
        found = (self._columns.get(plain_name(name)) for name in names.split("|") if name)
        return list(dict.fromkeys(j for j in found if j is not None))

    def find(self, names: str) -> int | None:
        return next(iter(self.find_all(names)), None)

    def glimpse(self, column: int) -> list[str]:
        return [row[column] for row in self.head]

    @cached_property
    def _numbers(self) -> dict[int, Floats | None]:
        return {}

    def numbers(self, column: int) -> Floats | None:
        """The numbers in the first rows, or None for a text column. A few stray words do not make it text."""
        if column not in self._numbers:
            cells = self.glimpse(column)[:_ROWS_TO_JUDGE]
            values = [rough(cell) for cell in cells]
            numbers = np.array([value for value in values if value is not None and math.isfinite(value)])
            words = [cell for cell, value in zip(cells, values, strict=True) if value is None]
            words = [word for word in words if not _DECORATED.fullmatch(word)]
            text = len(words) > len(numbers) and (not len(numbers) or len(set(words)) > 3)
            self._numbers[column] = None if text else numbers
        return self._numbers[column]
