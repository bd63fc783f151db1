"""One test's design under random relabellings of its samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Ints
from protmiss._base.headers import copies_of
from protmiss._linear import Design, Model, combine
from protmiss.errors import InputError, collect_warnings
from protmiss.inference._contract import Problem
from protmiss.inference._permutation.exchangeability import exchange


class Relabellings:
    """The `Problem.resamples` relabellings of one test, each made when it is asked for.

    Only the samples that it compares trade labels, so changes in other conditions stay out of the null.
    Samples keep their weights.
    """

    def __init__(self, problem: Problem, test: int, resolve: Callable[[pd.DataFrame], Design]) -> None:
        self.count, self._problem, self._test, self._resolve = problem.resamples, problem, test, resolve
        self._plan = plan = exchange(problem.design, test)
        if len(plan.variables) > 1:
            raise InputError(
                f"fdr='resampling' relabels one column of the design, but {plan.name!r} involves several; "
                "use fdr='bh'"
            )
        plan.check_reach(0.05)
        self._inside = plan.groups >= 0
        self._actual = plan.classes[plan.groups[self._inside]]

    def _classes(self, number: int) -> Ints:
        """The class of each sample that takes part."""
        rng = runtime.generator(self._problem.seed, "resample", number)
        return self._plan.shuffled(rng)[self._plan.groups[self._inside]]

    def _one_test(self, design: Design) -> Design:
        contrasts = design.contrasts if design.joint else design.contrasts[self._test : self._test + 1]
        return replace(design, contrasts=contrasts, weights=self._problem.design.weights)

    def design(self, number: int) -> Design:
        sheet, variable = self._problem.data.design, self._plan.variables[0]
        labels = sheet[variable].to_numpy().copy()
        label_of_class = labels[self._inside][np.unique(self._actual, return_index=True)[1]]
        labels[self._inside] = label_of_class[self._classes(number)]
        column = pd.Series(labels, sheet.index, dtype=sheet[variable].dtype)
        relabelled = sheet.assign(**dict.fromkeys([variable, *copies_of(sheet, variable)], column))
        with collect_warnings():  # warnings about made-up labels help no one
            return self._one_test(self._resolve(relabelled))

    def models(self, correlation: float | None, samples: Bools | None) -> Iterator[Model]:
        """The model of each `design`, most of them without resolving it, which takes longer than the fit.

        Samples that are alike in all but their label have the same row of the matrix under the same
        label, so rows that have been seen are looked up. That ends if a resolved design disagrees with
        them, as when a continuous interaction is scaled anew.
        """
        actual, inside = self._one_test(self._problem.design), self._inside
        others = [actual.variables[name] for name in actual.variables if name != self._plan.variables[0]]
        subjects = np.zeros(len(inside)) if actual.subjects is None else actual.subjects
        kinds, width = combine(subjects, *others)[inside], int(self._actual.max()) + 1
        known = dict(zip((kinds * width + self._actual).tolist(), actual.effects[inside], strict=True))
        for number in range(self.count):
            keys = (kinds * width + self._classes(number)).tolist()
            if all(key in known for key in keys):
                effects = actual.effects.copy()
                effects[inside] = [known[key] for key in keys]
                design = replace(actual, effects=effects)
            else:
                design = self.design(number)
                rows = dict(zip(keys, design.effects[inside], strict=True))
                shared = rows.keys() & known.keys()
                if not _same_columns(design, actual) or any((rows[k] != known[k]).any() for k in shared):
                    known.clear()
                elif shared:
                    known |= rows
            yield Model.of(design, correlation, samples)


def _same_columns(design: Design, other: Design) -> bool:
    pairs = zip(design.contrasts, other.contrasts, strict=False)
    return design.paired == other.paired and all(np.array_equal(a.vector, b.vector) for a, b in pairs)
