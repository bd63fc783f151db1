"""Rubin's rules over the draws of an imputation, then the moderated t (Chion 2022).

Draws are made, fitted and dropped one at a time; only running means and sums of squares are kept.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss._linear import Design, Residuals, RowFits, fit_rows, indicators
from protmiss.errors import InputError, warn
from protmiss.inference._contract import DrawSource, Outcome, Problem
from protmiss.inference._methods.t_tests import error_variance, moderate, wald_test


class _Moments:
    """Welford's running mean and variance, which is exactly 0 for equal values."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(())
        self._squares: Floats = np.zeros(())

    def add(self, values: Floats) -> None:
        self.count += 1
        step = values - self.mean
        self.mean = self.mean + step / self.count
        self._squares = self._squares + step * (values - self.mean)

    @property
    def between(self) -> Floats:
        """The between-draw term of Rubin's variance, (1 + 1/D) B."""
        return self._squares / max(self.count - 1, 1) * (1 + 1 / self.count)


def rubin(
    problem: Problem, *, variance: str = "contrast", trend: bool = True, robust: bool = False
) -> Outcome:
    """Pool the draws, with each contrast's own variance or with Chion's projection."""
    design, draws = problem.design, problem.draws
    if draws is None:
        raise InputError("method 'rubin' pools the draws of an imputation; pass the result of impute")
    project = options.choice("variance", variance, ("contrast", "projection")) == "projection"
    if project and (list(design.variables) != ["condition"] or design.blocks is not None):
        raise InputError(
            f"variance='projection' needs one mean for each condition and nothing else, but the design is "
            f"{design.formula!r}; use variance='contrast'"
        )
    fits, between, projected = _pool(draws, design, project)
    own = fits.strata[0]
    if projected is not None:
        fits = replace(fits, strata=[Residuals(own.variance + projected, own.df)])
    strata, details = moderate(fits, trend=trend, robust=robust)

    tests = []
    for i in range(fits.estimate.shape[1]):
        error = error_variance(fits, strata, i)
        within = replace(error, variance=fits.unscaled[:, i] * own.variance) if project else error
        between_df = max(draws.count - 1, 1) * (len(design.contrasts) if design.joint else 1)
        total, missing = _barnard_rubin(within, between[:, i], between_df)
        estimates = wald_test(problem, fits.estimate[:, i], error if project else total, fits.rank)
        tests.append(replace(estimates, columns={"fmi": missing}))
    return Outcome(tests, details | {"draws": draws.count})


def _pool(draws: DrawSource, design: Design, project: bool) -> tuple[RowFits, Floats, Floats | None]:
    """The mean fit, each test's between-draw variance, and what the projection adds to a row's."""
    estimates, levels, variances, means = _Moments(), _Moments(), _Moments(), _Moments()
    members = indicators(design.variables["condition"].factorize()[0][design.leaders]) if project else None
    total: Floats | float = 0.0
    correlation = None
    for d in range(draws.count):
        runtime.report("Pooling draws", d / draws.count)
        with runtime.scope(progress=False):
            values = draws.get(d)
            fits = fit_rows(values, design, correlation)
        correlation = fits.correlation  # Rubin's rules need the same estimator in every draw
        estimates.add(fits.estimate)
        levels.add(fits.mean)
        variances.add(np.array([stratum.variance for stratum in fits.strata]))
        if members is not None:
            means.add(design.collapse(values) @ (members / members.sum(axis=0)))
        if design.joint:
            total += values
        del values

    if draws.count > 1 and not (levels.between.any() or estimates.between.any()):
        warn("the draws do not differ, so imputed values count as observed and p-values are too small")
    estimate, between = estimates.mean, estimates.between
    if design.joint:  # the statistic D1 of Li, Raghunathan and Rubin (1991)
        estimate = fit_rows(np.asarray(total) / draws.count, design, correlation).estimate
        excess = np.where(between > 0, np.maximum(estimates.mean - estimate, 0.0), 0.0)
        between = excess * (draws.count + 1) / max(draws.count - 1, 1)
    strata = [Residuals(mean, own.df) for mean, own in zip(variances.mean, fits.strata, strict=True)]
    projected = None if members is None else (means.between * members.sum(axis=0)).max(axis=1)
    return replace(fits, mean=levels.mean, strata=strata, estimate=estimate), between, projected


def _barnard_rubin(within: Residuals, between: Floats, between_df: int) -> tuple[Residuals, Floats]:
    """The total variance with Barnard and Rubin's (1999) freedom, and the fraction of missing information.

    A row whose draws agree keeps the complete table's degrees of freedom, which the formula would cut.
    """

    def efficiency(df: Floats) -> Floats:
        return 1 - 2 / (df + 3)  # (df + 1) / (df + 3), and defined where df is infinite

    total = within.variance + between
    with np.errstate(invalid="ignore", divide="ignore"):
        share = between / total
        observed_df = efficiency(within.df) * within.df * (1 - share)
        df = np.where(share > 1e-12, 1 / (share**2 / between_df + 1 / observed_df), within.df)
    df = np.maximum(
        df, np.minimum(within.df, 1.0)
    )  # under 1, the t distribution has no use and no finite quantiles
    return Residuals(total, df), np.maximum(1 - efficiency(df) / efficiency(within.df) * (1 - share), 0.0)
