"""Rows as a mixture of multivariate t laws over the samples, fitted by EM through the loss model.

Components start from bands of intensity and of variance, which is how rows differ most. With
several conditions, further ones start wide between conditions, for the rows that really change.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from protmiss import runtime
from protmiss._native import selection as native
from protmiss.dataset import Floats, Ints
from protmiss.linear import indicators
from protmiss.selection.components import FULL_SAMPLES, RANK, Component, Moments, Target
from protmiss.selection.curves import Curves
from protmiss.selection.survey import Spread, members

FREEDOM = 6.0
LEVEL_BANDS = 2
VARIANCE_BANDS = 3
ROWS_A_COMPONENT = 100
ITERATIONS = 8
PRIOR_ROWS = 100.0
MEAN_PRIOR_ROWS = 10.0
INDEPENDENT = 0.15
CHANGES = ((1.0, 0.05), (3.0, 0.02))
CHANGE_PRIOR_ROWS = 20.0
PATTERN_CELLS = 15.0
PATTERN_PRIOR = 1000.0


@dataclass(frozen=True)
class Rows:
    """A table and a mixture, as the kernels read them."""

    values: Floats
    expected: Floats | None
    log_prior: Floats
    means: Floats
    matrices: Floats
    noise: Floats | None
    curves: Curves | None
    conditions: list[list[int]]
    freedom: float = FREEDOM
    portable: bool = False


@dataclass(frozen=True)
class Table:
    """Rows to explain. The mixture describes `values` less `expected`, with weights for each of `classes`."""

    values: Floats
    conditions: Ints
    curves: Curves | None
    classes: Ints
    expected: Floats | None = None

    def take(self, rows: Ints) -> Table:
        expected = None if self.expected is None else self.expected[rows]
        return replace(self, values=self.values[rows], classes=self.classes[rows], expected=expected)

    def under(self, components: list[Component], log_prior: Floats) -> Rows:
        means = np.array([part.mean for part in components])
        matrices = np.array([part.matrix.ravel() for part in components])
        noise = None if components[0].noise is None else np.array([part.noise for part in components])
        conditions = members(self.conditions)
        return Rows(
            self.values, self.expected, log_prior, means, matrices, noise, self.curves, conditions, FREEDOM
        )


@dataclass(frozen=True)
class Mixture:
    """`weights` is classes x components; `seen` is each component's share of observed cells."""

    components: list[Component]
    weights: Floats
    seen: Floats

    def rows(self, table: Table) -> Rows:
        log_prior = np.log(self.weights)[table.classes]
        if table.curves is None:
            # Without a detection curve, how gappy a row is still hints at what kind of row it is.
            seen = ~np.isnan(table.values)
            cells = min(PATTERN_CELLS / table.values.shape[1], 1.0)
            log_prior += cells * (seen @ np.log(self.seen).T + ~seen @ np.log1p(-self.seen).T)
        return table.under(self.components, log_prior)


def _expect(rows: Rows, components: list[Component]) -> tuple[Floats, list[Moments]]:
    """Rows x components of responsibilities, and each component's moments."""
    probes = None if rows.noise is None else np.ascontiguousarray(np.vstack([c.probe() for c in components]))
    shares, sums = native.mixture_sums(rows, probes, runtime.job("Fitting the model of values"))
    shares = shares.reshape(-1, len(components))
    parts = zip(components, shares.sum(axis=0), sums.reshape(len(components), -1), strict=True)
    return shares, [part.moments(count, own) for part, count, own in parts]


