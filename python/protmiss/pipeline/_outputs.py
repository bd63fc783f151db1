"""The files of a run, and what becomes of those that an earlier run left in the same folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from protmiss.errors import listing, warn
from protmiss.io import sha256
from protmiss.pipeline import _record
from protmiss.pipeline._settings import FORMATS
from protmiss.report._analysis import Analysis

REPORT = "report.html"
GUESS = "design_guess.tsv"

_TABLES = ("results", "results_protein", "imputed", "imputed_mask", "diagnosis")
_OURS = (*(f"{table}.{ending}" for table in _TABLES for ending in FORMATS), GUESS)


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table with the stem of its file. They are made one at a time, as they can be large."""
    for stem, table in (("results", analysis.results), ("results_protein", analysis.results_protein)):
        if table is not None:
            yield stem, table
    if analysis.imputation is not None:
        yield "imputed", analysis.imputation.values
        yield "imputed_mask", analysis.data.frame(np.isnan(analysis.data.array).view(np.uint8))
    if analysis.diagnosis is not None:
        samples = analysis.diagnosis.samples
        yield "diagnosis", samples.set_axis(samples.index.to_flat_index().rename("sample"))


@dataclass(frozen=True)
class Leftovers:
    """Files under a run's names that this run does not replace.

    Attributes
    ----------
    stale
        Exactly as the folder's last run wrote them, and so safe to remove.
    kept
        Edited since, or from elsewhere. An edited guess at the sample sheet is not replaced either.
    """

    stale: list[str]
    kept: list[str]

    @classmethod
    def find(cls, folder: Path, names: list[str], inputs: list[Path]) -> Leftovers:
        recorded = _record.files_in(folder)
        stale, kept = [], []
        for name in _OURS:
            path = folder / name
            if (name in names and name != GUESS) or not path.is_file():
                continue
            if any(os.path.exists(source) and path.samefile(source) for source in inputs):
                kept += [name] if name in names else []
            elif name in recorded and recorded[name] == sha256(path):
                stale.append(name)
            elif name != GUESS or name in names:
                kept.append(name)
        return cls(stale, kept)

    def tell(self, folder: Path) -> None:
        if self.kept:
            warn(
                f"{listing(self.kept)} in {str(folder)!r} did not come from this run and was left as it is, "
                "because it was edited or written by something else; remove it if it is out of date"
            )
