"""The test of the selection model: straight from the likelihood of values and gaps, with nothing imputed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from protmiss.dataset import Dataset, Floats, Ints
from protmiss.inference.contract import Estimates, Outcome, Problem
from protmiss.inference.student import error_variance, judge, moderate
from protmiss.linear import Residuals, RowFits, fit_rows
from protmiss.selection import Profiles, fit_loss, profile_rows, protein_abundances
from protmiss.selection.memo import once_per_dataset


def selection(problem: Problem, *, trend: bool = True, robust: bool = False) -> Outcome:
    """A complete row gets the moderated t or F; a row with gaps, its likelihood-ratio extension."""
    data, design = problem.data, problem.design
    if problem.level == "protein":
        data = _proteins(data)
    fits = fit_rows(data.array, design)
    strata, details = moderate(_with_precision(fits, data), trend=trend, robust=robust)
    count = fits.estimate.shape[1]
    tests = [
        judge(problem, fits.estimate[:, i], error_variance(fits, strata, i), fits.rank) for i in range(count)
    ]

    if len(design.leaders) < len(design.units):
        data = Dataset(design.collapse(data.array), data.design["condition"].iloc[design.leaders].tolist())
    gaps = np.isnan(data.array)
    gappy = gaps[:, ~gaps.all(axis=0)].any(axis=1) & ~np.isnan(fits.mean)
    if not gappy.any():
        return Outcome(tests, details)
    loss = fit_loss(data)
    correlation = fits.correlation if len(strata) > 1 else 1.0 if design.blocks is not None else None
    # With random subjects each contrast has its own mix of the two variances, and is fitted alone.
    for together in [range(count)] if len(strata) == 1 else [range(i, i + 1) for i in range(count)]:
        own = (
            design
            if design.joint
            else replace(design, contrasts=design.contrasts[together.start : together.stop])
        )
        residuals = _row_variance(fits, strata, together.start)
        rows = np.flatnonzero(gappy & (residuals.variance > 0) & (residuals.df > 0))
        variance, df = residuals.variance[rows], residuals.df[rows]
        profiles = profile_rows(
            data.array,
            rows,
            variance,
            df,
            own,
            loss.curves,
            correlation=correlation,
            threshold=problem.min_log2fc,
            confidence=problem.confidence,
        )
        for column, i in enumerate(together):
            tests[i] = _overwrite(tests[i], problem, rows, df, profiles, column)
    return Outcome(tests, details | {"detection_width": loss.width, "offset_sd": loss.offset_sd})


@once_per_dataset
def _proteins(data: Dataset) -> Dataset:
    codes, names = data.proteins() or (np.arange(data.shape[0]), data.index)
    abundance, se = protein_abundances(data, codes)
    return Dataset(pd.DataFrame(abundance, names, data.samples), data.design, se=se)


def _with_precision(fits: RowFits, data: Dataset) -> RowFits:
    """Where values have standard errors, the variance prior follows those and not the intensity."""
    if data.se is None:
        return fits
    squares = np.square(data.se.to_numpy())
    known = np.isfinite(squares) & (squares > 0)
    mean = np.where(known, squares, 0.0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return replace(fits, mean=-np.log(np.where(mean > 0, mean, np.nan)))


def _row_variance(fits: RowFits, strata: list[Residuals], test: int) -> Residuals:
    if len(strata) == 1:
        return strata[0]
    between = fits.between[:, test]
    between = np.where(np.isnan(fits.estimate[:, test]), 1.0, between)
    return error_variance(
        replace(fits, unscaled=np.ones((len(between), 1)), between=between[:, None]), strata, 0
    )


def _overwrite(
    old: Estimates, problem: Problem, rows: Ints, df: Floats, found: Profiles, test: int
) -> Estimates:
    near, far, estimate = found.near[:, test], found.far[:, test], found.estimate[:, test]
    if problem.design.joint:
        new = {"statistic": near, "p_value": special.fdtrc(len(problem.design.contrasts), df, near)}
    else:
        t = np.sqrt(near) * np.where(np.abs(estimate) >= problem.min_log2fc, 1.0, -1.0)
        tail = special.stdtr(df, -t)
        levels, which = np.unique(df, return_inverse=True)
        low, high = found.low[:, test], found.high[:, test]
        new = {
            "log2fc": estimate,
            "se": (high - low) / (2 * special.stdtrit(levels, (1 + problem.confidence) / 2)[which]),
            "ci_low": low,
            "ci_high": high,
            "statistic": np.sign(estimate) * np.maximum(t, 0.0),
            "p_value": tail + (special.stdtr(df, -np.sqrt(far)) if problem.min_log2fc else tail),
        }
    for name, values in (new | {"df": df}).items():
        getattr(old, name)[rows] = values
    for mask in old.statuses.values():
        mask[rows] = False
    old.statuses["not_estimable"][rows] = np.isnan(near)
    return old
