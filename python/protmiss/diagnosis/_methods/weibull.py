"""``weibull``: the estimator of the MCAR share of Giai Gianetto et al. (2020), section 3.

Among the values above x, the share that are gaps falls as x rises, until only MCAR gaps are left.
A Weibull distribution for the upper tail of the MNAR gaps lets the whole fall be used to find that floor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from protmiss._base import limits, options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import sorted_quantile
from protmiss._native import diagnosis as native
from protmiss.dataset import Dataset
from protmiss.diagnosis._contract import OK, Estimate
from protmiss.diagnosis._methods.by_condition import (
    POOLED,
    ROUGH,
    Finding,
    Group,
    by_condition,
    enough,
    rough_share,
)
from protmiss.diagnosis._methods.gap_probability import Posterior, QQLine, posterior

_STAGE = "Fitting each sample's curve"
_GRID = np.arange(1, 100) / 100
_MIN_POINTS = 10
# Assumption 3b, as a bound: at most 1.5% of the MNAR gaps lie in the top tenth of the values. Without
# it the Weibull distribution can imitate the complete distribution, and gaps that are all MCAR fit any share.
_TOP = 0.9
_LOG_HAZARDS = math.log(-math.log(0.015)), 100.0
_SHAPES = 0.5, 33.0  # from a fall slower than exponential to a step as sharp as the grid can show
# L-BFGS-B's first step supposes a curvature of 1, which the loss has, roughly, if its weights sum to this.
_TOTAL_WEIGHT = 10.0
_TOLERANCES = {"ftol": 1e-7, "gtol": 1e-2}  # for the loss as a chi-square; they give the share to 1e-4
_Z = -float(ndtri(0.05))  # equation 19, with its beta of 5%
_KOLMOGOROV = 1.36  # gaps no lower than this many standard errors are what chance gives 1 time in 40
# A share of 1 is believed only of a sample that would have shown a fall this large: about 100 gaps. Under
# the French paper's soft limit, with four gaps in five MNAR, the fall is about twice that.
_DECISIVE_FALL = 0.15
_MAX_POOLED_CELLS = 2_000_000


@dataclass(frozen=True)
class Trend:
    """The curve of equation 8, and the fit of equation 14 to it.

    Attributes
    ----------
    intensity, share, se
        A grid; the share of gaps among the values above each point, over the sample's share of
        gaps; and its standard error.
    fitted
        The fitted trend; NaN before the fit starts.
    pi_mcar
        Its floor: the MCAR share among the gaps of features that the condition has.
    eta
        From this intensity on, the trend cannot be told from its floor (equation 19).
    """

    intensity: Floats
    share: Floats
    se: Floats
    fitted: Floats
    pi_mcar: float
    eta: float


@dataclass(frozen=True)
class SampleCurves:
    """One sample's fit, as in Figure 1 of the paper: panel A, panel B, and panels C and D."""

    trend: Trend
    qq: QQLine
    posterior: Posterior


@dataclass(frozen=True)
class _Curve:
    intensity: Floats
    scaled: Floats
    share: Floats
    tail: Floats
    variance: Floats
    used: Bools
    fall: float
    """By how much, at most, the filled gaps' distribution function exceeds that of the observed values."""
    least_fall: float
    """The least that chance does not explain."""

    @classmethod
    def of(cls, observed: Floats, filled: Floats, whole: bool) -> _Curve | None:
        """From sorted values; None if they are too few, or have no range in common to fit over."""
        total = len(observed) + len(filled)
        if not enough(len(filled), total):
            return None
        low, high = min(observed[0], filled[0]), min(observed[-1], filled[-1])
        x = low + _GRID * (high - low)
        if not low < x[0] <= x[-1] < high:
            return None
        seen, lost = (len(part) - np.searchsorted(part, x, side="right") for part in (observed, filled))
        a, p, q = len(filled) / total, seen / len(observed), lost / len(filled)
        tail = a * q + (1 - a) * p
        # Half a count keeps the variance above 0 where every value lies above x.
        not_p, not_q = 1 - p + 0.5 / len(observed), 1 - q + 0.5 / len(filled)
        variance = (1 - a) ** 2 * p * q * (p * not_q * (1 - a) / a + q * not_p) / tail**4 / len(observed)
        share = q / tail
        start = 0 if whole else min(int(np.argmax(share < share.mean())), len(x) - _MIN_POINTS)
        least_fall = _KOLMOGOROV * math.sqrt(1 / len(observed) + 1 / len(filled))
        top = max(sorted_quantile(np.sort(np.concatenate([observed, filled]), kind="stable"), _TOP), x[0])
        scaled, used = (x - low) / (top - low), np.arange(len(x)) >= start
        return cls(x, scaled, share, tail, variance, used, float((p - q).max()), least_fall)

    def fit(self) -> tuple[float, float, float]:
        """The floor, hazard and shape that minimise equation 15, by L-BFGS-B from a grid's best point."""
        from scipy.optimize import minimize

        unit = _TOTAL_WEIGHT / float(np.sum(1 / self.variance[self.used]))
        parts = self.scaled, self.share, self.tail, unit / self.variance
        curve = native.WeibullCurve(*(part[self.used] for part in parts))

        # SciPy's own memory of the last point, with ``jac=True``, takes longer than the loss does.
        @cache
        def loss(first: float, second: float) -> tuple[float, tuple[float, float]]:
            # In the logarithms of the log hazard and of the shape, the valley of the loss is straight.
            log_hazard, shape = math.exp(first), math.exp(second)
            at = curve.loss(log_hazard, shape)
            return at.value, (at.by_log_hazard * log_hazard, at.by_shape * shape)

        start = curve.start(_LOG_HAZARDS, _SHAPES)
        found = minimize(
            lambda logs: loss(*logs.tolist())[0],
            np.log([start.log_hazard, start.shape]),
            method="L-BFGS-B",
            jac=lambda logs: loss(*logs.tolist())[1],
            bounds=np.log([_LOG_HAZARDS, _SHAPES]).tolist(),
            options={name: value * min(unit, 1) for name, value in _TOLERANCES.items()},
        )
        log_hazard, shape = np.exp(found.x).tolist()
        level = curve.loss(log_hazard, shape).level if self.fall > self.least_fall else 1.0
        return level, math.exp(log_hazard), shape

    def trend(self) -> Trend | None:
        """None if it finds no MNAR gap, where there are too few gaps for that to mean anything."""
        level, hazard, shape = self.fit()
        if level == 1 and self.least_fall > _DECISIVE_FALL:
            return None
        fitted = level + (1 - level) * np.exp(-hazard * self.scaled**shape) / self.tail
        se = np.sqrt(self.variance)
        level_reached = self.used & (fitted - level < _Z * se)
        eta = self.intensity[np.argmax(level_reached) if level_reached.any() else -1]
        return Trend(self.intensity, self.share, se, np.where(self.used, fitted, np.nan), level, float(eta))


