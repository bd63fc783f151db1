"""The model of Giai Gianetto et al. (2020, section 5.1), with three rules for censoring.

The paper draws a row's mean afresh in each condition, so that every row changes. Here conditions
share it, and only the rows asked for change.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protmiss._base import options
from protmiss._base.arrays import Bools, Floats
from protmiss.errors import warn
from protmiss.evaluation._simulation.common import (
    MCAR,
    MNAR,
    SEEN,
    Causes,
    SampleLayout,
    SimulatedRows,
    SimulationSettings,
    effect_size,
    shares,
    surviving_rows,
)

_MEAN, _FEATURE_SD, _SUBJECT_SD, _NOISE_SD = 25.0, 2.0, 0.5, 0.2


@dataclass(frozen=True)
class Experiment:
    """The Gaussian model of the values, and how many of each sample's are lost."""

    request: SimulationSettings
    layout: SampleLayout
    missing: float
    mcar_share: float
    b: float
    effect: float
    mean: float = _MEAN
    subject_sd: float = _SUBJECT_SD
    signed: bool = True

    def __post_init__(self) -> None:
        shares(self.missing, self.mcar_share)
        options.number("b", self.b, 0, 100)
        effect_size(self.effect)

    def counts(self, n_rows: int) -> tuple[int, int]:
        """The numbers of MCAR and MNAR gaps in each sample."""
        n_gaps = round(n_rows * self.missing)
        n_mcar = round(n_gaps * self.mcar_share)
        return n_mcar, n_gaps - n_mcar

    def means(self, n_rows: int) -> Floats:
        return self.request.rng.normal(self.mean, _FEATURE_SD, (n_rows, 1))

    def noise(self, n_rows: int) -> Floats:
        """The effects of subjects and runs."""
        rng, subjects = self.request.rng, self.layout.subjects
        of_subjects = rng.normal(0, self.subject_sd, (n_rows, subjects[-1] + 1))
        return rng.normal(of_subjects[:, subjects], _NOISE_SD)

    def change(self, values: Floats, changed: Bools) -> Floats:
        """Shift the changed rows in every condition but the first, and return each row's shift."""
        signs = self.request.rng.choice([-1.0, 1.0], len(changed)) if self.signed else 1.0
        log2fc = np.where(changed, self.effect * signs, 0.0)
        values[:, self.layout.conditions > 0] += log2fc[:, None]
        return log2fc


def _weighted_pick(rng: np.random.Generator, weights: Floats, count: int) -> np.ndarray:
    """Successive draws without replacement, by exponential keys; cells of weight 0 are never taken."""
    possible = np.flatnonzero(weights > 0)
    if count >= len(possible):
        return possible
    keys = rng.exponential(size=len(possible)) / weights[possible]
    return possible[np.argpartition(keys, count)[:count]]


def _position(column: Floats) -> Floats:
    """Each value's place in its sample's range, from 0 to 1."""
    return (column - column.min()) / (np.ptp(column) or 1.0)


def _random_then_censored(
    experiment: Experiment, keep: str, weight: Callable[[Floats], Floats]
) -> SimulatedRows:
    """Both papers' order: MCAR gaps first, then MNAR gaps among the cells that are left."""
    rng, reached = experiment.request.rng, 1.0

    def draw(changed: Bools) -> SimulatedRows:
        nonlocal reached
        values = experiment.means(len(changed)) + experiment.noise(len(changed))
        log2fc = experiment.change(values, changed)
        n_mcar, n_mnar = experiment.counts(len(changed))
        causes: Causes = np.zeros(values.shape, dtype=np.int8)
        for column, cause in zip(values.T, causes.T, strict=True):
            cause[rng.choice(len(column), n_mcar, replace=False)] = MCAR
            cause[_weighted_pick(rng, weight(_position(column)) * (cause == SEEN), n_mnar)] = MNAR
        reached = (causes == MNAR).sum(axis=0).mean() / n_mnar if n_mnar else 1.0
        return SimulatedRows(values, causes, log2fc, experiment.layout.design())

    rows = surviving_rows(experiment.request, experiment.layout, keep, draw)
    if reached < 1:
        warn(
            f"with b = {experiment.b:g} too few values are low enough to be censored, so only {reached:.0%} "
            "of the MNAR gaps asked for were made; lower b or missing, or use method 'imp4p'"
        )
    return rows


