"""What every file format is turned into: a header, a glimpse of the rows, and pieces on demand."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from protmiss._base import limits
from protmiss._base.arrays import Floats
from protmiss.io._formats import parse_numbers
from protmiss.io._formats.parse_numbers import rough
from protmiss.io._formats.source import foreign_parser

HEAD_ROWS = 500
_CELLS_FOR_A_COLUMN = 1000
_ROWS_TO_JUDGE = 200
_DECORATED = re.compile(r"[(<>~] ?[\d.,]+\)?|[\d.,]+[-*]")  # meant as a number, so it must be reported


@lru_cache(maxsize=1024)  # the engines' descriptions ask for the same names many times
def plain_name(name: str) -> str:
    """A column's name without case or punctuation, which R and spreadsheets rewrite."""
    return "#" if name == "#" else re.sub(r"[\W_]+", "", name.casefold())


def check_width(columns: int) -> None:
    what = f"a row of {columns:,} columns, at {_CELLS_FOR_A_COLUMN:,} cells for a column,"
    limits.check("cells", columns * _CELLS_FOR_A_COLUMN, what)


@dataclass(frozen=True)
class Dialect:
    """How to read a file. None leaves it to be detected.

    Attributes
    ----------
    quantity
        For a format that holds a table for each.
    of_quantities
        False for a sample sheet, which has no options of its own.
    suits
        Which worksheets of a workbook are worth considering.
    """

    decimal: str | None = None
    encoding: str | None = None
    worksheet: str | None = None
    quantity: str | None = None
    of_quantities: bool = False
    suits: Callable[[Table], bool] | None = None


@dataclass(frozen=True)
class Piece:
    """Some consecutive rows.

    Attributes
    ----------
    cells
        Text by column number, perhaps not yet `trimmed`. A long report trims only its distinct rows.
    numbers
        A matrix of the columns of quantities.
    scores
        Q-values and probabilities by column number, with NaN wherever a cell is not a number.
    """

    cells: dict[int, pa.Array]
    numbers: Floats
    scores: dict[int, Floats] = field(default_factory=dict)
    trimmed: bool = True

    @cached_property
    def texts(self) -> dict[int, pa.Array]:
        """The cells, trimmed."""
        if self.trimmed:
            return self.cells
        with foreign_parser():
            for cells in self.cells.values():
                cells.validate(full=True)
        return {j: parse_numbers.trimmed(cells) for j, cells in self.cells.items()}

    def take(self, rows: Any, columns: Sequence[int]) -> Piece:
        """The text of some rows and columns."""
        cells = {j: self.cells[j].take(rows) for j in columns}
        return Piece(cells, self.numbers[rows], trimmed=self.trimmed)


class Table(ABC):
    """A table that has not been loaded.

    Attributes
    ----------
    head
        The first rows, as trimmed text, each as long as the header.
    above, beneath
        The rows of text above the header, and the remarks just beneath it.
    samples
        The columns that hold samples, if the format says so.
    facts
        What was detected about the format, for the record.
    design
        The samples' conditions by column number, if the format has a place for them.
    scale
        The scale of the values, if the format states it.
    """

    header: list[str]
    head: list[list[str]]
    facts: dict[str, str]
    above: Sequence[list[str]] = ()
    beneath: Sequence[list[str]] = ()
    samples: Sequence[int] = ()
    design: pd.DataFrame | None = None
    scale: str | None = None

    @abstractmethod
    def pieces(
        self, texts: Sequence[int], numbers: Sequence[int], scores: Sequence[int] = ()
    ) -> Iterator[Piece]:
        """All rows in order, with only these columns."""

    @abstractmethod
    def rows(self) -> list[list[str]]:
        """Every row as text. For small tables."""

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
