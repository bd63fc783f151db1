"""Runs an estimator of the MCAR share within each condition, on the rows that have a value there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import Additive, completed, row_extremes
from protmiss._neighbours import Slsa
from protmiss.dataset import Dataset
from protmiss.diagnosis._contract import OK, Estimate
from protmiss.errors import listing, warn

POOLED = "pooled"
ROUGH = "rough"
ALONE = "no_replicates"
ABSENT = "absent_only"

_FALLBACKS = {
    POOLED: "too few gaps or values for a fit, so the condition's share is used",
    ROUGH: "too few gaps or values for a fit, so the share is a rough one",
    ALONE: "alone in the condition, so judged against the samples of all conditions",
    ABSENT: "gaps only in features that the whole condition lacks, taken to be MNAR",
}

MIN_GAPS = 20
MIN_VALUES = 50


@dataclass
class Group:
    """Samples diagnosed together. Every row and every column has a value."""

    data: Dataset

    @cached_property
    def gaps(self) -> Bools:
        return np.isnan(self.data.array)

    @cached_property
    def additive(self) -> Additive:
        return Additive.of(self.data.array)

    @cached_property
    def row_maxima(self) -> Floats:
        return row_extremes(np.fmax, self.data.array)

    def filled(self, how: str) -> Floats:
        """The table after a first imputation that takes every gap to be MCAR."""
        values = self.data.array
        if how == "replicates":
            return completed(values, self.additive.predict(values))
        subjects = self.data.codes("subject")
        model = Slsa(values, np.arange(values.shape[1]) if subjects is None else subjects)
        found = model.fill()
        return completed(values, np.where(np.isnan(found), model.additive.predict(values), found))

    def samples_with_gaps(self) -> Ints:
        return np.flatnonzero(self.gaps.any(axis=0))


@dataclass(frozen=True)
class Finding:
    """What an estimator says of one sample: `p_mcar` has a value for each of its gaps."""

    pi_mcar: float
    p_mcar: Floats
    status: str = OK
    limits: tuple[float, float] = (np.nan, np.nan)
    model: Any = field(default=None)


Estimator = Callable[[Group], dict[int, Finding]]
"""Gives a finding for each sample of the group that has gaps, by position."""


def enough(gaps: int, cells: int) -> bool:
    return gaps >= MIN_GAPS and cells - gaps >= MIN_VALUES


def rough_share(levels: Floats, gaps: Bools) -> float:
    """Equation 8 at the median, pulled towards one half by two imaginary gaps."""
    upper = levels >= np.median(levels)
    return min(1.0, (np.count_nonzero(gaps & upper) / upper.mean() + 1) / (np.count_nonzero(gaps) + 2))


def _groups(data: Dataset, seen: Bools) -> Iterator[tuple[Bools, Bools]]:
    """The samples that are diagnosed together, and those among them whose findings count."""
    conditions, usable = data.design["condition"].to_numpy(), np.asarray(seen.any(axis=0))
    alone = np.zeros_like(usable)
    for name in data.conditions:
        members = usable & (conditions == name)
        if members.sum() > 1:
            yield members, members
        else:
            alone |= members
    if alone.any():
        yield usable, alone


def by_condition(data: Dataset, estimator: Estimator, *, limits: bool = False) -> Estimate:
    """A row absent from a whole condition is left out of its fit, and its gaps count as MNAR."""
    seen = ~np.isnan(data.array)
    missing, samples = len(seen) - seen.sum(axis=0), data.samples
    p_mcar, shares = np.zeros(data.shape, order="F"), np.zeros((3, data.shape[1]))
    status, models = np.where((missing > 0) & (missing < len(seen)), ABSENT, OK).astype(object), {}
    for members, wanted in _groups(data, seen):
        rows = seen[:, members].any(axis=1)
        group = Group(data if rows.all() and members.all() else data.derive(rows=rows, columns=members))
        row_places, column_places = np.flatnonzero(rows), np.flatnonzero(members)
        for position, finding in (estimator(group) if group.gaps.any() else {}).items():
            if wanted[j := column_places[position]]:
                p_mcar[row_places[group.gaps[:, position]], j] = finding.p_mcar
                shares[:, j] = np.array([finding.pi_mcar, *finding.limits]) * len(finding.p_mcar) / missing[j]
                status[j] = ALONE if finding.status == OK and wanted is not members else finding.status
                if finding.model is not None:
                    models[samples[j]] = finding.model
    # A sample without values lost them whatever their intensity.
    p_mcar[:, ~seen.any(axis=0)] = 1.0
    taken = [
        f"{listing(samples[status == kind], 3)}: {why}" for kind, why in _FALLBACKS.items() if kind in status
    ]
    if taken:
        warn(f"the MCAR share is uncertain for sample {'; '.join(taken)}")
    shares[1:, (missing == 0) | (missing == len(seen)) | (status == ABSENT)] = np.nan
    columns = {"pi_mcar_low": shares[1], "pi_mcar_high": shares[2]} if limits else {}
    return Estimate(p_mcar[~seen], shares[0], list(status), columns, models or None)
