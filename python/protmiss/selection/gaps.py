"""The posterior of each gap: its value, its uncertainty, and whether it was lost at random."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from protmiss import runtime
from protmiss._native import selection as native
from protmiss.dataset import Dataset, Floats
from protmiss.selection import siblings
from protmiss.selection.curves import Curves
from protmiss.selection.memo import once_per_dataset
from protmiss.selection.mixture import Rows, Table, fit_mixture
from protmiss.selection.model import fit_loss
from protmiss.selection.survey import Census, conditions_of

_FIT_ROWS = (1500, 4000)
_FIT_CELLS = 60_000


@dataclass(frozen=True)
class GapPosterior:
    """Read-only vectors in the order of ``array[isnan(array)]``, and the model that draws from it."""

    mean: Floats
    sd: Floats
    p_random: Floats
    rows: Rows


def draw_gaps(rows: Rows, seed: int, number: int) -> Floats:
    """Joint draw `number` of all gaps."""
    return native.mixture_draw(rows, runtime.subseed(seed, "draw", number), runtime.job("Drawing"))


def gap_posterior(data: Dataset, *, random: bool = False) -> GapPosterior:
    """For a table with a gap, and a value in every sample. With `random`, gaps say nothing of values."""
    return _posterior(data, None) if random else _mixed_posterior(data)


@once_per_dataset
def _mixed_posterior(data: Dataset) -> GapPosterior:
    return _posterior(data, fit_loss(data).curves)


def _posterior(data: Dataset, curves: Curves | None) -> GapPosterior:
    (n, p), conditions = data.shape, conditions_of(data)
    sample = Census.of(data.array, conditions).representatives(int(np.clip(_FIT_CELLS // p, *_FIT_ROWS)))

    def solve(table: Table, classes: int) -> GapPosterior:
        rows = fit_mixture(table.take(sample), classes).rows(table)
        mean, sd, p_random = native.mixture_posterior(rows, runtime.job("Imputing"))
        mean.flags.writeable = sd.flags.writeable = p_random.flags.writeable = False
        return GapPosterior(mean, sd, p_random, rows)

    table = Table(data.array, conditions, curves, np.zeros(n, dtype=np.int64))
    alone = solve(table, 1)
    proteins = data.proteins()
    if proteins is None or len(proteins[1]) == n:
        return alone
    expected = siblings.sibling_profiles(data.array, alone.mean, alone.sd, proteins[0], conditions)
    del alone
    classes = siblings.sibling_classes(proteins[0])
    return solve(replace(table, classes=classes, expected=expected), siblings.CLASSES)
