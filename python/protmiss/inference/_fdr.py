"""False discovery rates. A NaN is a row that was not tested, and does not count."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._native import permutation as native


@dataclass(frozen=True)
class Procedure:
    """Its name and its paper, as a methods paragraph gives them."""

    description: str
    reference: str


PROCEDURES = {
    "bh": Procedure("the linear step-up procedure", "Benjamini and Hochberg 1995"),
    "storey": Procedure(
        "the step-up procedure, adapted to the share of true nulls as estimated from the p-values above 0.5",
        "Storey, Taylor and Siegmund 2004",
    ),
    "resampling": Procedure("the step-up procedure on resampled p-values", "Reiner et al. 2003"),
}


def benjamini_hochberg(p: Floats) -> Floats:
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    steps = p[order] * len(order) / np.arange(1, len(order) + 1)
    q = np.full(len(p), np.nan)
    q[order] = np.minimum(np.minimum.accumulate(steps[::-1])[::-1], 1.0)
    return q


def storey(p: Floats) -> Floats:
    """Benjamini-Hochberg times the share of true nulls, as Storey, Taylor and Siegmund (2004) estimate it."""
    tested, large = int(np.count_nonzero(~np.isnan(p))), int(np.count_nonzero(p > 0.5))
    return min(1.0, (1 + large) / (0.5 * max(tested, 1))) * benjamini_hochberg(p)


def resampling(p: Floats, pools: Iterable[Floats]) -> Floats:
    """Benjamini-Hochberg on each p-value's rank among those of relabelled tables (Reiner 2003)."""
    p = np.ascontiguousarray(p)
    as_small, total = np.ones(len(p)), 1
    for pool in pools:
        as_small += native.count_as_small(p, np.ascontiguousarray(pool), runtime.job("Resampling"))
        total += int(np.count_nonzero(~np.isnan(pool)))
    return benjamini_hochberg(np.where(np.isnan(p), np.nan, as_small / total))
