"""The tests that read gaps as evidence: Fisher's exact test, and Plancade's (2021) combined test."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from protmiss._base import limits, options, runtime
from protmiss._base.arrays import Floats
from protmiss._base.summaries import count_rows, observed
from protmiss._linear import average_columns
from protmiss._native import permutation as native
from protmiss.errors import InputError, counted, listing, warn
from protmiss.inference._contract import Estimates, Outcome, Problem
from protmiss.inference._methods.t_tests import plain_t
from protmiss.inference._permutation.exchangeability import Exchange, exchange


@dataclass
class _Settings:
    permutations: int
    resamples: int
    pooled: bool
    intensities: bool
    seed: int


def combined(
    problem: Problem,
    *,
    permutations: int = 100_000,
    null: str = "pooled",
    min_share: float = 0.4,
    restrict: bool = True,
    alpha: float = 0.05,
) -> Outcome:
    """Fisher's exact test on presence and a t or F test on the observed values, judged together."""
    pooled = options.choice("null", null, ("pooled", "feature")) == "pooled"
    settings = _settings(problem, "combined", permutations, pooled=pooled, intensities=True)
    min_share, alpha = options.number("min_share", min_share, 0, 1), options.number("alpha", alpha, 0, 1)
    tests, enumerated = [], []
    for i, sizes in enumerate(plain_t(problem).tests):
        plan = exchange(problem.design, i, restrict=options.flag("restrict", restrict))
        plan.check_reach(alpha, settings.permutations)
        tests.append(_test(problem, plan, settings, sizes, min_share))
        enumerated.append(plan.labellings <= settings.permutations)
    return Outcome(tests, {"enumerated": all(enumerated)})


def fisher(problem: Problem, *, permutations: int = 100_000) -> Outcome:
    """Fisher's exact test on presence. Within subjects or batches, it is judged by permutations."""
    settings = _settings(problem, "fisher", permutations, pooled=True, intensities=False)
    tests = []
    for i, sizes in enumerate(plain_t(problem).tests):
        plan = exchange(problem.design, i)
        if plan.restricted:
            plan.check_reach(0.05, settings.permutations)
        own = settings if plan.restricted else replace(settings, permutations=0)
        tests.append(_test(problem, plan, own, sizes, 0.0))
    return Outcome(tests)


def _settings(
    problem: Problem, method: str, permutations: int, *, pooled: bool, intensities: bool
) -> _Settings:
    design = problem.design
    permutations = options.integer("permutations", permutations, 1)
    limits.check("permutations", permutations, "the number of permutations")
    if problem.min_log2fc:
        raise InputError(f"method {method!r} cannot test a minimum change; leave min_log2fc out")
    if continuous := [name for name in design.variables if name not in design.factors]:
        raise InputError(
            f"method {method!r} cannot allow for the continuous {listing(continuous)}; "
            "cut it into groups, or use method='moderated_t'"
        )
    if not design.joint and (others := [c.name for c in design.contrasts if not c.is_pair]):
        raise InputError(
            f"method {method!r} compares two groups, which {listing(others)} does not; "
            "give a pair like ('B', 'A'), or omnibus=True"
        )
    return _Settings(permutations, problem.resamples, pooled, intensities, problem.seed)


def _test(
    problem: Problem, plan: Exchange, settings: _Settings, sizes: Estimates, min_share: float
) -> Estimates:
    """`sizes` is the linear model's account of the observed values, which gives the fold change."""
    values = average_columns(problem.data.array, plan.groups)
    seen = observed(values)
    counts = np.array([count_rows(seen, plan.classes == c) for c in range(plan.classes.max() + 1)])
    class_sizes = np.bincount(plan.classes)
    kept = counts.sum(axis=0) >= max(1, math.ceil(min_share * class_sizes.min() - 1e-9))
    found = native.combined_test(
        values if kept.all() else values[kept], plan.classes, plan.strata, settings, runtime.job("Permuting")
    )
    if found.approximated:
        warn(
            f"for {counted(found.approximated, 'row')} there are too many tables for Fisher's exact test, "
            "so its chi-square approximation was used"
        )

    def for_all_rows(column: Floats) -> Floats:
        whole = np.full(len(values), np.nan)
        whole[kept] = column
        return whole

    p_presence, p_intensity = for_all_rows(found.p_presence), for_all_rows(found.p_intensity)
    shares = counts / class_sizes[:, None]
    more_present = np.ptp(shares, axis=0) if problem.design.joint else shares[0] - shares[1]
    columns: dict[str, Floats] = {}
    if settings.intensities:
        columns = {"p_presence": p_presence, "p_intensity": p_intensity}
    if sizes.log2fc is not None:
        by_presence = (p_presence < p_intensity) | np.isnan(sizes.log2fc) | (not settings.intensities)
        columns["direction"] = np.sign(np.where(by_presence, more_present, sizes.log2fc))
    return replace(
        sizes,
        p_value=for_all_rows(found.p_value),
        statistic=for_all_rows(found.statistic) if settings.intensities else more_present,
        statuses={"too_sparse": ~kept},
        columns=columns,
        resampled_p=found.resampled_p if settings.resamples else None,
        linear=None,
    )
