"""The estimators of the MCAR share that Giai Gianetto et al. compare theirs with."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtr

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss.dataset import Dataset
from protmiss.diagnosis._contract import OK, Estimate
from protmiss.diagnosis._methods.by_condition import ROUGH, Finding, Group, by_condition, enough, rough_share
from protmiss.diagnosis._methods.gap_probability import posterior

_STAGE = "Fitting each sample's curve"
_SLOPE_RIDGE = 1e-4  # keeps the slope finite when a sharp limit separates gaps from values
_NEWTON_STEPS = 100
_SPLINE_BINS = 40
_MIN_SPLINE_BINS = 5
_MIXTURE_POINTS = 200
_FLAT = 0.02  # tuned on the French paper's simulation; a tenth of the published threshold at 600 gaps
_MIXTURE_WEIGHTS = np.linspace(0, 1, 51)


def _rough(group: Group, j: int) -> Finding:
    gaps = group.gaps[:, j]
    share = rough_share(group.additive.rows.means, gaps)
    return Finding(share, np.full(np.count_nonzero(gaps), share), ROUGH)


def _each_sample(fit: Callable[[int], Finding | None], group: Group) -> dict[int, Finding]:
    findings = {}
    for j in group.samples_with_gaps().tolist():
        runtime.report(_STAGE, j / group.gaps.shape[1])
        found = fit(j) if enough(int(group.gaps[:, j].sum()), len(group.gaps)) else None
        findings[j] = found or _rough(group, j)
    return findings


def _from_loss_curve(floor: float, chances: Floats, gaps: Bools) -> Finding:
    """`floor` is the chance of a gap at the highest intensity, and `chances` that at each gap's."""
    p_mcar = floor / np.maximum(chances, max(floor, np.finfo(float).tiny))
    return Finding(min(1.0, floor / float(gaps.mean())), p_mcar)


def _binary_regression(x: Floats, gaps: Bools, link: str) -> Floats:
    """The intercept and slope of P(gap) on x, by Newton's method with step halving."""
    signed = np.where(gaps, 1.0, -1.0) * np.array([np.ones_like(x), x])
    ridge, log_cdf = np.array([0, _SLOPE_RIDGE]), log_expit if link == "logit" else log_ndtr

    def score(beta: Floats) -> float:
        return float(log_cdf(beta @ signed).sum() - ridge @ beta**2 / 2)

    beta = np.zeros(2)
    best = score(beta)
    for _ in range(_NEWTON_STEPS):
        z = beta @ signed
        slope = expit(-z) if link == "logit" else np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        curvature = slope * (1 - slope) if link == "logit" else slope * (slope + z)
        step = np.linalg.solve(
            (signed * curvature) @ signed.T + np.diag(ridge), signed @ slope - ridge * beta
        )
        while (trial := score(beta + step)) < best and np.abs(step).max() > 1e-8:
            step /= 2
        beta, best = beta + step, trial
        if np.abs(step).max() <= 1e-8:
            break
    return beta


def _regression(link: str, group: Group) -> dict[int, Finding]:
    means = group.additive.rows.means
    x = (means - means.mean()) / (means.std() or 1.0)

    def fit(j: int) -> Finding:
        gaps = group.gaps[:, j]
        intercept, slope = _binary_regression(x, gaps, link)
        cdf = expit if link == "logit" else ndtr
        return _from_loss_curve(
            float(cdf(intercept + slope * x.max())), cdf(intercept + slope * x[gaps]), gaps
        )

    return _each_sample(fit, group)


def logit(data: Dataset, _seed: int) -> Estimate:
    """Regress each sample's gaps on the row means by a logit link; the chance left at the top is MCAR."""
    return by_condition(data, partial(_regression, "logit"))


def probit(data: Dataset, _seed: int) -> Estimate:
    """Regress each sample's gaps on the row means by a probit link; the chance left at the top is MCAR."""
    return by_condition(data, partial(_regression, "probit"))


