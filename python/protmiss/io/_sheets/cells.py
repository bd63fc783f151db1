"""The cells of a sample sheet as values: numbers, ages, labels, and words for "unknown"."""

from __future__ import annotations

import re
import unicodedata

import pandas as pd

from protmiss._base.headers import RESERVED_WORDS, ROLES, kind_of
from protmiss.errors import InputError, warn
from protmiss.io._formats.parse_numbers import GAPS, find_decimal, rough

Columns = dict[str, list[str]]
"""A sheet as text, by header."""

UNKNOWN = GAPS | RESERVED_WORDS

_YEARS = {"y": 1.0, "m": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25}
_SPAN = r"(\d+(?:[.,]\d+)?) ?(y(?:ears?|rs?|o)?|m(?:onths?|os?)?|w(?:eeks?|ks?)?|d(?:ays?)?) ?"
_AGE = re.compile(f"(?:{_SPAN})+(?:old)?")


def typed(header: str, cells: list[str]) -> pd.Series:
    """A column as labels if its header names a subject or a batch, and otherwise as a covariate."""
    if kind_of(header) in ROLES[1:]:
        return pd.Series([cell or None for cell in cells], dtype=object)
    return covariate(header, cells)


def covariate(header: str, cells: list[str]) -> pd.Series:
    """Numbers if every cell is one, and otherwise text. Leading zeros mark labels."""
    cells = ["" if cell.lower() in RESERVED_WORDS else cell for cell in cells]
    if (years := ages(header, cells)) is not None:
        return years
    given = [cell for cell in cells if cell.lower() not in GAPS]
    words = [cell for cell in given if rough(cell) is None]
    if words and len(words) < len(given) / 2:
        warn(
            f"column {header!r} of the sample sheet is taken as labels, not numbers, because of {words[0]!r}"
        )
    if given and not words and not any(re.match(r"0\d", cell) for cell in given):
        try:
            decimal = find_decimal(given, "") or "."
            return pd.Series([rough(cell, decimal) for cell in cells], dtype=float)
        except InputError:
            warn(
                f"column {header!r} of the sample sheet is taken as labels, because its decimal mark is "
                "unclear"
            )
    return pd.Series([cell or None for cell in cells], dtype=object)


def ages(header: str, cells: list[str]) -> pd.Series | None:
    """Ages with units, such as ``63Y`` or ``2Y6M``, in years; None for any other column.

    The header must say "age", since elsewhere ``5M`` is a concentration and ``3D`` a culture. A column
    that mostly holds ranges names age groups, and stays text.
    """
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    given = [cell for cell in cells if cell.lower() not in UNKNOWN]
    if "age" not in words or not any(_AGE.search(cell.lower()) for cell in given):
        return None
    ends = {
        cell: [_years(end) for end in re.split("[-\u2013]", cell.lstrip("<>=\u2264\u2265"))] for cell in given
    }
    inexact = [cell for cell in given if _years(cell) is None]
    if 2 * len(inexact) > len(given):
        return None
    if words := [cell for cell, years in ends.items() if None in years]:
        warn(f"column {header!r} of the sample sheet is taken as labels, not ages, because of {words[0]!r}")
        return None
    if inexact:
        warn(
            f"in column {header!r}, an age such as {inexact[0]!r} counts as its limit, or the middle of its "
            "range"
        )
    middles = {cell: sum(filter(None, years)) / len(years) for cell, years in ends.items()}
    return pd.Series([middles.get(cell) for cell in cells], dtype=float)


def _years(text: str) -> float | None:
    text = text.strip().lower()
    if not _AGE.fullmatch(text):
        return float(text) if text.isdecimal() else None
    return sum(float(count.replace(",", ".")) * _YEARS[unit[0]] for count, unit in re.findall(_SPAN, text))


def is_measurement(header: str, cells: list[str]) -> bool:
    """Whether a column holds numbers that mostly differ, and so cannot name conditions."""
    given = [cell for cell in cells if cell.lower() not in UNKNOWN]
    numbers = ages(header, cells) is not None or all(rough(cell) is not None for cell in given)
    return numbers and len(set(given)) > max(2, len(given) / 2)


def as_count(cell: str) -> str:
    """A replicate's or fraction's number, however it was typed or saved: ``1.0`` is ``1``."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", cell))
