"""`Analysis`: what a report is about, with the counts that several of its parts need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints
from protmiss._selection import LossModel
from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis
from protmiss.imputation import Imputation
from protmiss.inference import SITE_STATUSES
from protmiss.inference._comparison import Comparison, annotated, split
from protmiss.plots._content import samples
from protmiss.report import _sample_checks
from protmiss.report._quantities import Quantities

MOSTLY = 2 / 3


def holds_sites(data: Dataset) -> bool:
    """Whether the rows are modified sites, which are not to be merged into their proteins."""
    if {"residue", "position"} <= set(data.features):
        return True
    return any(step.name == "read" and step.details.get("level") == "site" for step in data.history)


@dataclass(frozen=True, eq=False)
class Level:
    """The results on one table.

    Attributes
    ----------
    name
        Which table: ``"protein"`` for that made from the features, or else ``"feature"``.
    noun
        What one row is, such as ``"peptide"``.
    """

    name: str
    noun: str
    comparisons: list[Comparison]
    settings: dict[str, Any]
    quantities: Quantities

    @cached_property
    def by_p_value(self) -> list[Ints]:
        """For each comparison, its rows from the smallest p-value to the untested."""
        return [np.argsort(comparison.column("p_value"), kind="stable") for comparison in self.comparisons]


@dataclass(frozen=True, eq=False)
class Analysis:
    """The features and, if they were summarised, the proteins, with the `results` of each by level."""

    features: Quantities
    proteins: Quantities | None = None
    diagnosis: Diagnosis | None = None
    results: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    alpha: float = 0.05

    @classmethod
    def of(cls, data: Dataset, results: pd.DataFrame | None = None, alpha: float = 0.05) -> Analysis:
        """Just enough for the findings on a table and its one comparison."""
        return cls(Quantities(data), results={} if results is None else {"feature": results}, alpha=alpha)

    @property
    def data(self) -> Dataset:
        return self.features.data

    @property
    def imputation(self) -> Imputation | None:
        return self.features.imputation

    def step(self, name: str) -> dict[str, Any]:
        """The details of the last step of this name; empty if there was none."""
        return next((step.details for step in reversed(self.data.history) if step.name == name), {})

    @cached_property
    def noun(self) -> str:
        if any(step.name == "aggregate" for step in self.data.history):
            return "protein"
        adjusted = any(
            "proteome" in getattr(t, "attrs", {}).get("settings", {}) for t in self.results.values()
        )
        return (
            "site" if adjusted or holds_sites(self.data) else str(self.step("read").get("level") or "feature")
        )

    @property
    def main_table(self) -> tuple[str, Quantities]:
        """The table that readers want first, after what one of its rows is."""
        if self.levels:
            return self.levels[0].noun, self.levels[0].quantities
        return (self.noun, self.features) if self.proteins is None else ("protein", self.proteins)

    @property
    def gaps(self) -> tuple[Ints, Ints]:
        """The number of gaps in each row, and in each sample."""
        return self.features.gaps

    @property
    def missing(self) -> Floats:
        """Each sample's share of gaps."""
        return self.gaps[1] / self.data.shape[0]

    @property
    def random_share(self) -> float | None:
        """The share of all gaps that the diagnosis calls random; None if the data cannot tell."""
        return None if self.cause_is_unclear else self._share("pi_mcar")

    @property
    def batch_share(self) -> float:
        """The share of all gaps that were lost with a whole batch."""
        return self._share("pi_batch") or 0.0

    @property
    def low_share(self) -> float:
        """The share of all gaps that were too low to detect, where `random_share` is known."""
        return max(1 - (self.random_share or 0.0) - self.batch_share, 0.0)

    @property
    def cause_is_unclear(self) -> bool:
        """Whether many gaps are put down to faintness although none is shown to follow intensity."""
        model, share = self.diagnosis and self.diagnosis.model, self._share("pi_mcar")
        if share is None or not isinstance(model, LossModel):
            return False
        return not model.informative and share + self.batch_share <= MOSTLY

    def _share(self, column: str) -> float | None:
        if self.diagnosis is None or column not in (table := self.diagnosis.samples):
            return None
        known = table[table[column].notna() & (table["n_missing"] > 0)]
        return None if known.empty else float(np.average(known[column], weights=known["n_missing"]))

    @property
    def n_switched(self) -> int:
        """About how many features the diagnosis takes to be switched off in some condition."""
        model = self.diagnosis and self.diagnosis.model
        return round(model.n_switched) if isinstance(model, LossModel) else 0

    @cached_property
    def weights(self) -> Floats | None:
        """Each sample's weight, from the diagnosis or else from the test; None if all count alike."""
        if self.diagnosis is not None and "weight" in self.diagnosis.samples:
            return samples.weights(self.diagnosis)
        known = self.levels[-1].settings.get("sample_weights", {}) if self.levels else {}
        if len(set(known.values())) < 2:
            return None
        found = np.array([known.get(str(sample), np.nan) for sample in self.data.samples])
        return found / np.nanmedian(found)

    @cached_property
    def concerns(self) -> list[list[str]]:
        return _sample_checks.concerns(self.features.shown.data, self.missing)

    @cached_property
    def levels(self) -> list[Level]:
        """Proteins first, as readers want them."""
        levels = []
        for name in ("protein", "feature"):
            if (table := self.results.get(name)) is not None:
                comparisons = split(annotated(table, self.data), self.alpha)
                settings = table.attrs.get("settings", {})
                noun = "protein" if "protein" in (name, settings.get("level")) else self.noun
                if name == "protein" and self.proteins is not None:
                    levels.append(Level(name, noun, comparisons, settings, self.proteins))
                else:
                    levels.append(Level("feature", noun, comparisons, settings, self.features))
        return levels

    @cached_property
    def statuses(self) -> dict[str, str]:
        """The statuses that occur in the results, with their meanings."""
        used = {status for table in self.results.values() for status in table["status"].unique()}
        return {name: meaning for name, meaning in SITE_STATUSES.items() if name in used}

    @property
    def rate(self) -> str:
        """The false discovery rate, in words."""
        return f"{100 * self.alpha:g}%"
