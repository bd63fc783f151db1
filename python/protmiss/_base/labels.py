"""Columns of a sample sheet as plain labels, and how two of them relate."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import pandas as pd

Labels = Sequence[Hashable]


def as_text(column: pd.Series) -> list[str]:
    """A column's cells as labels: blank where missing, and ``1`` for 1.0."""
    return [
        "" if missing else f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        for cell, missing in zip(column, column.isna(), strict=True)
    ]


def together(*columns: Labels) -> list[Hashable]:
    """One label for each combination of the columns' labels."""
    return list(zip(*columns, strict=True))


def repeats(labels: Labels) -> bool:
    return len(set(labels)) < len(labels)


def determines(first: Labels, second: Labels) -> bool:
    """Whether rows that agree in `first` always agree in `second`."""
    return len(set(together(first, second))) == len(set(first))
