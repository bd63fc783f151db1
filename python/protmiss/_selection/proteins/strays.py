"""Finds the peptides that stay where the rest of their protein vanishes.

A knockout often keeps one wrong match at full strength. Taken at its word, that peptide would make
the protein unchanged and its other gaps bad luck. So where most of a protein's peptides clearly vanish
and the others hardly fall, those others are set aside in that condition.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._selection import constants
from protmiss._selection.loss.switching import Switching
from protmiss._selection.samples.groups import group_sums


@dataclass(frozen=True)
class Strays:
    """Proteins x conditions: where a third of the peptides or more vanish while the others hardly fall,
    and where those others, being fewer, are `set_aside`."""

    disagree: Bools
    set_aside: Bools


def find_strays(values: Floats, proteins: Ints, conditions: Ints, switching: Switching) -> Strays:
    shape = proteins.max() + 1, conditions.max() + 1
    clear, vanished = switching.log_ratio > np.log(constants.VANISHED_RATIO), np.zeros(shape)
    np.add.at(vanished, proteins[switching.rows[clear]], switching.absent[clear])
    rows = np.flatnonzero(vanished.max(axis=1)[proteins] >= constants.MIN_VANISHED)
    seen, owners = ~np.isnan(values[rows]), proteins[rows]
    counts, sums = group_sums(seen, conditions), group_sums(np.where(seen, values[rows], 0.0), conditions)
    # A peptide's fall is measured from the conditions in which the fewest of its protein's have vanished.
    intact = (vanished == vanished.min(axis=1, keepdims=True))[owners]
    with np.errstate(invalid="ignore"):
        fall = ((sums * intact).sum(axis=1) / (counts * intact).sum(axis=1))[:, None] - sums / counts
    staying, steady = np.zeros((2, *shape))
    np.add.at(staying, owners, counts > 0)
    np.add.at(steady, owners, ~intact & (fall < constants.STRAY_FALL))
    disagree = (vanished >= np.maximum(constants.MIN_VANISHED, staying / 2)) & (2 * steady > staying)
    return Strays(disagree, disagree & (vanished > staying))
