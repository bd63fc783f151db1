"""Fits the loss model by penalised maximum likelihood, given that each row was kept in the table.

A new term of the model gets its parameter in `LossParameters`, its score in the kernel `loss.rs` and in
`Slopes`, and its prior in `_Objective.posterior`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats
from protmiss._selection import constants
from protmiss._selection.constants import LIMIT_SD, MEAN_LIMIT_SD
from protmiss._selection.loss.panels import FittedRows, cut_panels, total_likelihood
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.samples.groups import SampleGroups

_SHAPE_MEAN, _SHAPE_SD = np.transpose([constants.LOG_WIDTH_PRIOR, constants.LOG_OFFSET_SD_PRIOR])
_SHAPE_BOUNDS = np.log([constants.WIDTH_RANGE, constants.OFFSET_SD_RANGE]).T
# Line searches are short: on data that the model does not suit, they would chase quadrature error.
_OPTIMISER = {"gtol": 0.1, "ftol": 1e-7, "maxiter": 80, "maxfun": 120, "maxcor": 20, "maxls": 6}
_CONVERGED = 1.0  # standard errors from the maximum, at most
_RESTARTS = 2
_MANY, _ROUGHLY = 200, 0.5  # among so many parameters, the farthest may stop this many errors short


@dataclass(frozen=True)
class _Estimate:
    """`root` is the root of one random loss or of each, and `shape` the log width and log offset sd."""

    limit: Floats
    root: Floats
    shape: Floats
    converged: bool = False

    @property
    def random(self) -> Floats:
        return self.root**2 * np.ones(len(self.limit))

    def curves(self, sway: Floats) -> LossParameters:
        width, offset_sd = np.exp(self.shape).tolist()
        return LossParameters(self.limit.copy(), self.random, width, offset_sd, sway)

    def flat(self) -> Floats:
        return np.concatenate([self.limit, self.root, self.shape])

    def like(self, flat: Floats) -> _Estimate:
        limit, root, shape = np.split(flat, np.cumsum([len(self.limit), len(self.root)]))
        return _Estimate(limit, root, shape)


class _Objective:
    def __init__(self, table: FittedRows, counts: Floats) -> None:
        self.table, self.panels = table, cut_panels(table, counts)
        self.means = np.nanmean(table.values, axis=1)
        self.faint = float(np.quantile(self.means, 0.05))

    def start(self) -> _Estimate:
        groups: SampleGroups = self.table.groups
        gaps, lost = np.isnan(self.table.values), groups.in_empty_batch(self.table.values)
        telling = ~self.table.absent[:, groups.conditions] & (True if lost is None else ~lost)
        gaps, bright = gaps & telling, self.means >= np.quantile(self.means, 0.75)
        random = np.clip(0.7 * gaps[bright].sum() / max(telling[bright].sum(), 1), 0.002, 0.5)
        share = gaps.sum(axis=0) / np.maximum(telling.sum(axis=0), 1)
        censored = np.clip((share - random) / (1 - random), 0.002, 0.98)
        limit = self.means.mean() + np.sqrt(self.means.var() + 2.5) * special.ndtri(censored)
        return _Estimate(limit, np.sqrt([random]), _SHAPE_MEAN)

    def posterior(self, at: _Estimate, random_variance: float) -> tuple[float, Floats, Floats]:
        """The log posterior, and its gradient and rough curvature in the order of `_Estimate.flat`."""
        found, p = total_likelihood(self.panels, at.curves(self.table.sway)), len(at.limit)
        apart, centre = at.limit - at.limit.mean(), at.limit.mean() - self.faint
        log = found.log - 0.5 * (apart @ apart / LIMIT_SD**2 + (centre / MEAN_LIMIT_SD) ** 2)
        by_limit = found.gradient.limit - apart / LIMIT_SD**2 - centre / MEAN_LIMIT_SD**2 / p

        random = at.random
        log += np.log(random.mean())  # keeps it off 0, where one gap in a bright row would be proof
        by_random, on_random = found.gradient.random + 1 / random.sum(), found.information.random
        if len(at.root) == 1:
            by_random, on_random = by_random.sum(keepdims=True), on_random.sum(keepdims=True)
        else:
            log -= 0.5 * p * random.var() / random_variance
            by_random = by_random - (random - random.mean()) / random_variance
            on_random = on_random + 1 / random_variance

        standard = (at.shape - _SHAPE_MEAN) / _SHAPE_SD
        gradient = np.r_[by_limit, 2 * at.root * by_random, found.gradient.shape - standard / _SHAPE_SD]
        on_limit, on_shape = found.information.limit + LIMIT_SD**-2, found.information.shape + 2
        return (
            log - 0.5 * standard @ standard,
            gradient,
            np.r_[on_limit, 4 * at.root**2 * on_random + 100, on_shape],
        )

    def maximise(self, start: _Estimate, random_variance: float = 0.0) -> _Estimate:
        """Starts afresh, with new scales, where the optimiser stalls short of the maximum."""
        for _ in range(1 + _RESTARTS):
            start = self._climb(start, random_variance)
            if start.converged:
                break
        return start

    def _climb(self, start: _Estimate, random_variance: float) -> _Estimate:
        from scipy.optimize import Bounds, minimize

        origin = start.flat()
        first = self.posterior(start, random_variance)
        unit = first[2] ** -0.5  # about one standard error

        def cost(x: Floats) -> tuple[float, Floats]:
            log, gradient, _ = (
                self.posterior(start.like(origin + unit * x), random_variance) if x.any() else first
            )
            return first[0] - log, -gradient * unit

        roots = np.sqrt(constants.RANDOM_LOSS_RANGE)
        low, high = (
            (_Estimate(start.limit + side, np.full(len(start.root), root), shape).flat() - origin) / unit
            for side, root, shape in zip((-60.0, 60.0), roots, _SHAPE_BOUNDS, strict=True)
        )
        best = minimize(
            cost,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options=_OPTIMISER | ({"gtol": _ROUGHLY} if len(origin) > _MANY else {}),
        )
        left = np.abs(np.clip(best.x - best.jac, low, high) - best.x).max()
        return replace(start.like(origin + unit * best.x), converged=bool(left <= _CONVERGED))

    def free_random_losses(self, common: _Estimate) -> _Estimate:
        """Give each sample its own random loss, as far as the samples differ beyond chance."""
        found, p = total_likelihood(self.panels, common.curves(self.table.sway)), len(common.limit)
        on_limit = found.information.limit + LIMIT_SD**-2
        precision = np.maximum(found.information.random - found.crossed**2 / on_limit, 1.0)
        excess = (found.gradient.random - found.crossed / on_limit * found.gradient.limit) / precision
        excess = np.maximum(excess, -(common.root**2))  # no loss is under 0, so those that would be agree
        excess -= np.average(excess, weights=precision)
        surplus = precision @ excess**2 - (p - 1)
        if surplus <= np.sqrt(2 * p):
            return common
        variance = surplus / precision.sum()
        random = common.root**2 + excess * variance / (variance + 1 / precision)
        root = np.sqrt(np.clip(random, 2 * constants.RANDOM_LOSS_RANGE[0], 0.9))
        free = self.maximise(_Estimate(common.limit, root, common.shape), variance)
        spread = float(free.random.var())
        # One step from the common fit understates a large difference between samples.
        return self.maximise(free, 2 * spread) if spread > variance else free


def fit_curves(table: FittedRows, counts: Floats) -> tuple[LossParameters, bool]:
    """The curves, and whether the fit converged. `counts` is the whole table's rows x conditions."""
    objective = _Objective(table, counts)
    best = objective.free_random_losses(objective.maximise(objective.start()))
    return best.curves(table.sway), best.converged
