"""The p-values of any test under relabelled samples, for the resampling false discovery rate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._linear import Design
from protmiss.errors import InputError, collect_warnings
from protmiss.inference._contract import Outcome, Problem
from protmiss.inference._permutation.exchangeability import exchange


def relabelled_p_values(
    run: Callable[[Problem], Outcome],
    problem: Problem,
    test: int,
    resolve: Callable[[pd.DataFrame], Design],
) -> Iterator[Floats]:
    """Run one test again under each of `Problem.resamples` relabellings.

    Only the samples that it compares trade labels, so changes in other conditions stay out of the null.
    """
    plan = exchange(problem.design, test)
    if len(plan.variables) > 1:
        raise InputError(
            f"fdr='resampling' relabels one column of the design, but {plan.name!r} involves several; "
            "use fdr='bh'"
        )
    plan.check_reach(0.05)
    sheet, inside = problem.data.design, plan.groups >= 0
    labels = sheet[plan.variables[0]].to_numpy()
    label_of_class = labels[inside][np.unique(plan.classes[plan.groups[inside]], return_index=True)[1]]
    for r in range(problem.resamples):
        runtime.report("Resampling", r / problem.resamples)
        shuffled = labels.copy()
        shuffled[inside] = label_of_class[plan.shuffled(runtime.generator(problem.seed, "resample", r))][
            plan.groups[inside]
        ]
        column = pd.Series(shuffled, sheet.index, dtype=sheet[plan.variables[0]].dtype)
        with collect_warnings(), runtime.scope(progress=False):  # warnings about made-up labels help no one
            design = resolve(sheet.assign(**{plan.variables[0]: column}))
            if not design.joint:
                design = replace(design, contrasts=design.contrasts[test : test + 1])
            p_value = run(replace(problem, design=design, resamples=0)).tests[0].p_value
        yield p_value
