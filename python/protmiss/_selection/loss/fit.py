"""Fits the loss model by penalised maximum likelihood, given that each row was kept in the table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats, Ints
from protmiss._selection.loss.panels import cut_panels, total_log_likelihood
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.row_stats import RowCounts, RowVariances

MIN_RANDOM_LOSS = 1e-4
_MAX_RANDOM_LOSS = 0.95
_FIT_ROWS = (600, 3000)
_FIT_CELLS = 200_000

# A condition with no value may be there by bad luck or by a real change. The sizes that such a
# change can have, in log2 units either way, are learnt along with the curves.
_ABSENCE_SHIFTS = np.array([0.0, 1.5, 3.0, 5.0, 8.0])
_ABSENCE_SHIFT_PRIOR = np.array([8.0, 1.0, 0.5, 0.3, 0.2])
_SIGNED = np.r_[-_ABSENCE_SHIFTS[:0:-1], _ABSENCE_SHIFTS]
_FOLD = (np.abs(_SIGNED)[:, None] == _ABSENCE_SHIFTS).astype(np.float64)

# Weak priors, as (mean, sd), that settle a table with few gaps: log width and log offset sd.
_SHAPE_PRIOR = np.array([[0.2, 0.0], [0.7, 1.0]])
_SHAPE_BOUNDS = np.log([[0.1, 0.05], [20.0, 20.0]])
_LIMIT_SD = 2.5  # between samples
_MEAN_LIMIT_SD = 4.0  # about the faintest rows


@dataclass(frozen=True)
class _Estimate:
    """Limits are on the scale of the shifted values. `root` is the root of one random loss or of each."""

    limit: Floats
    root: Floats
    shape: Floats
    absence_shifts: Floats

    @property
    def curves(self) -> LossParameters:
        width, offset_sd = np.exp(self.shape)
        return LossParameters(self.limit.copy(), self.root**2 * np.ones(len(self.limit)), width, offset_sd)

    def flat(self) -> Floats:
        return np.concatenate([self.limit, self.root, self.shape, self.absence_shifts])

    def like(self, flat: Floats) -> _Estimate:
        return _Estimate(*np.split(flat, np.cumsum([len(self.limit), len(self.root), 2])))


def _seen_shifts(spread: RowVariances) -> Floats:
    """How many of the conditions that do have values lie each jump from the rest of their row."""
    counts = spread.counts
    others = counts.sum(axis=1, keepdims=True) - counts
    rows, columns = np.nonzero((counts > 0) & (others > 0))
    if not len(rows):
        return np.zeros(len(_ABSENCE_SHIFTS))
    sums = spread.means * counts
    own, others = counts[rows, columns], others[rows, columns]
    gap = spread.means[rows, columns] - (sums.sum(axis=1)[rows] - sums[rows, columns]) / others
    variance = spread.variance[rows] * (1 / own + 1 / others) + 0.25
    step = -(-len(rows) // 4000)
    order = np.argsort(np.abs(gap))[step // 2 :: step]
    fit = special.softmax(
        -0.5 * np.square(np.abs(gap[order, None]) - _ABSENCE_SHIFTS) / variance[order, None], axis=1
    )
    shares = _ABSENCE_SHIFT_PRIOR
    for _ in range(10):
        shares = shares * (fit.T @ (1 / (fit @ shares))) / len(fit) + 1e-9
    return shares * len(rows) * (1 - 1 / counts.shape[1])


class _Objective:
    def __init__(self, values: Floats, conditions: Ints, row_counts: RowCounts) -> None:
        rows = row_counts.representatives(int(np.clip(_FIT_CELLS // values.shape[1], *_FIT_ROWS)))
        spread = RowVariances.of(values[rows], conditions)
        self.shifts, self.values = spread.shifts, values[rows] - spread.shifts
        self.means = np.nanmean(self.values, axis=1)
        self.panels = cut_panels(
            self.values, spread.variance, conditions, row_counts.counts[~np.isnan(row_counts.mean)]
        )
        self.shift_counts = _seen_shifts(spread) + _ABSENCE_SHIFT_PRIOR
        self.faint = float(np.quantile(self.means, 0.05))

    def start(self) -> _Estimate:
        gaps = np.isnan(self.values)
        random = np.clip(0.7 * gaps[self.means >= np.quantile(self.means, 0.75)].mean(), 0.002, 0.5)
        censored = np.clip((gaps.mean(axis=0) - random) / (1 - random), 0.002, 0.98)
        limit = self.means.mean() + np.sqrt(self.means.var() + 2.5) * special.ndtri(censored)
        return _Estimate(limit, np.sqrt([random]), _SHAPE_PRIOR[0], np.log(self.shift_counts))

    def log_likelihood(self, at: _Estimate) -> tuple[float, Floats, Floats]:
        """The log likelihood, and its gradient and information in the kernel's order."""
        curves, chances = at.curves, _FOLD / _FOLD.sum(axis=0) @ special.softmax(at.absence_shifts)
        absence_shifts = list(zip(_SIGNED.tolist(), np.maximum(chances, 1e-12).tolist(), strict=True))
        return total_log_likelihood(self.panels, curves, absence_shifts)

    def posterior(self, at: _Estimate, random_variance: float) -> tuple[float, Floats, Floats]:
        """The log posterior, and its gradient and rough curvature in the order of `_Estimate.flat`."""
        log, *parts = self.log_likelihood(at)
        p = len(at.limit)
        (by_limit, by_random, by_shape, landed), (on_limit, on_random, on_shape, _) = (
            np.split(part, [p, 2 * p, 2 * p + 2]) for part in parts
        )
        apart, centre = at.limit - at.limit.mean(), at.limit.mean() - self.faint
        log -= 0.5 * (apart @ apart / _LIMIT_SD**2 + (centre / _MEAN_LIMIT_SD) ** 2)
        by_limit = by_limit - apart / _LIMIT_SD**2 - centre / _MEAN_LIMIT_SD**2 / p

        random = at.curves.random
        log += np.log(random.mean())  # keeps it off 0, where one gap in a bright row would be proof
        by_random = by_random + 1 / random.sum()
        if len(at.root) == 1:
            by_random, on_random = by_random.sum(keepdims=True), on_random.sum(keepdims=True)
        else:
            log -= 0.5 * p * random.var() / random_variance
            by_random = by_random - (random - random.mean()) / random_variance
            on_random = on_random + 1 / random_variance

        standard = (at.shape - _SHAPE_PRIOR[0]) / _SHAPE_PRIOR[1]
        log += self.shift_counts @ special.log_softmax(at.absence_shifts) - 0.5 * standard @ standard
        counts = self.shift_counts + landed @ _FOLD
        expected = counts.sum() * special.softmax(at.absence_shifts)
        gradient = np.r_[by_limit, 2 * at.root * by_random, by_shape - standard / _SHAPE_PRIOR[1]]
        curvature = np.r_[on_limit + _LIMIT_SD**-2, 4 * at.root**2 * on_random + 100, on_shape + 2]
        return log, np.r_[gradient, counts - expected], np.r_[curvature, counts + 1]

    def maximise(self, start: _Estimate, random_variance: float = 0.0) -> _Estimate:
        from scipy.optimize import Bounds, minimize

        origin = start.flat()
        first = self.posterior(start, random_variance)
        unit = first[2] ** -0.5  # about one standard error

        def cost(x: Floats) -> tuple[float, Floats]:
            log, gradient, _ = (
                self.posterior(start.like(origin + unit * x), random_variance) if x.any() else first
            )
            return first[0] - log, -gradient * unit

        roots = np.sqrt([MIN_RANDOM_LOSS, _MAX_RANDOM_LOSS])
        low, high = (
            _Estimate(
                start.limit + side, np.full(len(start.root), root), shape, start.absence_shifts + side
            ).flat()
            for side, root, shape in zip((-60.0, 60.0), roots, _SHAPE_BOUNDS, strict=True)
        )
        bounds = Bounds((low - origin) / unit, (high - origin) / unit)
        # Line searches are short: on data that the model does not suit, they would chase quadrature error.
        settings = {"gtol": 0.1, "ftol": 1e-7, "maxiter": 80, "maxfun": 120, "maxcor": 20, "maxls": 6}
        best = minimize(
            cost, np.zeros(len(origin)), jac=True, method="L-BFGS-B", bounds=bounds, options=settings
        )
        return start.like(origin + unit * best.x)

    def free_random_losses(self, common: _Estimate) -> _Estimate:
        """Give each sample its own random loss, as far as the samples differ beyond chance."""
        p = len(common.limit)
        _, gradient, information = self.log_likelihood(common)
        on_limit, on_random, crossed = (
            information[:p] + _LIMIT_SD**-2,
            information[p : 2 * p],
            information[-p:],
        )
        precision = np.maximum(on_random - crossed**2 / on_limit, 1.0)
        excess = (gradient[p : 2 * p] - crossed / on_limit * gradient[:p]) / precision
        excess = np.maximum(excess, -(common.root**2))  # no loss is under 0, so those that would be agree
        excess -= np.average(excess, weights=precision)
        surplus = precision @ excess**2 - (p - 1)
        if surplus <= np.sqrt(2 * p):
            return common
        variance = surplus / precision.sum()
        random = common.root**2 + excess * variance / (variance + 1 / precision)
        root = np.sqrt(np.clip(random, 2 * MIN_RANDOM_LOSS, 0.9))
        free = self.maximise(_Estimate(common.limit, root, common.shape, common.absence_shifts), variance)
        found = float(free.curves.random.var())
        # One step from the common fit understates a large difference between samples.
        return self.maximise(free, 2 * found) if found > variance else free


def fit_curves(values: Floats, conditions: Ints, row_counts: RowCounts) -> LossParameters:
    """The curves of a table that has a gap, and a value in every sample."""
    objective = _Objective(values, conditions, row_counts)
    curves = objective.free_random_losses(objective.maximise(objective.start())).curves
    return LossParameters(
        curves.limit + objective.shifts, curves.random, float(curves.width), float(curves.offset_sd)
    )
