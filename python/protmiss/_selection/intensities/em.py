"""Rows as a mixture of multivariate t distributions over the samples, fitted by EM through the loss model.

Components start from bands of intensity and of variance, which is how rows differ most. With
several conditions, further ones start wide between conditions, for the rows that really change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear import indicators
from protmiss._native import selection as native
from protmiss._selection import constants
from protmiss._selection.constants import FULL_SAMPLES, MAX_RANK
from protmiss._selection.intensities.component import Component, Moments, Target
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.samples.groups import SampleGroups, members
from protmiss._selection.samples.row_stats import RowVariances


@dataclass(frozen=True)
class ChangeComponent:
    """A component for rows whose conditions lie about `size` log2 units from their mean.

    It starts `lean` log2 units along the direction in which conditions differ most.
    """

    size: float
    weight: float
    lean: float = 0.0
    learnt: bool = True


@dataclass(frozen=True)
class MixturePlan:
    """The most bands of intensity and of variance, the components for changes, and the EM steps."""

    levels: int
    variances: int
    changes: Sequence[ChangeComponent]
    steps: int


@dataclass(frozen=True)
class MixtureKernelInput:
    """A table and a mixture, as the kernels read them."""

    values: Floats
    expected: Floats | None
    ignored: Bools | None
    curves: LossParameters | None
    conditions: list[list[int]]
    log_prior: Floats
    df: float
    means: Floats
    matrices: Floats
    noise: Floats | None
    changes: int = 0
    most_parts: int = 1000
    sweeps: int = 2
    variance_inflation: float = 1.0
    low_outliers: tuple[float, float, float] = (0.0, 0.0, 0.0)
    portable: bool = False

    def take(self, rows: Ints) -> MixtureKernelInput:
        return replace(self, log_prior=self.log_prior[rows], **_cells(self, rows))


@dataclass(frozen=True)
class MixtureData:
    """Rows to explain. The mixture describes `values` less `expected`, with weights for each of `classes`."""

    values: Floats
    groups: SampleGroups
    curves: LossParameters | None
    classes: Ints
    expected: Floats | None = None
    ignored: Bools | None = None

    def take(self, rows: Ints) -> MixtureData:
        return replace(self, classes=self.classes[rows], **_cells(self, rows))

    def under(self, components: list[Component], log_prior: Floats, df: float) -> MixtureKernelInput:
        return MixtureKernelInput(
            self.values,
            self.expected,
            self.ignored,
            self.curves,
            members(self.groups.conditions),
            np.ascontiguousarray(log_prior),
            df,
            means=np.array([part.mean for part in components]),
            matrices=np.array([part.matrix.ravel() for part in components]),
            noise=None if components[0].noise is None else np.array([part.noise for part in components]),
        )


def _cells(table: MixtureData | MixtureKernelInput, rows: Ints) -> dict[str, Any]:
    arrays = {"values": table.values, "expected": table.expected, "ignored": table.ignored}
    return {name: array[rows] for name, array in arrays.items() if array is not None}


@dataclass(frozen=True)
class Mixture:
    """`weights` is classes x components; `seen` is each component's share of observed cells.

    The first `changes` components are for rows that change. `variance_inflation` multiplies the gaps'
    variance.
    """

    components: list[Component]
    weights: Floats
    seen: Floats
    df: float
    changes: int
    variance_inflation: float = 1.0

    def rows(self, table: MixtureData) -> MixtureKernelInput:
        log_prior = np.log(self.weights)[table.classes]
        if table.curves is None:
            # Without a detection curve, how gappy a row is still hints at what kind of row it is.
            gaps = np.isnan(table.values).mean(axis=1, keepdims=True)
            cells = min(constants.PATTERN_CELLS, table.values.shape[1])
            log_prior += cells * ((1 - gaps) * np.log(self.seen) + gaps * np.log1p(-self.seen))
        rows = table.under(self.components, log_prior, self.df)
        is_wide = table.values.shape[1] > FULL_SAMPLES
        parts = len(self.components) if table.curves is None and not is_wide else constants.MAX_PARTS[is_wide]
        return replace(
            rows, changes=self.changes, most_parts=parts, variance_inflation=self.variance_inflation
        )


def _expect(rows: MixtureKernelInput, components: list[Component]) -> tuple[Floats, list[Moments]]:
    """Rows x components of responsibilities, and each component's moments."""
    probes = None if rows.noise is None else np.ascontiguousarray(np.vstack([c.probe for c in components]))
    rows = replace(rows, sweeps=constants.FITTING_SWEEPS)
    sums = native.mixture_sums(rows, probes, runtime.job("Fitting the model of values"))
    return sums["shares"], [component.moments(sums, k) for k, component in enumerate(components)]


def _single(table: MixtureData, values: Floats, variance: Floats, df: float) -> tuple[Component, Moments]:
    """One component for all rows, shrunk towards equal correlation within conditions."""
    (n, p), groups = values.shape, table.groups
    level, typical = np.nanmean(values, axis=1), float(np.median(variance))
    seen = ~np.isnan(values)
    shifts = np.nansum(values - level[:, None], axis=0) / np.maximum(seen.sum(axis=0), 1)
    target = Target(np.zeros((p, 0)), typical * groups.noise).plus(
        0.3 * typical, indicators(groups.conditions)
    )
    if groups.has_batches and p <= FULL_SAMPLES:
        batches = indicators(groups.batches)
        target = target.plus(constants.KEPT_BATCH_VARIANCE * typical, batches / np.sqrt(batches.sum(axis=0)))
    target = start = target.plus(level.var() + 4 / n, np.ones(p))
    rank = p
    if p > FULL_SAMPLES:
        errors = np.where(seen, values - level[:, None] - shifts, 0.0) * np.sqrt(typical / variance)[:, None]
        factors = _leading_factors(errors)
        start, rank = start.plus(1.0, factors), _rank(factors, errors, int(groups.conditions.max()) + 1)
    component = Component.at(level.mean() + shifts, start, rank)
    for _ in range(4):
        (moments,) = _expect(table.under([component], np.zeros((n, 1)), df), [component])[1]
        component = component.refitted(moments.mean, moments, target, 10.0 + min(p, FULL_SAMPLES) / 2)
    return component, moments


