"""The resampling false discovery rate of any test: its p-values under relabellings, as a null pool.

The tests on the linear model are repeated by a parallel kernel, ``rust/core/src/linear/resampling.rs``,
and the permutation tests bring their own pool. Any other test is called again, once on each thread.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._linear import Design, Residuals
from protmiss._native import linear as native
from protmiss.errors import collect_warnings
from protmiss.inference import _fdr
from protmiss.inference._contract import Estimates, LinearTest, Outcome, Problem
from protmiss.inference._methods.rubin import pool_fits, to_moderate
from protmiss.inference._methods.t_tests import moderate
from protmiss.inference._permutation.relabel import Relabellings

_STAGE = "Resampling"
# Relabellings are worked on in waves of this many rows in all, at about 100 bytes each. Draws are made
# again for each wave, so theirs are larger.
_WAVE_ROWS, _WAVE_ROWS_OF_DRAWS = 2**19, 2**21
_MAX_WAVE = 256
_CALLS_A_THREAD = 4


def resampled_q_values(
    p_value: Floats,
    estimates: Estimates,
    empty: Bools,
    run: Callable[[Problem], Outcome],
    problem: Problem,
    test: int,
    resolve: Callable[[pd.DataFrame], Design],
) -> Floats:
    """The q-values of one test. Rows that are `empty` stay out of the pool of relabelled p-values."""
    if estimates.resampled_p is not None:
        return _fdr.resampling(p_value, [estimates.resampled_p])
    relabellings = Relabellings(problem, test, resolve)
    if estimates.linear is None:
        waves = by_calling_again(run, problem, relabellings)
    else:
        waves = by_kernel(estimates.linear, len(p_value), relabellings)

    def pool(wave: Floats) -> Floats:
        wave[:, np.flatnonzero(empty)] = np.nan
        return wave.ravel()

    return _fdr.resampling(p_value, map(pool, waves))


def by_calling_again(
    run: Callable[[Problem], Outcome], problem: Problem, relabellings: Relabellings
) -> Iterator[Floats]:
    """Relabellings x rows, a few at a time."""

    def p_values(number: int) -> Floats:
        with collect_warnings():
            return run(replace(problem, design=relabellings.design(number), resamples=0)).tests[0].p_value

    size = _CALLS_A_THREAD * runtime.threads()
    for start in range(0, relabellings.count, size):
        runtime.report(_STAGE, start / relabellings.count)
        with runtime.scope(progress=False):
            wave = runtime.map_items(p_values, range(start, min(start + size, relabellings.count)), _STAGE)
        yield np.array(wave)


def by_kernel(test: LinearTest, rows: int, relabellings: Relabellings) -> Iterator[Floats]:
    """Relabellings x rows, a wave at a time."""
    models, done = relabellings.models(test.correlation, test.samples), 0
    room = _WAVE_ROWS if test.tables.count == 1 else _WAVE_ROWS_OF_DRAWS
    for first in models:
        # A model's matrix, and the projection's mean for each condition, take room as well.
        cost = rows * (1 + test.project * first.matrix.shape[1] // 4) + first.matrix.size // 8
        size = max(min(room // cost, _MAX_WAVE) // runtime.threads(), 1) * runtime.threads()
        wave = list(chain([first], islice(models, size - 1)))
        span = done / relabellings.count, (done := done + len(wave)) / relabellings.count
        pools = pool_fits(test.tables, wave, test.project, _STAGE, span)
        with runtime.scope(progress=False):
            robust = partial(_robust_strata, pools, bool(test.trend))
            moderated = runtime.map_items(robust, range(len(wave)), _STAGE) if test.robust else None
            p_values = pools.p_values(test.trend, moderated, runtime.job(_STAGE))
        del pools, robust, moderated
        yield p_values


def _robust_strata(pools: native.Pools, trend: bool, model: int) -> list[Residuals]:
    """The robust prior rests on SciPy's quantile functions, so it is the one step that is not in Rust."""
    with collect_warnings():
        return moderate(to_moderate(pools.pooled(model)), trend=trend, robust=True)[0]
