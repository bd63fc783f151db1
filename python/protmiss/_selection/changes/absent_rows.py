"""What the other rows say of a row that is absent from one side of a contrast.

Its own gaps bound its change from one side. How often rows switch off in its direction sets how
surprising that is, and how far they fall gives its estimate and the other end of its interval.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear import Design
from protmiss._native import selection as native
from protmiss._selection import constants
from protmiss._selection.loss.falls import fit_falls
from protmiss._selection.loss.model import LossModel

_PLATEAU = 2.0  # widths of the curve from where the likelihood is at half height to its maximum


@dataclass(frozen=True)
class MeasuredChanges:
    """All rows x tests, from the observed values alone; NaN where those cannot tell."""

    estimate: Floats
    variance: Floats


@dataclass(frozen=True)
class AbsentSides:
    """Some `rows`, and rows x tests of the rest.

    Attributes
    ----------
    unseen
        Whether the observed values alone cannot estimate the contrast.
    one_sided
        Whether that is because one side has no value.
    weight
        What the p-value is divided by: the chance that an absence falls on this
        side, and more where most such rows are switched off. 1 where the contrast is not `unseen`.
    switched
        Each row's chance of being switched off somewhere.
    """

    rows: Ints
    unseen: Bools
    one_sided: Bools
    weight: Floats
    switched: Floats

    @classmethod
    def of(cls, values: Floats, rows: Ints, unseen: Bools, design: Design, loss: LossModel) -> AbsentSides:
        weight = np.where(unseen, 1 / (len(design.contrasts) + 1 if design.joint else 2), 1.0)
        one_sided = np.zeros_like(unseen)
        chance = np.zeros(len(values))
        chance[loss._switching.rows] = loss._switching.chance
        for test, contrast in enumerate(() if design.joint else design.contrasts):
            which = np.flatnonzero(unseen[:, test])
            seen = ~np.isnan(values[rows[which]])
            first, second = (seen[:, side].any(axis=1) for side in (contrast.first, contrast.second))
            one_sided[which, test] = first != second
            sides = first & ~second, second & ~first
            counts = [chance[rows[which[side]]].sum() for side in sides]
            prior, least = constants.DIRECTION_PRIOR_ROWS, constants.MIN_DIRECTION_SHARE
            up = np.clip((counts[0] + prior) / (sum(counts) + 2 * prior), least, 1 - least)
            for side, own, count in zip(sides, (up, 1 - up), counts, strict=True):
                switched = count / (side.sum() + 2 * prior)
                weight[which[side], test] = min(
                    own + constants.SWITCHED_WEIGHT * switched, constants.MAX_ABSENCE_WEIGHT
                )
        return cls(rows, unseen, one_sided, weight, chance[rows])


def size_absent_changes(
    found: native.Profiles, sides: AbsentSides, seen: MeasuredChanges, width: Floats
) -> None:
    """Overwrite the estimates and ends that only other rows can give. `width` is each row's curve's."""
    for test, sign in product(range(sides.unseen.shape[1]), (-1.0, 1.0)):
        rows = np.flatnonzero(sides.unseen[:, test] & ((found["estimate"][:, test] < 0) == (sign < 0)))
        if not len(rows):
            continue
        mode, inner, outer = (sign * found[name][rows, test] for name in ("estimate", "inner", "outer"))
        own = width[rows]
        height, switched = np.nan_to_num(mode - _PLATEAU * own), sides.switched[rows]
        falls = fit_falls(sign * seen.estimate[:, test], seen.variance[:, test], height, own, switched)
        inner = np.maximum(inner, -falls.farthest)
        fall = np.maximum(falls.mean, np.maximum(inner + own / 2, own / 10))
        fall = np.where(sides.one_sided[rows, test], fall, mode)
        outer = np.fmin(outer, np.maximum(falls.farthest, fall + own))
        found["estimate"][rows, test], found["inner"][rows, test] = sign * fall, sign * inner
        found["outer"][rows, test] = sign * outer