def with_low_rows(experiment: Experiment, keep: str) -> SimulatedRows:
    """imp4p's variant: as many rows as there are MNAR gaps in a sample are replaced by low ones.

    Their means are uniform over the lowest 1/b of the range of the original table. The range in
    equation 22 is that of the subject's original values. MCAR gaps fall in the other rows only.
    """
    rng, subjects = experiment.request.rng, experiment.layout.subjects
    b = options.number("b", experiment.b, 0.1, 100)

    def draw(changed: Bools) -> SimulatedRows:
        means, values = experiment.means(len(changed)), experiment.noise(len(changed))
        by_subject = (means + values).reshape(len(changed), subjects[-1] + 1, -1)
        floors, tops = by_subject.min(axis=(0, 2))[subjects], by_subject.max(axis=(0, 2))[subjects]
        n_mcar, n_mnar = experiment.counts(len(changed))
        low, ordinary = np.split(rng.permutation(len(changed)), [n_mnar])
        means[low] = floors.min() + rng.uniform(0, (tops.max() - floors.min()) / b, (n_mnar, 1))
        values += means
        log2fc = experiment.change(values, changed)
        causes: Causes = np.zeros(values.shape, dtype=np.int8)
        for column, cause, floor, top in zip(values.T, causes.T, floors, tops, strict=True):
            cause[rng.choice(ordinary, n_mcar, replace=False)] = MCAR
            left = np.flatnonzero(cause == SEEN)
            censored = _weighted_pick(rng, 1 - b * (column[left] - floor) / (top - floor or 1.0), n_mnar)
            if len(censored) < n_mnar:
                censored = np.argsort(column[left])[:n_mnar]
            cause[left[censored]] = MNAR
        return SimulatedRows(values, causes, log2fc, experiment.layout.design())

    return surviving_rows(experiment.request, experiment.layout, keep, draw)


def imp4p(
    request: SimulationSettings,
    *,
    n_conditions: int = 2,
    n_subjects: int = 3,
    n_replicates: int = 5,
    missing: float = 0.3,
    mcar_share: float = 0.2,
    b: float = 3.0,
    effect: float = 2.0,
    keep: str = "each",
) -> SimulatedRows:
    """Giai Gianetto's (2020) model as the imp4p package has it, with added rows of low intensity."""
    layout = SampleLayout.checked(request, n_conditions, n_subjects, n_replicates)
    return with_low_rows(Experiment(request, layout, missing, mcar_share, b, effect), keep)


def linear(
    request: SimulationSettings,
    *,
    n_conditions: int = 2,
    n_subjects: int = 3,
    n_replicates: int = 5,
    missing: float = 0.3,
    mcar_share: float = 0.2,
    b: float = 1.5,
    effect: float = 2.0,
    keep: str = "each",
) -> SimulatedRows:
    """Giai Gianetto's (2020) model as printed: censoring falls in a line, to 0 at 1/b of the range."""
    layout = SampleLayout.checked(request, n_conditions, n_subjects, n_replicates)
    experiment = Experiment(request, layout, missing, mcar_share, b, effect)
    return _random_then_censored(experiment, keep, lambda position: 1 - b * position)


def beta(
    request: SimulationSettings,
    *,
    n_conditions: int = 2,
    n_subjects: int = 5,
    missing: float = 0.3,
    mcar_share: float = 0.2,
    b: float = 4.0,
    effect: float = 2.0,
    keep: str = "each",
) -> SimulatedRows:
    """The model of Giai Gianetto's French paper: censoring follows the Beta(1, b) density."""
    layout = SampleLayout.checked(request, n_conditions, n_subjects, 1)
    options.number("b", b, 1, 100)
    experiment = Experiment(request, layout, missing, mcar_share, b, effect, subject_sd=0.0)
    return _random_then_censored(experiment, keep, lambda position: (1 - position) ** (b - 1))
