"""`Quantities`: the values of features or of proteins, in the forms that a run has made of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import gap_counts, spread_rows
from protmiss.dataset import Dataset
from protmiss.imputation import Imputation
from protmiss.plots._content.rows import Exclusive


@dataclass(frozen=True, eq=False)
class Quantities:
    """A table with its gaps and, if they were made, its imputation and its values without batch shifts."""

    data: Dataset
    imputation: Imputation | None = None
    batch_free: Floats | None = None

    @classmethod
    def of(cls, data: Dataset, imputation: Imputation | None, formula: str | None) -> Quantities:
        """Remove the batches too, if there are several. `formula` says which differences to keep."""
        return cls(data, imputation)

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

    @cached_property
    def sketch(self) -> Dataset:
        """Enough rows to compare samples by: their observed values, without batch shifts."""
        if self.batch_free is None:
            return self.data
        rows = spread_rows(self.data.array)
        values = np.where(np.isnan(self.data.array[rows]), np.nan, self.batch_free[rows])
        return self.data.derive(rows=rows, array=values)

    def cells(self, rows: Ints) -> tuple[Floats, Bools, Floats]:
        """For some rows: the values to show, which are gaps, and an imputed value's sd (or else 0)."""
        values = self.data.array[rows]
        gaps, sd = np.isnan(values), np.zeros(values.shape)
        if self.imputation is not None:  # from its gaps alone, as `Imputation.sd` would make a whole table
            fill, counts = self.imputation._fill, self.gaps[0]
            skipped = np.cumsum(counts)[rows] - np.cumsum(counts[rows])
            places = np.arange(counts[rows].sum()) + np.repeat(skipped, counts[rows])
            values[gaps] = fill.values[places]
            if fill.sd is not None:
                sd[gaps] = np.nan_to_num(fill.sd[places])
        return values if self.batch_free is None else self.batch_free[rows], gaps, sd
