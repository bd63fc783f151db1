"""Quantile normalisation (Bolstad et al. 2003), learnt from the rows with the fewest gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import observed
from protmiss._preparation.normalisation.medians import row_levels
from protmiss._preparation.normalisation.shifts import ENOUGH_VALUES
from protmiss.errors import counted, listing, warn

_COLUMNS_AT_ONCE = 16


def match_quantiles(array: Floats, anchors: Bools, samples: pd.Index) -> None:
    """Map each column, in place, so that its anchor rows take the mean distribution.

    A gap in an anchor row stands in at the row's level, so that all columns are ranked on the same
    rows. Other values are interpolated, and beyond the anchors' range keep their distance from its end.
    """
    known = array[anchors]
    seen = observed(known).sum(axis=0)
    usable = seen >= max(2, min(ENOUGH_VALUES, seen.max()))
    if not usable.all():
        warn(
            f"{counted(int((~usable).sum()), 'sample')} ({listing(samples[~usable])}) had too few values "
            "for quantile normalisation; the median shift is used there"
        )
    if not usable.any():
        return
    levels = row_levels(known, np.zeros(len(samples)))

    def order(columns: slice) -> Floats:
        block = np.where(np.isnan(known[:, columns]), levels[:, None], known[:, columns]).T.copy()
        block.sort(axis=1)
        known[:, columns] = block.T
        return block[usable[columns]].sum(axis=0)

    target = np.sum(runtime.map_blocks(order, len(samples), _COLUMNS_AT_ONCE, "normalising"), axis=0)
    target /= usable.sum()

    def match(columns: slice) -> None:
        block, ordered = array[:, columns].T.copy(), known[:, columns].T.copy()
        for j in np.flatnonzero(usable[columns]):
            runtime.report("normalising", columns.start / len(samples))
            starts = np.flatnonzero(np.diff(ordered[j], prepend=-np.inf))
            knots = ordered[j, starts]
            goals = np.add.reduceat(target, starts) / np.diff(starts, append=len(target))
            rows = np.flatnonzero(observed(block[j]))
            rows = rows[np.argsort(block[j, rows])]  # interpolation is far quicker in order
            column = block[j, rows]
            block[j, rows] = np.interp(column, knots, goals) + (column - np.clip(column, knots[0], knots[-1]))
        array[:, columns] = block.T

    runtime.map_blocks(match, len(samples), _COLUMNS_AT_ONCE, "normalising")
