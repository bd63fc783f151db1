"""`Analysis`: what a report is about, with the counts that several of its parts need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import gap_counts
from protmiss._selection import LossModel
from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis
from protmiss.imputation import Imputation
from protmiss.inference._comparison import Comparison, annotated, split
from protmiss.report import _sample_checks

MOSTLY = 2 / 3


@dataclass(frozen=True)
class Level:
    """The results for features or for proteins. `noun` is what one row is, such as ``"peptide"``."""

    noun: str
    comparisons: list[Comparison]
    settings: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Analysis:
    data: Dataset
    diagnosis: Diagnosis | None = None
    imputation: Imputation | None = None
    results: pd.DataFrame | None = None
    results_protein: pd.DataFrame | None = None
    alpha: float = 0.05

    def step(self, name: str) -> dict[str, Any]:
        """The details of the last step of this name; empty if there was none."""
        return next((step.details for step in reversed(self.data.history) if step.name == name), {})

    @cached_property
    def noun(self) -> str:
        if any(step.name == "aggregate" for step in self.data.history):
            return "protein"
        return str(self.step("read").get("level") or "feature")

    @cached_property
    def gaps(self) -> tuple[Ints, Ints]:
        """The number of gaps in each row, and in each sample."""
        return gap_counts(self.data.array)

    @property
    def missing(self) -> Floats:
        """Each sample's share of gaps."""
        return self.gaps[1] / self.data.shape[0]

    @property
    def random_share(self) -> float | None:
        """The share of all gaps that the diagnosis calls random; None if the data cannot tell."""
        return None if self.cause_is_unclear else self._estimated_share

    @property
    def cause_is_unclear(self) -> bool:
        """Whether many gaps are put down to faintness although none is shown to follow intensity."""
        model, share = self.diagnosis and self.diagnosis.model, self._estimated_share
        return (
            isinstance(model, LossModel) and not model.informative and share is not None and share <= MOSTLY
        )

    @cached_property
    def _estimated_share(self) -> float | None:
        if self.diagnosis is None:
            return None
        known = self.diagnosis.samples.dropna(subset="pi_mcar")
        return None if known.empty else float(np.average(known["pi_mcar"], weights=known["n_missing"]))

    @cached_property
    def concerns(self) -> list[list[str]]:
        return _sample_checks.concerns(self.data, self.missing)

    @cached_property
    def levels(self) -> list[Level]:
        """Proteins first, as readers want them."""
        levels = []
        for noun, table in (("protein", self.results_protein), (self.noun, self.results)):
            if table is not None:
                settings = getattr(table, "attrs", {}).get("settings", {})
                comparisons = split(annotated(table, self.data), self.alpha)
                noun = "protein" if settings.get("level") == "protein" else noun
                levels.append(Level(noun, comparisons, settings))
        return levels

    @property
    def rate(self) -> str:
        """The false discovery rate, in words."""
        return f"{100 * self.alpha:g}%"
