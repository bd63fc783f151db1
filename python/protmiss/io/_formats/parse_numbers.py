"""Numbers as people write them: decimal commas, thousands separators and words for a gap."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, warn

GAP_WORDS = ("", "NA", "NaN", "N/A", "#N/A", "#NUM!", "n.d.", "Filtered", "-Inf", "null", "<NA>", "-")
GAPS = frozenset(word.lower() for word in GAP_WORDS) | {"-infinity", "-nan", "#nv", "n. def."}

_MINUS = "\u2212"
_SPACERS = " '\u00a0\u2009\u202f\u2019"
_PADDING = " \t\r\n\u00a0\u200b\ufeff"


def _pattern(point: str, group: str) -> str:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}([{group}{_SPACERS}][0-9]{{2,3}})*[{group}{_SPACERS}][0-9]{{3}}"
    return f"^[-+{_MINUS}]?(({whole})([{point}][0-9]*)?|[{point}][0-9]+)([eE][-+]?[0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_FITS = {decimal: re.compile(pattern).match for decimal, pattern in _PATTERNS.items()}
_ORDINARY = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?").fullmatch
_ENOUGH_VOTES = 2000
_CELLS_AT_ONCE = 100_000


class BadCell(Exception):
    """The cell at `position` is neither a number nor a gap."""

    def __init__(self, position: int, decimal: str) -> None:
        self.position, self.decimal = position, decimal

    def explain(self, cell: str, where: str) -> InputError:
        remedy = "correct it, or leave it empty for a gap"
        other = "," if self.decimal == "." else "."
        if _FITS[other](trim(cell)):
            remedy = f"write all numbers one way, or set decimal={other!r}"
        return InputError(f"{where} holds {cell[:40]!r}, which is not a number; {remedy}")


def trim(cell: str) -> str:
    return cell.strip(_PADDING).replace("\u00a0", " ")


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.replace_substring(
        pc.utf8_trim(cells.fill_null("") if cells.null_count else cells, _PADDING), "\u00a0", " "
    )


def rough(cell: str, decimal: str = ".") -> float | None:
    """A cell's value under `decimal` or else the other convention; NaN for a gap, None for a word."""
    if decimal == "." and _ORDINARY(cell):
        return float(cell)
    if cell.lower() in GAPS:
        return float("nan")
    for point in (decimal, "," if decimal == "." else "."):
        if _FITS[point](cell):
            return float(re.sub(f"[^-+0-9eE{point}]", "", cell.replace(_MINUS, "-")).replace(",", "."))
    return None


def find_decimal(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells prove, or None if they have no mark at all.

    ``1,234`` proves nothing. If all marked cells are of that form, the others must settle it.
    """
    votes = {".": 0, ",": 0}
    unclear, bare = [], []
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [decimal for decimal in votes if _FITS[decimal](cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] >= _ENOUGH_VOTES:
                    break
            elif fits:
                unclear.append(cell)
        elif cell.isdecimal() and cell.strip("0"):
            bare.append(len(cell))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if not unclear:
        return None
    mark = "," if any("," in cell for cell in unclear) else "."
    if max(bare, default=0) > 3 or any(re.search("[eE]", cell) for cell in unclear):
        return mark
    if mark == "." and delimiter != ";" and not (bare and len(unclear) >= 20):
        return mark
    if not bare and all(abs(rough(cell, mark) or 0) < 50 for cell in unclear):
        warn(f"numbers such as {unclear[0]!r} were read as having three decimals; if not, set decimal=")
        return mark
    raise InputError(
        f"in numbers such as {unclear[0]!r}, {mark!r} could mark decimals or thousands; "
        "set decimal='.' or decimal=',' to say which is the decimal mark"
    )


def parse(cells: pa.Array, decimal: str) -> Floats:
    """Text as floats, with NaN for a gap. Raises `BadCell` at the first word."""
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        runtime.report("reading")
        block = slice(start, start + _CELLS_AT_ONCE)
        numbers[block] = _parse_block(cells[block], decimal, start)
    return numbers


def _parse_block(cells: pa.Array, decimal: str, start: int) -> Floats:
    cells = trimmed(cells)
    gap = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(GAPS)))
    good = pc.or_(gap, pc.match_substring_regex(cells, _PATTERNS[decimal]))
    if (position := pc.index(good, False).as_py()) >= 0:
        raise BadCell(start + position, decimal)
    cells = pc.replace_substring(pc.if_else(gap, pa.scalar(None, pa.string()), cells), _MINUS, "-")
    cells = pc.replace_substring_regex(cells, f"^\\+|[^-+0-9eE{decimal}]", "")
    return pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


def lenient(cells: pa.Array) -> Floats:
    """For scores and q-values, which have no thousands: NaN wherever a cell is not a number."""
    try:
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        cells = pc.replace_substring(cells, ",", ".")
        fits = pc.match_substring_regex(cells, r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$")
        numbers = pc.if_else(fits, cells, pa.scalar(None, pa.string())).cast(pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(values == -np.inf, np.nan, values)
