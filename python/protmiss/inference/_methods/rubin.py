"""Rubin's rules over the draws of an imputation, then the moderated t (Chion 2022).

Draws are made, fitted and dropped one at a time; only running means and sums of squares are kept,
in ``rust/core/src/linear/pooling.rs``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss._linear import Model, Residuals, RowFits, subject_correlation
from protmiss._native import linear as native
from protmiss.errors import InputError, warn
from protmiss.inference._contract import DrawSource, LinearTest, Outcome, Problem
from protmiss.inference._methods.t_tests import error_variance, moderate, wald_test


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
    tables = DrawSource(draws.count, lambda d: design.collapse(draws.get(d)))
    correlation = None
    if design.blocks is not None and not design.paired:  # Rubin's rules need the same estimator in every draw
        correlation = subject_correlation(np.ascontiguousarray(tables.get(0)), design)
    pooled = pool_fits(tables, [Model.of(design, correlation)], project, "Pooling draws").pooled(0)
    if draws.count > 1 and not pooled.varies:
        warn("the draws do not differ, so imputed values count as observed and p-values are too small")
    fits = RowFits.of(pooled.fits, correlation)
    strata, details = moderate(to_moderate(pooled), trend=trend, robust=robust)
    linear = LinearTest(tables, correlation, None, trend, robust, project)
    between_df = max(draws.count - 1, 1) * (len(design.contrasts) if design.joint else 1)

    tests = []
    for i in range(fits.estimate.shape[1]):
        error = error_variance(fits, strata, i)
        within = replace(error, variance=fits.unscaled[:, i] * fits.strata[0].variance) if project else error
        between = Residuals(pooled.between_draws[:, i], np.full(len(fits.mean), float(between_df)))
        total = native.barnard_rubin(within, between)
        if not project:
            error = Residuals(total.variance, total.df)
        estimates = wald_test(problem, fits.estimate[:, i], error, fits.rank)
        tests.append(replace(estimates, columns={"fmi": total.missing_information}, linear=linear))
    return Outcome(tests, details | {"draws": draws.count})


def pool_fits(
    tables: DrawSource, models: Sequence[Model], project: bool, stage: str, span: tuple[float, float] = (0, 1)
) -> native.Pools:
    """Fit every model to each table in turn. The stage's progress runs over `span`."""
    pools, joint = native.Pools(models, project), models[0].tested > 0 and tables.count > 1
    total: Floats | float = 0.0
    for d in range(tables.count):
        runtime.report(stage, span[0] + (span[1] - span[0]) * d / tables.count)
        with runtime.scope(progress=False):
            values = np.ascontiguousarray(tables.get(d))
            pools.add(values, runtime.job(stage))
        if joint:
            total += values
        del values
    if joint:
        with runtime.scope(progress=False):
            pools.end_joint(np.asarray(total) / tables.count, runtime.job(stage))
    return pools


def to_moderate(pooled: native._Pooled) -> RowFits:
    """The mean fit, with the variances that the prior is fitted to."""
    strata = [Residuals(stratum.variance, stratum.df) for stratum in pooled.strata]
    return replace(RowFits.of(pooled.fits, None), strata=strata)
