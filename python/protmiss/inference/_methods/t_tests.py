"""Tests on the linear model of each row's observed values: the ordinary and the moderated t and F."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._linear import Design, Residuals, RowFits, average_columns, critical_t, fit_prior, fit_rows
from protmiss._native import linear as native
from protmiss.inference._contract import DrawSource, Estimates, LinearTest, Outcome, Problem


def moderated_t(problem: Problem, *, trend: bool = True, robust: bool = False) -> Outcome:
    """Smyth's (2004) test, whose variances borrow from all rows."""
    fits = fit_rows(problem.data.array, problem.design)
    strata, details = moderate(fits, trend=trend, robust=robust)
    linear = LinearTest(_one_table(problem.data.array, problem.design), fits.correlation, None, trend, robust)
    return Outcome([_test(problem, fits, strata, i, linear) for i in range(fits.estimate.shape[1])], details)


def plain_t(problem: Problem) -> Outcome:
    """Student's t or Fisher's F, on the samples that each test compares and no others."""
    design, tests = problem.design, []
    for i, classes in enumerate(design.classes):
        own = design if design.joint else replace(design, contrasts=design.contrasts[i : i + 1])
        inside = classes >= 0
        some = all(contrast.variables for contrast in own.contrasts) and 0 < inside.sum() < len(inside)
        samples, own = (inside, own.among(inside)) if some else (None, own)
        table = _one_table(problem.data.array, own, samples)
        fits = fit_rows(_columns(problem.data.array, samples), own)
        tests.append(_test(problem, fits, fits.strata, 0, LinearTest(table, fits.correlation, samples)))
    return Outcome(tests)


def _columns(values: Floats, samples: Bools | None) -> Floats:
    return values if samples is None else average_columns(values, np.where(samples, samples.cumsum() - 1, -1))


def _one_table(values: Floats, design: Design, samples: Bools | None = None) -> DrawSource:
    """Made only if it is asked for, as a result keeps it."""
    return DrawSource(1, lambda _: design.collapse(_columns(values, samples)))


def moderate(fits: RowFits, *, trend: bool, robust: bool) -> tuple[list[Residuals], dict[str, Any]]:
    """The posterior variances and their degrees of freedom in each stratum, and what was learnt."""
    intensity = fits.mean if options.flag("trend", trend) else None
    robust = options.flag("robust", robust)
    strata, learnt = [], []
    for own in fits.strata:
        runtime.report("Moderating variances")
        prior = fit_prior(own.variance, own.df, intensity, robust=robust)
        strata.append(
            Residuals(prior.posterior(own.variance, own.df), np.minimum(own.df + prior.df, own.df.sum()))
        )
        learnt.append(float(min(prior.df.max(), own.df.sum())))
    details: dict[str, Any] = {"prior_df": learnt[0]}
    if fits.correlation is not None:
        details["subject_correlation"] = fits.correlation
    return strata, details


def error_variance(fits: RowFits, strata: list[Residuals], test: int) -> Residuals:
    """The variance of one test's estimate. Two strata combine by Satterthwaite's (1946) rule."""
    unscaled = fits.unscaled[:, test]
    if len(strata) == 1:
        return Residuals(unscaled * strata[0].variance, strata[0].df)
    mixed = native.satterthwaite(strata[0], strata[1], fits.between[:, test])
    return Residuals(unscaled * mixed.variance, mixed.df)


def wald_test(problem: Problem, estimate: Floats, error: Residuals, rank: Floats) -> Estimates:
    """The t test of `estimate`, or the F test of a joint design's mean square on `rank` contrasts."""
    usable = ~np.isnan(estimate) & (error.variance > 0)
    variance, df = np.where(usable, error.variance, np.nan), np.where(usable, error.df, np.nan)
    statuses = {
        "no_variance": ~np.isnan(estimate) & (error.variance == 0),
        "not_estimable": np.isnan(estimate),
    }
    if problem.design.joint:
        statistic = estimate / variance
        p_value = _in_blocks(special.fdtrc, rank, df, statistic)
        return Estimates(p_value, statistic, df, statuses=statuses)
    se, size, least = np.sqrt(variance), np.abs(estimate), problem.min_log2fc
    near = _in_blocks(special.stdtr, df, (least - size) / se)
    far = _in_blocks(special.stdtr, df, -(least + size) / se) if least else near  # McCarthy and Smyth 2009
    margin = se * _in_blocks(partial(critical_t, confidence=problem.confidence), df)
    statistic = np.sign(estimate) * np.maximum(size - least, 0.0) / se
    return Estimates(near + far, statistic, df, estimate, se, estimate - margin, estimate + margin, statuses)


def _test(
    problem: Problem, fits: RowFits, strata: list[Residuals], test: int, linear: LinearTest
) -> Estimates:
    error = error_variance(fits, strata, test)
    return replace(wald_test(problem, fits.estimate[:, test], error, fits.rank), linear=linear)


def _in_blocks(function: Callable[..., Floats], *columns: Floats) -> Floats:
    def block(rows: slice) -> Floats:
        return function(*(column[rows] for column in columns))

    return np.concatenate(runtime.map_blocks(block, len(columns[0]), 16_384, "Testing"))