def _leading_factors(errors: Floats) -> Floats:
    """Samples x `MAX_RANK` loadings, by subspace iteration from evenly spaced rows."""
    basis = errors[np.linspace(0, len(errors) - 1, 2 * MAX_RANK).astype(np.int64)].T
    for _ in range(3):
        basis = np.linalg.qr(errors.T @ (errors @ basis))[0]
    scores = errors @ basis
    sizes, turn = np.linalg.eigh(scores.T @ scores / len(errors))
    return basis @ turn[:, -MAX_RANK:] * np.sqrt(np.maximum(sizes[-MAX_RANK:], 0.0))


def _rank(factors: Floats, errors: Floats, conditions: int) -> int:
    """Room for the row's level, the conditions, and the factors that stand clear of noise.

    Noise alone reaches the edge of Marchenko and Pastur (1967). The kernel wants a multiple of four.
    """
    (n, p), sizes = errors.shape, np.square(factors).sum(axis=0)
    noise = (np.square(errors).sum() / n - sizes.sum()) / (p - len(sizes))
    clear = int(np.sum(sizes > constants.CLEAR_FACTOR * noise * (1 + np.sqrt(p / n)) ** 2))
    return min(4 * -(-(conditions + clear) // 4), MAX_RANK)


def _bands(variance: Floats, plan: MixturePlan) -> Floats:
    """Rows x bands: equal bands of intensity, each cut into equal bands of variance."""
    n = len(variance)
    by_variance = int(np.clip(n // constants.ROWS_A_BAND, 1, plan.variances))
    by_level = int(np.clip(n // (constants.ROWS_A_BAND * by_variance), 1, plan.levels))
    bands = np.empty(n, dtype=np.int64)
    for a, rows in enumerate(np.array_split(np.arange(n), by_level)):
        ranked = rows[np.argsort(np.log(variance[rows]).round(9), kind="stable")]
        for b, part in enumerate(np.array_split(ranked, by_variance)):
            bands[part] = a * by_variance + b
    return indicators(bands)


def fit_mixture(table: MixtureData, classes: int, plan: MixturePlan) -> Mixture:
    """Fit to rows that each have a value, and come in order of intensity."""
    values = table.values if table.expected is None else table.values - table.expected
    spread, constant = RowVariances.of(values, table.groups), np.ones(values.shape[1])
    df = float(np.clip(1.5 * spread.prior_df, *constants.TAIL_DF))  # the bands take up part of the tails
    base, overall = _single(table, values, spread.variance, df)
    shape = base.shape()

    changes = plan.changes if table.groups.conditions.any() else ()
    sides = indicators(table.groups.conditions)
    unchanged = shape.plus(overall.level_variance + 0.1, constant)
    targets = [unchanged.plus(change.size**2, sides - sides.mean(axis=0)) for change in changes]
    bands = _bands(spread.variance, plan)
    between = np.where(spread.counts > 0, spread.means - np.nanmean(values, axis=1, keepdims=True), 0.0)
    direction = sides @ np.linalg.eigh(between.T @ between)[1][:, -1]
    means = [base.mean + change.lean * direction / np.sqrt(2) for change in changes]
    components = [
        *map(partial(Component.at, rank=base.matrix.shape[1]), means, targets),
        *[base] * bands.shape[1],
    ]
    start = np.r_[[change.weight for change in changes], bands.mean(axis=0)]
    held = np.array([not change.learnt for change in changes] + [False] * bands.shape[1])

    def maximise(k: int, own: Moments) -> Component:
        if held[k] or own.rows < 1:
            return components[k]
        apart = own.mean - base.mean
        mean = own.mean - (apart - apart.mean()) * constants.MEAN_PRIOR / (own.rows + constants.MEAN_PRIOR)
        if k < len(changes):
            return components[k].refitted(mean, own, targets[k], constants.CHANGE_PRIOR)
        target = shape.scaled(own.spread / overall.spread).plus(own.level_variance + 0.1, constant)
        return components[k].refitted(mean, own, target, constants.BAND_PRIOR)

    first = np.pad(np.where(bands > 0, 0.0, -np.inf), [(0, 0), (len(changes), 0)], constant_values=-np.inf)
    rows = table.under(components, first, df)
    membership, seen = np.eye(classes)[table.classes], 1 - np.isnan(values).mean(axis=1)
    for step in range(plan.steps):
        shares, moments = _expect(rows, components)
        components = [maximise(k, own) for k, own in enumerate(moments)]
        counts = membership.T @ shares * (step > 0) + constants.WEIGHT_PRIOR * start
        weights = np.where(held, start, counts / counts.sum(axis=1, keepdims=True))
        observed = (seen @ shares + np.clip(seen.mean(), 0.01, 0.99)) / (shares.sum(axis=0) + 1)
        mixture = Mixture(components, weights, observed, df, len(changes))
        rows = mixture.rows(table)
    # A scatter fits the rows that it was learnt from more closely than it fits their gaps.
    variance_inflation = 1 + 2 * min(len(constant), 2 * MAX_RANK) / (
        len(values) / bands.shape[1] + constants.BAND_PRIOR
    )
    return replace(mixture, variance_inflation=variance_inflation)
