"""The resampling false discovery rate of any test."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from protmiss._base.arrays import Bools, Floats
from protmiss._linear import Design
from protmiss.inference import _fdr
from protmiss.inference._contract import Estimates, Outcome, Problem
from protmiss.inference._permutation.relabel import relabelled_p_values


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
    return _fdr.resampling(
        p_value, (pool[~empty] for pool in relabelled_p_values(run, problem, test, resolve))
    )
