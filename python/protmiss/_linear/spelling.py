"""Lets a formula name the columns of a sample sheet by their own headers."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from protmiss._base import headers
from protmiss.errors import InputError, did_you_mean, listing

_SDRF = re.compile(r"(?i)\b(?:characteristics|factor value|comment) ?\[([^\]]+)\]")
_STAND_IN = re.compile(r"_column(\d+)_")


class Spelling:
    """The names in one formula, and the columns that they stand for.

    A header such as ``Age (years)`` is no word to a formula's parser, so a stand-in takes its place.
    """

    def __init__(self, sheet: pd.DataFrame) -> None:
        self.sheet = sheet
        self.known = {headers.own_header(sheet, role): role for role in headers.ROLES if role in sheet}
        self.known |= {header: header for header in sheet}
        self.odd = sorted(
            (
                h
                for h in self.known
                if isinstance(h, str) and h and (not h.isidentifier() or keyword.iskeyword(h))
            ),
            key=len,
            reverse=True,
        )

    def encode(self, formula: str) -> str:
        """The formula with stand-ins, whether the headers were in backticks or not."""
        if self.odd:
            quoted = (re.escape(f"`{header}`") for header in self.odd)
            bare = (rf"(?<![\w.]){re.escape(h)}(?!\w)" for h in self.odd if re.search(r"[^\W\d]", h))
            pattern = "|".join((*quoted, *bare, r"`[^`]*`", r"'[^']*'", r'"[^"]*"'))
            stand_ins = {header: f"_column{i}_" for i, header in enumerate(self.odd)}
            formula = re.sub(pattern, lambda found: stand_ins.get(found[0].strip("`"), found[0]), formula)
        return _SDRF.sub(lambda found: re.sub(r"\W+", "_", found[1]), formula)

    def decode(self, text: str) -> str:
        own = {str(i): header for i, header in enumerate(self.odd)}
        return _STAND_IN.sub(lambda found: own.get(found[1], found[0]), text)

    def header(self, word: str) -> Any:
        """The column that a word names, exactly or but for case and punctuation; None if there is none."""
        if (name := self.decode(word)) in self.known:
            return self.known[name]
        near = {
            own for header, own in self.known.items() if headers.squeezed(header) == headers.squeezed(name)
        }
        return near.pop() if len(near) == 1 else None

    def role(self, header: Any) -> Any:
        """The role that a column was given, or else its own header."""
        kind = headers.kind_of(header)
        return kind if header in headers.copies_of(self.sheet, kind) else header

    def is_subject(self, word: str) -> bool:
        return word == "subject" or self.role(self.header(word)) == "subject"

    def columns(self, words: Iterable[str]) -> dict[str, Any]:
        """The column of the sheet for each word."""
        found = {word: self.header(word) for word in words}
        for word, header in found.items():
            if header is None:
                name = self.decode(word)
                if (
                    headers.squeezed(name) in headers.SYNONYMS
                    and (role := headers.kind_of(name)) in self.sheet
                ):
                    raise InputError(
                        f"the formula uses {name!r}, which this design lacks; a sample sheet's column of "
                        f"that name becomes {role!r} when it is read, so write that; the columns are "
                        f"{listing(self.sheet.columns, 12)}"
                    )
                raise InputError(
                    f"the formula uses {name!r}, which is not in the sample sheet"
                    f"{did_you_mean(name, self.sheet.columns)}; its columns are "
                    f"{listing(self.sheet.columns, 12)}"
                )
        return {word: self.role(header) for word, header in found.items()}