def _split(column: Floats, gaps: Bools) -> tuple[Floats, Floats]:
    return np.sort(np.extract(~gaps, column)), np.sort(np.extract(gaps, column))


@dataclass(frozen=True)
class _Settings:
    whole: bool
    interval: float | None
    resamples: int
    seed: int

    def limits(self, column: Floats, gaps: Bools, name: str) -> tuple[float, float]:
        """A percentile interval from a bootstrap over rows; NaN if most resamples cannot be fitted."""
        if self.interval is None:
            return np.nan, np.nan
        order, rng = np.argsort(column), runtime.generator(self.seed, "bootstrap", name)
        column, gaps, shares = column[order], gaps[order], []
        for number in range(self.resamples):
            runtime.report("Resampling", number / self.resamples)
            times = np.bincount(rng.integers(len(column), size=len(column)), minlength=len(column))
            curve = _Curve.of(
                column[~gaps].repeat(times[~gaps]), column[gaps].repeat(times[gaps]), self.whole
            )
            shares += [curve.fit()[0]] if curve else []
        if 2 * len(shares) < self.resamples:
            return np.nan, np.nan
        low, high = np.quantile(shares, [(1 - self.interval) / 2, (1 + self.interval) / 2])
        return low, high


def _pooled(group: Group, table: Floats, whole: bool) -> Trend | None:
    step = table.size // _MAX_POOLED_CELLS + 1
    rows = np.argsort(group.additive.rows.means)[::step]
    curve = _Curve.of(*_split(table[rows] - group.additive.offsets, group.gaps[rows]), whole)
    return curve.trend() if curve else None


def _findings(fill: str, settings: _Settings, group: Group) -> dict[int, Finding]:
    table = group.filled(fill)
    samples, trends, ordered = group.samples_with_gaps().tolist(), {}, {}
    for j in samples:
        runtime.report(_STAGE, j / table.shape[1])
        ordered[j], filled = _split(table[:, j], group.gaps[:, j])
        if (curve := _Curve.of(ordered[j], filled, settings.whole)) and (trend := curve.trend()):
            trends[j] = trend
    pooled = _pooled(group, table, settings.whole) if len(trends) < len(samples) else None
    findings, names = {}, group.data.samples
    for j in samples:
        runtime.report(_STAGE, j / table.shape[1])
        gaps = group.gaps[:, j]
        if j in trends:
            status, share, eta = OK, trends[j].pi_mcar, trends[j].eta
        elif pooled:
            status, share, eta = POOLED, pooled.pi_mcar, pooled.eta + group.additive.offsets[j]
        else:
            status, share, eta = ROUGH, rough_share(table[:, j], gaps), float(np.median(ordered[j]))
        line, curve_of_p = posterior(ordered[j], 1 - len(ordered[j]) / len(gaps), share, eta)
        p_mcar = curve_of_p.at(group.row_maxima.compress(gaps))
        if status == OK:
            low, high = settings.limits(table[:, j], gaps, str(names[j]))
            bounds = min(low, share), max(high, share)
            findings[j] = Finding(share, p_mcar, OK, bounds, SampleCurves(trends[j], line, curve_of_p))
        else:
            findings[j] = Finding(share, p_mcar, status)
    return findings


def weibull(
    data: Dataset,
    seed: int,
    *,
    fill: str = "replicates",
    span: str = "tail",
    interval: float | None = None,
    resamples: int = 200,
) -> Estimate:
    """Fit a Weibull fall to the share of gaps against intensity; its floor is the MCAR share.

    The first imputation, `fill`, is from the row's other ``"replicates"`` or by ``"slsa"``.
    `span` is ``"tail"``, from where the curve first falls under its mean, or ``"whole"``.
    `interval` is the level of a bootstrap interval for the share, such as 0.95.
    """
    fill = options.choice("fill", fill, ("slsa", "replicates"))
    whole = options.choice("span", span, ("tail", "whole")) == "whole"
    if interval is not None:
        interval = options.number("interval", interval, 0, 1, strict=True)
    limits.check("draws", options.integer("resamples", resamples, 20), "the number of resamples")
    estimator = partial(_findings, fill, _Settings(whole, interval, resamples, seed))
    return by_condition(data, estimator, limits=interval is not None)
