"""The test of the selection model: straight from the likelihood of values and gaps, with nothing imputed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats, Ints
from protmiss._linear import Residuals, RowFits, fit_rows
from protmiss._selection import Profiles, disagreement, fit_loss, profile_rows, protein_table
from protmiss.dataset import Dataset
from protmiss.inference._contract import Estimates, Outcome, Problem
from protmiss.inference._methods.t_tests import error_variance, moderate, wald_test


def selection(problem: Problem, *, trend: bool = True, robust: bool = False) -> Outcome:
    """A complete row gets the moderated t or F; a row with gaps, its likelihood-ratio extension."""
    design = problem.design
    data = protein_table(problem.data) if problem.level == "protein" else problem.data
    fits, mean_square_se = fit_rows(data.array, design), _mean_square_error(data)
    # Where values have standard errors, the variance prior follows those and not the intensity.
    along = fits if mean_square_se is None else replace(fits, mean=-np.log(mean_square_se))
    strata, details = moderate(along, trend=trend, robust=robust)
    variances = [_row_variance(fits, strata, i) for i in range(fits.estimate.shape[1])]
    if problem.level == "protein" and mean_square_se is not None:
        excess = disagreement(problem.data, data, design)
        variances = [
            Residuals(v.variance + e * mean_square_se, v.df) for v, e in zip(variances, excess, strict=True)
        ]
    tests = [
        wald_test(problem, fits.estimate[:, i], Residuals(fits.unscaled[:, i] * v.variance, v.df), fits.rank)
        for i, v in enumerate(variances)
    ]

    if len(design.leaders) < len(design.units):
        data = Dataset(design.collapse(data.array), data.design["condition"].iloc[design.leaders].tolist())
    gaps = np.isnan(data.array)
    gappy = gaps[:, ~gaps.all(axis=0)].any(axis=1) & ~np.isnan(fits.mean)
    if not gappy.any():
        return Outcome(tests, details)
    loss = fit_loss(data)
    correlation = fits.correlation
    if correlation is not None and len(strata) == 1 and not (fits.between > 0).any():
        correlation = 1.0  # no freedom is left between subjects, so each has a level of its own
    unseen = (fits.rank < len(design.contrasts))[:, None] if design.joint else np.isnan(fits.estimate)
    shared = all(v is variances[0] for v in variances)
    for together in [slice(0, len(tests))] if shared else [slice(i, i + 1) for i in range(len(tests))]:
        residuals = variances[together.start]
        rows = np.flatnonzero(gappy & (residuals.variance > 0) & (residuals.df > 0))
        profiles = profile_rows(
            data.array,
            rows,
            Residuals(residuals.variance[rows], residuals.df[rows]),
            unseen[rows, together],
            design if design.joint else replace(design, contrasts=design.contrasts[together]),
            loss.curves,
            correlation=correlation,
            threshold=problem.min_log2fc,
            confidence=problem.confidence,
        )
        for column, estimates in enumerate(tests[together]):
            _overwrite(estimates, problem, rows, profiles, column)
    return Outcome(tests, details | {"detection_width": loss.width, "offset_sd": loss.offset_sd})


def _mean_square_error(data: Dataset) -> Floats | None:
    if data.se is None:
        return None
    squares = np.square(data.se.to_numpy())
    known = np.isfinite(squares) & (squares > 0)
    counts = known.sum(axis=1)
    return np.where(counts > 0, np.where(known, squares, 0.0).sum(axis=1) / np.maximum(counts, 1), np.nan)


def _row_variance(fits: RowFits, strata: list[Residuals], test: int) -> Residuals:
    """The residual variance that one test sees: with random subjects, its own mix of the two strata."""
    if len(strata) == 1:
        return strata[0]
    between = np.where(np.isnan(fits.estimate[:, [test]]), 1.0, fits.between[:, [test]])
    return error_variance(replace(fits, unscaled=np.ones_like(between), between=between), strata, 0)


def _overwrite(estimates: Estimates, problem: Problem, rows: Ints, found: Profiles, test: int) -> None:
    near, estimate, df = found.near[:, test], found.estimate[:, test], found.df
    if problem.design.joint:
        new = {"statistic": near, "p_value": special.fdtrc(len(problem.design.contrasts), df, near)}
    else:
        t = np.sqrt(near) * np.where(np.abs(estimate) >= problem.min_log2fc, 1.0, -1.0)
        tail = special.stdtr(df, -t)
        far_tail = special.stdtr(df, -np.sqrt(found.far[:, test])) if problem.min_log2fc else tail
        new = {
            "log2fc": estimate,
            "se": found.se[:, test],
            "ci_low": found.low[:, test],
            "ci_high": found.high[:, test],
            "statistic": np.sign(estimate) * np.maximum(t, 0.0),
            "p_value": tail + far_tail,
        }
    for name, values in (new | {"df": df}).items():
        getattr(estimates, name)[rows] = values
    for mask in estimates.statuses.values():
        mask[rows] = False
    estimates.statuses["not_estimable"][rows] = np.isnan(near)
