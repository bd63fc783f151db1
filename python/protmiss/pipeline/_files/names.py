"""The names of a run's files, and what becomes of those that an earlier run left in the same folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from protmiss.errors import listing, warn
from protmiss.io import sha256
from protmiss.pipeline import _record
from protmiss.pipeline._settings import FORMATS

REPORT, GUESS, WORKBOOK, RANKS = "report.html", "design_guess.tsv", "results.xlsx", ".rnk"

RESULTS = {"feature": "results", "protein": "results_protein"}
"""The stem of each level's results."""
FURTHER_TABLES = ("proteins", "imputed_protein", "batch_free", "batch_free_protein")
"""Tables that a run can do without. If an input has the name of one, it is left out, and the run goes on."""

_TABLES = (*RESULTS.values(), "imputed", "imputed_mask", "diagnosis", *FURTHER_TABLES)
_OURS = (*(f"{table}.{ending}" for table in _TABLES for ending in FORMATS), GUESS)
_LONGEST_STEM = 120  # bytes; most file systems allow 255 in a name
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # names that Windows reserves


def of_ranks(contrasts: Iterable[str]) -> list[str]:
    """A file name for each contrast: safe on every system, and distinct even where case is ignored."""
    names: dict[str, str] = {}
    for contrast in contrasts:
        stem = re.sub(r"[^\w+.-]+", "_", contrast).encode()[:_LONGEST_STEM].decode(errors="ignore")
        stem = stem.strip("_.-") or "contrast"
        stem = name = f"_{stem}" if _DEVICES.match(stem) else stem
        number = 1
        while name.casefold() in names:
            name = f"{stem}_{(number := number + 1)}"
        names[name.casefold()] = name + RANKS
    return list(names.values())


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.is_file() and any(os.path.exists(source) and path.samefile(source) for source in inputs)


@dataclass(frozen=True)
class Leftovers:
    """Files under a run's names that this run does not replace.

    Attributes
    ----------
    stale
        Exactly as the folder's last run wrote them, and so safe to remove.
    kept
        Edited since, or from elsewhere. An edited guess at the sample sheet is not replaced either.
    edited_ranks
        Like `kept`, but replaced if this run turns out to have the same contrast.
    """

    stale: list[str]
    kept: list[str]
    edited_ranks: list[str]

    @classmethod
    def find(cls, folder: Path, names: list[str], inputs: list[Path]) -> Leftovers:
        recorded = _record.files_in(folder)
        ranks = sorted(path.name for path in folder.glob(f"*{RANKS}") if path.name in recorded)
        found = cls([], [], [])
        for name in (*_OURS, *ranks):
            path = folder / name
            if (name in names and name != GUESS) or not path.is_file():
                continue
            if is_input(path, inputs):
                found.kept.extend([name] if name in names else [])
            elif name in recorded and recorded[name] == sha256(path):
                found.stale.append(name)
            elif name in ranks:
                found.edited_ranks.append(name)
            elif name != GUESS or name in names:
                found.kept.append(name)
        return found

    def tell(self, folder: Path, written: Iterable[str]) -> None:
        if left := [*self.kept, *sorted(set(self.edited_ranks).difference(written))]:
            warn(
                f"{listing(left)} in {str(folder)!r} did not come from this run and was left as it is, "
                "because it was edited or written by something else; remove it if it is out of date"
            )
