"""``weibull``: the estimator of the MCAR share of Giai Gianetto et al. (2020), section 3.

Among the values above x, the share that are gaps falls as x rises, until only MCAR gaps are left.
A Weibull distribution for the upper tail of the MNAR gaps lets the whole fall be used to find that floor.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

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
_MIN_HAZARD = -float(np.log(0.015))
_Z = -float(ndtri(0.05))  # equation 19, with its beta of 5%
_KOLMOGOROV = 1.36  # gaps no lower than this many standard errors are what chance gives 1 time in 40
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
    falls: bool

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
        falls = bool((p - q).max() > _KOLMOGOROV * np.sqrt(1 / len(observed) + 1 / len(filled)))
        top = max(sorted_quantile(np.sort(np.concatenate([observed, filled]), kind="stable"), _TOP), x[0])
        return cls(x, (x - low) / (top - low), share, tail, variance, np.arange(len(x)) >= start, falls)

    def trend(self, level: float, hazard: float, shape: float) -> Trend:
        fitted = level + (1 - level) * np.exp(-hazard * self.scaled**shape) / self.tail
        se = np.sqrt(self.variance)
        level_reached = self.used & (fitted - level < _Z * se)
        eta = self.intensity[np.argmax(level_reached) if level_reached.any() else -1]
        return Trend(self.intensity, self.share, se, np.where(self.used, fitted, np.nan), level, float(eta))


def _fit(curves: list[_Curve]) -> Floats:
    """The floor, hazard and shape of each curve."""
    if not curves:
        return np.empty((0, 3))
    tables = (
        np.array([[c.scaled, c.share, c.tail, c.used / c.variance] for c in curves]).transpose(1, 0, 2).copy()
    )
    fits = native.fit_weibull(tables[0], tables[1], tables[2], tables[3], _MIN_HAZARD, runtime.job(_STAGE))
    fits[[not curve.falls for curve in curves], 0] = 1.0
    return fits


def _split(column: Floats, gaps: Bools) -> tuple[Floats, Floats]:
    return np.sort(column[~gaps]), np.sort(column[gaps])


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
        column, gaps, curves = column[order], gaps[order], []
        for number in range(self.resamples):
            runtime.report("Resampling", number / self.resamples)
            times = np.bincount(rng.integers(len(column), size=len(column)), minlength=len(column))
            curve = _Curve.of(
                column[~gaps].repeat(times[~gaps]), column[gaps].repeat(times[gaps]), self.whole
            )
            curves += [curve] if curve else []
        if 2 * len(curves) < self.resamples:
            return np.nan, np.nan
        low, high = np.quantile(_fit(curves)[:, 0], [(1 - self.interval) / 2, (1 + self.interval) / 2])
        return low, high


def _pooled(group: Group, table: Floats, whole: bool) -> Trend | None:
    step = table.size // _MAX_POOLED_CELLS + 1
    rows = np.argsort(group.additive.rows.means)[::step]
    curve = _Curve.of(*_split(table[rows] - group.additive.offsets, group.gaps[rows]), whole)
    return curve.trend(*_fit([curve])[0]) if curve else None


def _findings(fill: str, settings: _Settings, group: Group) -> dict[int, Finding]:
    table = group.filled(fill)
    samples, curves, ordered = group.samples_with_gaps().tolist(), {}, {}
    for j in samples:
        runtime.report(_STAGE, j / table.shape[1])
        ordered[j], filled = _split(table[:, j], group.gaps[:, j])
        if curve := _Curve.of(ordered[j], filled, settings.whole):
            curves[j] = curve
    trends = {j: curves[j].trend(*fit) for j, fit in zip(curves, _fit(list(curves.values())), strict=True)}
    pooled = _pooled(group, table, settings.whole) if len(trends) < len(samples) else None
    findings = {}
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
        p_mcar = curve_of_p.at(group.row_maxima[gaps])
        if status == OK:
            low, high = settings.limits(table[:, j], gaps, str(group.data.samples[j]))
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
