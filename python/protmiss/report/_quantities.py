"""`Quantities`: the values of features or of proteins, in the forms that a run has made of them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import gap_counts, gap_places
from protmiss._batch_removal import remove_batch
from protmiss._linear.terms import default_terms, formula_terms
from protmiss._selection import SampleGroups
from protmiss.dataset import Dataset
from protmiss.imputation import Imputation
from protmiss.plots._content.rows import Exclusive

_SLAB_CELLS = 1_000_000  # small beside any table whose memory matters


def has_batches(data: Dataset) -> bool:
    """Whether there are shifts to remove: several batches, which are not mostly single samples."""
    return SampleGroups.of(data).has_batches


def _differences_to_keep(data: Dataset, formula: str | None) -> str | None:
    """The conditions and the terms of a test's formula, less any with batches. None means conditions."""
    terms = default_terms(data.design) if formula is None else formula_terms(data.design, formula)
    batch = ["batch", *(word for word, column in terms.written.items() if column == "batch")]
    names_batch = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, batch))})(?!\w)")
    kept = [term for term in dict.fromkeys(terms.owners) if term != "1" and not names_batch.search(term)]
    if terms.omits_conditions and "condition" not in SampleGroups.of(data).pooled:
        kept.append("condition")
    return None if kept in ([], ["condition"]) else f"~ {' + '.join(kept)}"


@dataclass(frozen=True, eq=False)
class Quantities:
    """A table with its gaps and, if they were made, its imputation and both without batch shifts."""

    data: Dataset
    imputation: Imputation | None = None
    batch_free: Quantities | None = None

    @classmethod
    def of(
        cls, data: Dataset, imputation: Imputation | None, formula: str | None, weights: bool
    ) -> Quantities:
        """Remove the batches too, if there are several. `formula` is that of the test, if it has one."""
        if not has_batches(data):
            return cls(data, imputation)
        kept = _differences_to_keep(data, formula)
        free = remove_batch(data if imputation is None else imputation, formula=kept, weights=weights)
        return cls(data, imputation, cls(free) if imputation is None else cls(free.data, free))

    def slabs(self) -> Iterator[pd.DataFrame]:
        """The values, completed if they were imputed, some rows at a time."""
        (count, width), index, samples = self.data.shape, self.data.index, self.data.samples
        for rows in np.array_split(np.arange(count), min(-(-count * width // _SLAB_CELLS), count)):
            yield pd.DataFrame(self.cells(rows)[0], index[rows], samples, copy=False)

    @property
    def shown(self) -> Quantities:
        """What samples are compared by, and plots draw: without batch shifts, if there are any."""
        return self.batch_free or self

    @cached_property
    def gaps(self) -> tuple[Ints, Ints]:
        """The number of gaps in each row, and in each sample."""
        return gap_counts(self.data.array)

    @cached_property
    def exclusive(self) -> Exclusive:
        return Exclusive.of(self.data)

    @cached_property
    def _index(self) -> pd.Index:
        return self.data.index

    def positions(self, ids: pd.Index) -> Ints:
        """The row of each id; -1 for one that the table lacks."""
        return self._index.get_indexer(ids)

    def cells(self, rows: Ints) -> tuple[Floats, Bools, Floats]:
        """For some rows: the values to show, which are gaps, and an imputed value's sd (or else 0)."""
        values = self.data.array[rows]
        gaps, sd = np.isnan(values), np.zeros(values.shape)
        if self.imputation is not None:  # from its gaps alone, as `Imputation.sd` would make a whole table
            fill, places = self.imputation._fill, gap_places(self.gaps[0], rows)
            values[gaps] = fill.values[places]
            if fill.sd is not None:
                sd[gaps] = np.nan_to_num(fill.sd[places])
        return values, gaps, sd
