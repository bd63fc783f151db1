"""The empirical Bayes prior on residual variances (Smyth 2004), with a trend (Law 2014)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from protmiss._base.arrays import Floats
from protmiss._linear.robust import robust_fit
from protmiss._linear.smooth import natural_spline
from protmiss.errors import warn

_FLOOR = 1e-5  # of the median variance: a row that happens to fit exactly must not rule the logarithms
_REACH = 1.0  # how far, in log variance, the trend may go beyond its range over the rows it was fitted to
_MIN_FOR_ROBUST = 10


@dataclass(frozen=True)
class VariancePrior:
    """Each row's true variance is `variance` x `df` over a chi-square on `df` degrees of freedom.

    Both have one entry for each row. `df` may be infinite. It is 0, and `variance` NaN, when too few
    rows have a variance to learn from.
    """

    variance: Floats
    df: Floats

    def posterior(self, variance: Floats, df: Floats) -> Floats:
        """The moderated variances. A row without degrees of freedom gets the prior's."""
        with np.errstate(invalid="ignore", divide="ignore"):
            own = df / (df + self.df)
        mixed = own * np.where(df > 0, variance, 0.0) + (1.0 - own) * self.variance
        return np.where(self.df > 0, mixed, np.where(df > 0, variance, np.nan))


def fit_prior(
    variance: Floats, df: Floats, intensity: Floats | None = None, *, robust: bool = False
) -> VariancePrior:
    """Fit a scaled F distribution to residual variances by the moments of their logarithms.

    Parameters
    ----------
    variance, df
        Each row's residual variance and its degrees of freedom. Rows with a NaN or with no degrees
        of freedom take no part in the fit, but get a prior.
    intensity
        If given, the prior's scale is a smooth function of it. NaN counts as the lowest.
    robust
        Resist outlying variances, and give those rows a weaker prior (Phipson 2016).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> prior = fit_prior(0.1 * rng.f(4, 8, 20_000), np.full(20_000, 4.0))
    >>> round(float(prior.variance[0]), 2), round(float(prior.df[0]))
    (0.1, 8)
    """
    rows = len(variance)
    used = np.isfinite(variance) & (df > 0)
    if used.any() and np.median(variance[used]) <= 0:
        warn("most rows have no residual variance at all; the variance prior rests on the others")
        used &= variance > 0
    if used.sum() < 2:
        warn("fewer than two rows have a residual variance, so variances are not moderated")
        return VariancePrior(np.full(rows, np.nan), np.zeros(rows))
    if intensity is not None:
        known = intensity[used & np.isfinite(intensity)]
        varies = len(known) > 2 and np.ptp(known) > 1e-9 * np.abs(known).max()
        intensity = np.where(np.isfinite(intensity), intensity, known.min()) if varies else None
    floored = np.maximum(variance[used], _FLOOR * np.median(variance[used]))
    x = None if intensity is None else intensity[used]
    scale, prior_df = _moment_fit(floored, df[used], x, intensity)
    scale, prior_dfs = np.broadcast_to(scale, rows).copy(), np.full(rows, prior_df)
    if robust and used.sum() < _MIN_FOR_ROBUST:
        warn(f"a robust prior needs {_MIN_FOR_ROBUST} rows with a variance; the ordinary one is used")
    elif robust and (fit := robust_fit(variance[used], df[used], x, scale[used], prior_df)) is not None:
        scale[used], prior_dfs[used], prior_dfs[~used] = fit
        if intensity is None or x is None:
            scale[~used] = fit[0][0]
        else:
            order = np.argsort(x)
            scale[~used] = np.exp(np.interp(intensity[~used], x[order], np.log(fit[0][order])))
    return VariancePrior(scale, prior_dfs)


def _moment_fit(variance: Floats, df: Floats, x: Floats | None, at: Floats | None) -> tuple[Floats, float]:
    """The prior's scale at the intensities `at`, and its degrees of freedom."""
    halves, which = np.unique(df / 2, return_inverse=True)
    logs = np.log(variance) - (digamma(halves) - np.log(halves))[which]
    n = len(logs)
    if x is None or at is None:
        level = logs.mean()
        spread = logs.var(ddof=1)
    else:
        size = min(2 + (n >= 6) + (n >= 30), len(np.unique(x)))
        knots = np.unique(np.quantile(x, np.linspace(0.0, 1.0, size)))
        basis = natural_spline(x, knots)
        coefficients, _, rank, _ = np.linalg.lstsq(basis, logs, rcond=None)
        fitted = basis @ coefficients
        level = np.clip(
            natural_spline(at, knots) @ coefficients, fitted.min() - _REACH, fitted.max() + _REACH
        )
        spread = np.square(logs - fitted).sum() / (n - rank)
    excess = spread - polygamma(1, halves)[which].mean()
    if excess <= 0:
        return (np.asarray(variance.mean()) if x is None else np.exp(level)), np.inf
    half = _inverse_trigamma(excess)
    return np.exp(level + digamma(half) - np.log(half)), 2 * half


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / trigamma, which is nearly straight (Smyth 2004, appendix)."""
    y = 0.5 + 1.0 / value
    for _ in range(60):
        trigamma = polygamma(1, y)
        step = trigamma * (1.0 - trigamma / value) / polygamma(2, y)
        y += step
        if abs(step) < 1e-12 * y:
            break
    return float(y)
