"""What every file format is turned into: a header, a glimpse of the rows, and pieces on demand."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa

from protmiss import limits
from protmiss.dataset import Floats

HEAD_ROWS = 500
_CELLS_FOR_A_COLUMN = 1000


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
    """

    header: list[str]
    head: list[list[str]]
    facts: dict[str, str]
    design: pd.DataFrame | None = None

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
