"""The empirical Bayes prior on residual variances (Smyth 2004), with a trend (Law 2014).

The ordinary fit is ``rust/core/src/linear/prior.rs``, which the resampling kernel shares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base.arrays import Floats
from protmiss._linear.robust import robust_fit
from protmiss._native import linear as native
from protmiss.errors import warn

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
    prior = native.fit_prior(np.asarray(variance, np.float64), np.asarray(df, np.float64), intensity)
    used = np.zeros(rows, dtype=bool) if prior is None else prior.used
    if (usable := np.isfinite(variance) & (df > 0)).sum() > used.sum() and np.median(variance[usable]) <= 0:
        warn("most rows have no residual variance at all; the variance prior rests on the others")
    if prior is None:
        warn("fewer than two rows have a residual variance, so variances are not moderated")
        return VariancePrior(np.full(rows, np.nan), np.zeros(rows))
    if robust and intensity is not None:
        known = intensity[used & np.isfinite(intensity)]
        varies = len(known) > 2 and np.ptp(known) > 1e-9 * np.abs(known).max()
        intensity = np.where(np.isfinite(intensity), intensity, known.min()) if varies else None
    x = None if intensity is None else intensity[used]
    scale, prior_df, prior_dfs = prior.scale, prior.df, np.full(rows, prior.df)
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
