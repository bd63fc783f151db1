"""The variance prior that resists outlying rows (Phipson 2016).

The F distribution is fitted to the moments of winsorised log variances. Rows whose variance is too large
for that distribution then get fewer prior degrees of freedom, so that they are moderated less.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats
from protmiss._linear.smooth import lowess

_LOWER, _UPPER = 0.05, 0.10  # the shares winsorised at each end
_SPAN = 0.4
_TINY = 1e-300


def robust_fit(
    variance: Floats, df: Floats, intensity: Floats | None, plain_scale: Floats, plain_df: float
) -> tuple[Floats, Floats, float] | None:
    """Each row's prior scale and degrees of freedom, and the degrees of freedom of the bulk.

    It starts from the ordinary fit, and gives None where that fit should stand.
    """
    from scipy.optimize import brentq

    top = float(df.max())
    fewer = df < top
    variance = np.maximum(variance, 1e-12 * np.median(variance))
    ratio = variance[fewer] / plain_scale[fewer]
    variance[fewer] = plain_scale[fewer] * _same_quantile(ratio, df[fewer], top, plain_df)

    logs = np.log(np.maximum(variance, _TINY))
    trend = (
        np.full(len(logs), trimmed_mean(logs, _UPPER))
        if intensity is None
        else lowess(intensity, logs, _SPAN)
    )
    residuals = logs - trend
    winsorised = np.clip(residuals, *np.quantile(residuals, [_LOWER, 1 - _UPPER]))
    spread = winsorised.var(ddof=1)
    if spread <= 0:
        return None

    def misfit(share: float) -> float:
        return float(
            np.log(spread / _winsorised_moments(top, share / (1 - share) if share < 1 else np.inf)[1])
        )

    start = plain_df / (1 + plain_df) if np.isfinite(plain_df) else 1.0
    if misfit(1.0) <= 0:
        bulk = np.inf
    elif misfit(start) >= 0:  # leaving outliers aside can only make the rest more alike
        bulk = plain_df
    else:
        share = brentq(misfit, start, 1.0, xtol=1e-12)
        bulk = share / (1 - share) if share < 1 else np.inf
    log_scale = trend + winsorised.mean() - _winsorised_moments(top, bulk)[0]
    return np.exp(log_scale), _outlier_df(np.exp(logs - log_scale), top, bulk), bulk


def trimmed_mean(values: Floats, share: float) -> float:
    cut = int(share * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())


def _upper_tail(f: Floats | float, df1: Floats | float, df2: float) -> Floats:
    return special.chdtrc(df1, f * df1) if np.isinf(df2) else special.fdtrc(df1, df2, f)


def _quantile(p: Floats, df1: float, df2: float) -> Floats:
    return 2 * special.gammaincinv(df1 / 2, p) / df1 if np.isinf(df2) else special.fdtri(df1, df2, p)


def _same_quantile(f: Floats, df1: Floats, top: float, df2: float) -> Floats:
    """Carry F ratios on `df1` degrees of freedom to the same quantile on `top`, by the nearer tail."""
    upper = np.maximum(_upper_tail(f, df1, df2), _TINY)
    high = upper < 0.5
    carried = np.empty_like(f)
    if np.isinf(df2):
        carried[high] = special.chdtri(top, upper[high]) / top
        lower = special.chdtr(df1[~high], (f * df1)[~high])
    else:
        carried[high] = 1 / np.maximum(special.fdtri(df2, top, upper[high]), _TINY)
        lower = special.fdtr(df1[~high], df2, f[~high])
    carried[~high] = _quantile(lower, top, df2)
    return carried


@cache
def _nodes() -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(64)
    return (nodes + 1) / 2, weights / 2


def _winsorised_moments(df1: float, df2: float) -> tuple[float, float]:
    """The mean and variance of log F, winsorised, by quadrature over its quantiles."""
    nodes, weights = _nodes()
    middle = 1 - _LOWER - _UPPER
    shares = np.r_[_LOWER, _LOWER + middle * nodes, 1 - _UPPER]
    mass = np.r_[_LOWER, middle * weights, _UPPER]
    logs = np.log(np.clip(_quantile(shares, df1, df2), _TINY, 1 / _TINY))
    mean = mass @ logs
    return float(mean), float(mass @ np.square(logs - mean))


def _outlier_df(f: Floats, df1: float, bulk: float) -> Floats:
    """Mix the bulk's degrees of freedom with an outlier's, by each row's chance of being ordinary."""
    n = len(f)
    order = np.argsort(-f, kind="stable")
    tail = _upper_tail(f[order], df1, bulk)
    ordinary = np.minimum(tail / ((np.arange(n) + 0.5) / n), 1.0)
    if ordinary.min() == 1:
        return np.full(n, bulk)
    if np.isinf(bulk):
        ranked = np.where(ordinary < 1, ordinary * n * df1, np.inf)
    else:
        # An outlier's distribution makes the largest ratio a median. The log tail is nearly linear in the df.
        outlier = bulk
        for _ in range(2):
            outlier *= np.log(0.5) / np.log(np.clip(_upper_tail(f[order[0]], df1, outlier), _TINY, 0.5))
        ranked = outlier + ordinary * (bulk - outlier)
        running = np.cumsum(ranked) / np.arange(1, n + 1)
        ranked[: running.argmin() + 1] = running.min()
    df = np.empty(n)
    df[order] = np.maximum(np.maximum.accumulate(ranked), 1e-8)
    return df
