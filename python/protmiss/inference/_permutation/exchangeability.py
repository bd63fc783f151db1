"""Which samples may trade labels under the null hypothesis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base.arrays import Ints
from protmiss._linear import Design, combine
from protmiss._native import permutation as native
from protmiss.errors import InputError, listing, warn


@dataclass(frozen=True)
class Exchange:
    """Groups of samples, which move as one, and trade classes only within their stratum.

    `groups` has an entry for each sample, -1 if it takes no part; the others have one for each group.
    """

    name: str
    variables: tuple[str, ...]
    groups: Ints
    classes: Ints
    strata: Ints

    @property
    def labellings(self) -> float:
        return native.count_labellings(self.classes, self.strata)

    @property
    def restricted(self) -> bool:
        return bool(self.strata.any())

    def shuffled(self, rng: np.random.Generator) -> Ints:
        """Each group's class under one random relabelling."""
        classes = np.empty_like(self.classes)
        shuffle = np.lexsort((rng.random(len(classes)), self.strata))
        classes[np.argsort(self.strata, kind="stable")] = self.classes[shuffle]
        return classes

    def check_reach(self, alpha: float, tries: int | None = None) -> None:
        """Refuse a design that cannot be relabelled, and warn if q-values cannot come down to `alpha`."""
        labellings = self.labellings
        if labellings == 1:
            raise InputError(
                f"no samples can trade labels in {self.name!r} without leaving their subject or batch; "
                "use method='moderated_t' with fdr='bh'"
            )
        # Swapping two classes of the same make-up repeats a statistic, and a true change ties with these.
        make_up = pd.crosstab(self.classes, self.strata).value_counts() if labellings < 1e9 else []
        floor = math.prod(math.factorial(twins) for twins in make_up) / labellings
        if floor > alpha:
            warn(
                f"{self.name!r} has only {labellings:.0f} distinct labellings, so q-values cannot fall much "
                f"below {floor:.2g}; with so few samples, use method='moderated_t' with fdr='bh'"
            )
        elif tries is not None and 1 / (1 + tries) > alpha:
            warn(f"{tries} permutations cannot give a p-value under {1 / (1 + tries):.2g}; ask for more")


def exchange(design: Design, test: int, *, restrict: bool = True) -> Exchange:
    """The relabellings for one test of a design.

    A subject's samples in one class form a group. A subject in several classes is a stratum, as is
    each level of the model's other factors, such as ``batch``.
    """
    contrasts = design.contrasts if design.joint else design.contrasts[test : test + 1]
    name = "the omnibus test" if design.joint else contrasts[0].name
    inside = design.classes[test] >= 0
    classes = np.unique(design.classes[test][inside], return_inverse=True)[1].astype(np.int64)
    if not all(contrast.variables for contrast in contrasts) or classes.max(initial=0) == 0:
        raise InputError(
            f"{listing(c.name for c in contrasts)} does not compare groups of samples, so they cannot be "
            "relabelled; use method='moderated_t' with fdr='bh'"
        )
    variables = tuple(sorted({variable for contrast in contrasts for variable in contrast.variables}))
    subjects = (
        design.subjects[inside] if restrict and design.subjects is not None else np.arange(len(classes))
    )
    groups = combine(subjects, classes)
    leaders = np.unique(groups, return_index=True)[1]
    keys = [np.where(np.bincount(subjects[leaders])[subjects[leaders]] > 1, subjects[leaders], -1)]
    for factor in design.factors if restrict else ():
        if factor not in variables:
            levels = combine(design.variables[factor][inside])
            counts = np.zeros((len(leaders), levels.max() + 1))
            np.add.at(counts, (groups, levels), 1.0)
            keys.append(combine(*(counts / counts.sum(axis=1, keepdims=True)).T))
    everyone = np.full(len(inside), -1, dtype=np.int64)
    everyone[inside] = groups
    return Exchange(name, variables, everyone, classes[leaders], combine(*keys))