def _single(table: Table, values: Floats, variance: Floats) -> tuple[Component, Moments]:
    """One component for all rows, shrunk towards equal correlation within conditions."""
    n, p = values.shape
    level, typical = np.nanmean(values, axis=1), float(np.median(variance))
    errors = np.nan_to_num(values - level[:, None])
    shifts = errors.sum(axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    target = Target(np.zeros((p, 0)), np.full(p, typical)).plus(0.3 * typical, indicators(table.conditions))
    target = start = target.plus(level.var() + 1 / n, np.ones(p))
    if p > FULL_SAMPLES:
        start = start.plus(1.0, _leading_factors((errors - shifts) * np.sqrt(typical / variance)[:, None]))
    component = Component.at(level.mean() + shifts, start)
    for _ in range(4):
        (moments,) = _expect(table.under([component], np.zeros((n, 1))), [component])[1]
        component = component.refitted(moments.mean, moments, target, 10.0 + min(p, FULL_SAMPLES) / 2)
    return component, moments


def _leading_factors(errors: Floats) -> Floats:
    """Samples x `RANK` loadings, by subspace iteration from evenly spaced rows."""
    basis = errors[np.linspace(0, len(errors) - 1, 2 * RANK).astype(np.int64)].T
    for _ in range(3):
        basis = np.linalg.qr(errors.T @ (errors @ basis))[0]
    scores = errors @ basis
    sizes, turn = np.linalg.eigh(scores.T @ scores / len(errors))
    return basis @ turn[:, -RANK:] * np.sqrt(np.maximum(sizes[-RANK:], 0.0))


def _bands(values: Floats, variance: Floats) -> Ints:
    """Equal bands of intensity, each cut into equal bands of variance; fewer for a small table."""
    n = len(values)
    by_variance = int(np.clip(n // ROWS_A_COMPONENT, 1, VARIANCE_BANDS))
    by_level = int(np.clip(n // (ROWS_A_COMPONENT * by_variance), 1, LEVEL_BANDS))
    bands = np.empty(n, dtype=np.int64)
    for a, rows in enumerate(np.array_split(np.argsort(np.nanmean(values, axis=1)), by_level)):
        for b, part in enumerate(np.array_split(rows[np.argsort(variance[rows])], by_variance)):
            bands[part] = a * by_variance + b
    return bands


def fit_mixture(table: Table, classes: int, iterations: int | None = None) -> Mixture:
    """Fit to rows that each have a value, in order of intensity."""
    values = table.values if table.expected is None else table.values - table.expected
    p, seen = values.shape[1], ~np.isnan(values)
    variance = Spread.of(values, table.conditions).variance
    base, overall = _single(table, values, variance)
    shape, constant = base.shape(INDEPENDENT), np.ones(p)

    bands = indicators(_bands(values, variance))
    components = [base] * bands.shape[1]
    shares, moments = _expect(table.under(components, np.where(bands > 0, 0.0, -np.inf)), components)
    fixed: list[Target | None] = [None] * len(components)
    start = bands.mean(axis=0)
    if table.conditions.any():
        contrasts = indicators(table.conditions)
        for size, weight in CHANGES:
            target = shape.plus(overall.level_variance + 0.1, constant).plus(
                size**2, contrasts - contrasts.mean(axis=0)
            )
            fixed.append(target)
            components.append(Component.at(base.mean, target))
            start = np.r_[start, weight]
    start /= start.sum()
    weights, membership = np.tile(start, (classes, 1)), np.eye(classes)[table.classes]

    def maximise(k: int, own: Moments) -> Component:
        change = fixed[k]
        target = change or shape.scaled(own.spread / overall.spread).plus(own.level_variance + 0.1, constant)
        apart = own.mean - base.mean
        mean = own.mean - (apart - apart.mean()) * MEAN_PRIOR_ROWS / (own.rows + MEAN_PRIOR_ROWS)
        return components[k].refitted(mean, own, target, CHANGE_PRIOR_ROWS if change else PRIOR_ROWS)

    for step in range((iterations or ITERATIONS) + 1):
        observed = np.full((len(components), p), 0.5)
        for k, own in enumerate(moments):
            components[k] = maximise(k, own) if own.rows > 1 else components[k]
        if step:
            weights = membership.T @ shares + 10 * start
            weights /= weights.sum(axis=1, keepdims=True)
        count = shares.sum(axis=0)[:, None]
        each = (shares.T @ seen + 1) / (count + 2)
        observed[: len(moments)] = (count * each + PATTERN_PRIOR * each.mean(axis=1, keepdims=True)) / (
            count + PATTERN_PRIOR
        )
        observed[len(moments) :] = np.clip(seen.mean(), 0.01, 0.99)
        mixture = Mixture(list(components), weights, observed)
        if step < (iterations or ITERATIONS):
            shares, moments = _expect(mixture.rows(table), components)
    return mixture
