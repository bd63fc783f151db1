"""The test of the selection model: from the likelihood of values and gaps, with nothing imputed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from protmiss._base import options
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear import Design, Residuals, RowFits, absorb_batches, combine, fit_rows
from protmiss._selection import (
    AbsentSides,
    MeasuredChanges,
    ProfileDesign,
    Profiles,
    SampleGroups,
    WeightedFit,
    disagreement,
    fit_weighted,
    loss_model,
    profile_rows,
    protein_fit,
    remembered,
)
from protmiss.dataset import Dataset
from protmiss.inference._contract import Estimates, Outcome, Problem
from protmiss.inference._methods.t_tests import error_variance, moderate, wald_test


def selection(problem: Problem, *, trend: bool = True, robust: bool = False, weights: bool = True) -> Outcome:
    """A complete row gets the weighted moderated t or F; a row with gaps, its likelihood-ratio extension."""
    weights = options.flag("weights", weights)
    proteins = protein_fit(problem.data, weights) if problem.level == "protein" else None
    table = problem.data if proteins is None else proteins.table
    data, design = _by_unit(table, problem.design)
    # Where values have standard errors, the variance prior follows those and not the intensity.
    mean_square_se = _mean_square_se(table)
    along = None if mean_square_se is None else -np.log(mean_square_se)
    weighted = fit_weighted(data, design, weights, along)
    fits = weighted.fits
    strata, details = moderate(
        fits if along is None else replace(fits, mean=along), trend=trend, robust=robust
    )
    excess = np.zeros(len(design.classes))
    if proteins is not None:
        excess = disagreement(problem.data, table, absorb_batches(problem.design))
    variances, tests = [], []
    for i in range(len(excess)):
        own = _row_variance(fits, strata, i)
        variance = own.variance if mean_square_se is None else own.variance + excess[i] * mean_square_se
        variances.append(Residuals(variance, weighted.df(own.df, i)))
        error = Residuals(fits.unscaled[:, i] * variance, variances[i].df)
        tests.append(wald_test(problem, fits.estimate[:, i], error, fits.rank))

    alike = combine(excess, weighted.slopes) if len(strata) == 1 else np.arange(len(tests))
    details |= _test_gaps(
        replace(problem, data=data, design=design), weighted, variances, alike, tests, weights
    )
    if proteins is not None:
        for i, classes in enumerate(problem.design.classes):
            doubted = proteins.strays.disagree[:, np.unique(proteins.conditions[classes >= 0])].any(axis=1)
            flag = {"peptides_disagree": doubted & ~np.isnan(tests[i].p_value)}
            tests[i] = replace(tests[i], statuses={**tests[i].statuses, **flag})
    sample_weights = weighted.noise.weights()[problem.design.units].round(4).tolist()
    return Outcome(
        tests, details | {"sample_weights": dict(zip(map(str, table.samples), sample_weights, strict=True))}
    )


def _by_unit(data: Dataset, design: Design) -> tuple[Dataset, Design]:
    """With technical replicates averaged, and batches as blocks."""
    if len(design.leaders) == len(design.units):
        return data, absorb_batches(design)

    def average() -> Dataset:
        sheet = data.design.filter(["condition", "batch"])
        if "batch" in sheet and combine(design.units, sheet["batch"]).max() > design.units.max():
            del sheet["batch"]
        return Dataset(design.collapse(data.array), sheet.iloc[design.leaders].reset_index(drop=True))

    leaders = np.isin(np.arange(len(design.units)), design.leaders)
    return remembered(data, ("units", design.units.tobytes()), average), absorb_batches(design.among(leaders))


def _mean_square_se(data: Dataset) -> Floats | None:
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


def _unseen(fits: RowFits, design: Design) -> Bools:
    return (fits.rank < len(design.contrasts))[:, None] if design.joint else np.isnan(fits.estimate)


def _test_gaps(
    problem: Problem,
    weighted: WeightedFit,
    variances: list[Residuals],
    alike: Ints,
    tests: list[Estimates],
    weights: bool,
) -> dict[str, Any]:
    """Overwrite the tests of the rows whose gaps say something. Tests that are `alike` share a fit."""
    data, design, fits = problem.data, problem.design, weighted.fits
    gaps, ignored = np.isnan(data.array), SampleGroups.of(data).in_empty_batch(data.array)
    telling = gaps & ~gaps.all(axis=0) & (True if ignored is None else ~ignored)
    gappy = telling.any(axis=1) & ~np.isnan(fits.mean)
    if not gappy.any():
        return {}
    loss, correlation = loss_model(data, weights), fits.correlation
    if correlation is not None and len(fits.strata) == 1 and not (fits.between > 0).any():
        correlation = 1.0  # no degrees of freedom are left between subjects, so each has a level of its own
    unseen = _unseen(fits, design)
    hopeless = np.zeros_like(unseen)  # not even the gaps bear on these, as they lie in empty batches
    if ignored is not None and unseen.any():
        rows = np.flatnonzero(unseen.any(axis=1))
        hopeless[rows] = _unseen(fit_rows(np.where(ignored[rows], np.nan, 0.0), design, correlation), design)
    for together in (np.flatnonzero(alike == code) for code in np.unique(alike)):
        own = (
            design
            if design.joint
            else replace(design, contrasts=tuple(design.contrasts[i] for i in together))
        )
        residuals = variances[together[0]]
        rows = np.flatnonzero(gappy & (residuals.variance > 0) & (residuals.df > 0))
        profiles = profile_rows(
            data.array,
            ignored,
            AbsentSides.of(data.array, rows, unseen[np.ix_(rows, together)], own, loss),
            MeasuredChanges(
                fits.estimate[:, together], fits.unscaled[:, together] * residuals.variance[:, None]
            ),
            Residuals(residuals.variance[rows], residuals.df[rows]),
            weighted.level[rows],
            ProfileDesign.of(own, weighted.noise, correlation, problem.min_log2fc),
            loss,
            problem.confidence,
        )
        for column, i in enumerate(together):
            _overwrite(tests[i], problem, rows, ~hopeless[rows, i], profiles, column)
    return {"detection_width": loss.width, "offset_sd": loss.offset_sd}


def _overwrite(
    estimates: Estimates, problem: Problem, rows: Ints, kept: Bools, found: Profiles, test: int
) -> None:
    near, estimate, df = found.near[:, test], found.estimate[:, test], found.df
    if problem.design.joint:
        new = {"statistic": near, "p_value": special.fdtrc(len(problem.design.contrasts), df, near)}
    else:
        t = np.sqrt(near) * np.where(found.beyond[:, test], 1.0, -1.0)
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
    rows = rows[kept]
    for name, values in (new | {"df": df}).items():
        getattr(estimates, name)[rows] = values[kept]
    for mask in estimates.statuses.values():
        mask[rows] = False
    estimates.statuses["not_estimable"][rows] = np.isnan(near[kept])