def _spline(group: Group) -> dict[int, Finding]:
    from scipy.interpolate import make_smoothing_spline

    means = group.additive.rows.means
    x = (means - means.min()) / (np.ptp(means) or 1.0)
    # Bins of equal counts, merged where they would be too narrow for the spline to be solved.
    edges = np.unique(np.quantile(x, np.arange(1, _SPLINE_BINS) / _SPLINE_BINS).round(2))
    _, bins, sizes = np.unique(np.searchsorted(edges + 1e-9, x), return_inverse=True, return_counts=True)
    if len(sizes) < _MIN_SPLINE_BINS:
        return _each_sample(lambda _: None, group)
    centres, rates = np.bincount(bins, x) / sizes, np.bincount(bins, group.gaps.mean(axis=1)) / sizes
    spline = make_smoothing_spline(centres, rates, sizes / sizes.sum(), lam=1e-5)
    chances = np.clip(spline(np.clip(x, centres[0], centres[-1])), 0, 1)
    floor = float(chances[np.argmax(x)])
    return _each_sample(lambda j: _from_loss_curve(floor, chances[group.gaps[:, j]], group.gaps[:, j]), group)


def karpievitch(data: Dataset, _seed: int) -> Estimate:
    """Smooth each condition's chance of a gap against the row means; the chance left at the top is MCAR."""
    return by_condition(data, _spline)


def _unknown_weight(filled: Floats, whole: Floats, published: bool) -> float:
    """The weight of the unknown part in filled = (1 - weight) whole + weight unknown; both sorted."""
    from scipy.optimize import isotonic_regression

    points = filled[:: len(filled) // _MIXTURE_POINTS + 1]
    mixed, known = (np.searchsorted(part, points, side="right") / len(part) for part in (filled, whole))
    distances = np.empty(len(_MIXTURE_WEIGHTS))
    for i, weight in enumerate(_MIXTURE_WEIGHTS):
        rest = mixed - (1 - weight) * known
        distances[i] = np.sqrt(np.mean((rest - np.clip(isotonic_regression(rest).x, 0, weight)) ** 2))
    if published:  # c_n = 0.1 log log n
        bound = 0.1 * np.log(np.log(len(filled))) / np.sqrt(len(filled))
        return float(_MIXTURE_WEIGHTS[np.argmax(distances <= bound)])
    if distances[0] < 1 / np.sqrt(len(filled)):  # no further from the known distribution than chance allows
        return 0.0
    # The elbow is taken where the curve has all but reached 0. It is often smoothly convex, and its
    # largest second difference is then only noise.
    return float(_MIXTURE_WEIGHTS[np.argmax(distances <= _FLAT / np.sqrt(len(filled)))])


def _mixture(fill: str, published: bool, group: Group) -> dict[int, Finding]:
    table = group.filled(fill)

    def fit(j: int) -> Finding:
        gaps = group.gaps[:, j]
        observed = np.sort(table[~gaps, j])
        share = 1 - _unknown_weight(np.sort(table[gaps, j]), np.sort(table[:, j]), published)
        curve = posterior(observed, float(gaps.mean()), share, float(np.median(observed)))[1]
        return Finding(share, curve.at(group.row_maxima[gaps]), OK)

    return _each_sample(fit, group)


def patra_sen(data: Dataset, _seed: int, *, fill: str = "replicates", threshold: str = "flat") -> Estimate:
    """Read roughly filled gaps as a mixture of all values' distribution and another (Patra and Sen 2016).

    The other's weight is the least that brings the mixture within a `threshold` of the gaps: where their
    distance is all but ``"flat"`` at 0, or under the ``"published"`` bound.
    """
    fill = options.choice("fill", fill, ("slsa", "replicates"))
    published = options.choice("threshold", threshold, ("flat", "published")) == "published"
    return by_condition(data, partial(_mixture, fill, published))
