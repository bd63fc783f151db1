"""Rows worth a look: those seen in one condition alone, and those that changed most clearly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base.arrays import Bools, Ints
from protmiss._base.summaries import count_rows, observed
from protmiss.dataset import Dataset
from protmiss.inference._comparison import Comparison
from protmiss.plots._content.samples import condition_codes

HEAT_MAP_ROWS = 40
"""As many as can each be named."""
HEAT_MAP_REACH = 0.95
"""The share of a heat map's cells that its colours cover, so that one outlier cannot pale the rest."""
OFTEN, RARELY = "in half or more of its samples", "in fewer, or just once"


@dataclass(frozen=True)
class Exclusive:
    """The rows that only one condition has seen.

    Attributes
    ----------
    condition
        For each row, that condition's code; -1 for the other rows.
    often
        Whether the row was seen there in half or more of the samples, and at least twice.
    counts
        Conditions x 2: the rows seen `OFTEN` and `RARELY`.
    """

    condition: Ints
    often: Bools
    counts: Ints

    @classmethod
    def of(cls, data: Dataset) -> Exclusive:
        seen, codes = observed(data.array), condition_codes(data)
        total, first = count_rows(seen), codes[seen.argmax(axis=1)]
        alone = (total > 0) & (count_rows(seen & (codes == first[:, None])) == total)
        sizes = np.bincount(codes)
        often = alone & (total >= np.maximum(sizes[first] / 2, 2))
        counts = [np.bincount(first[rows], minlength=len(sizes)) for rows in (often, alone & ~often)]
        return cls(np.where(alone, first, -1), often, np.column_stack(counts))


def clearest(comparison: Comparison, most: int) -> Ints:
    """The changed rows with the smallest p-values, from the greatest rise to the greatest fall."""
    hits = np.flatnonzero(comparison.changed)
    top = hits[np.argsort(comparison.column("p_value")[hits], kind="stable")[:most]]
    return top[np.argsort(-np.nan_to_num(comparison.column("log2fc")[top]), kind="stable")]


def p_value_counts(comparison: Comparison) -> tuple[Ints, Ints]:
    """The p-values in twenty bins from 0 to 1: of all rows, and of those that rest on gaps."""
    p_value = comparison.column("p_value")
    every, on_gaps = (
        np.histogram(p_value[r], 20, (0, 1))[0] for r in (~np.isnan(p_value), comparison.on_gaps)
    )
    return every, on_gaps
