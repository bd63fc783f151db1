"""`SampleGroups`: all that the model knows of the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._selection.constants import MIN_GROUP_SIZE
from protmiss.dataset import Dataset


@dataclass(frozen=True)
class SampleGroups:
    """Codes run from 0. Every array has an entry for each sample.

    Attributes
    ----------
    conditions, batches
        All 0 where there is only one, or where they are mostly single samples.
    noise
        What a row's variance is multiplied by in the sample: one over its weight.
    pooled
        The columns of the sheet, among ``condition`` and ``batch``, that were mostly single samples.
    """

    conditions: Ints
    batches: Ints
    noise: Floats
    pooled: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: Dataset) -> SampleGroups:
        """As the sheet has them, with equal noise."""
        alike = cls.alike(data.shape[1])
        codes, pooled = {"condition": alike.conditions, "batch": alike.batches}, []
        for column in codes:
            if (own := data.codes(column)) is not None and own.any():
                if len(own) >= MIN_GROUP_SIZE * (own.max() + 1):
                    codes[column] = own
                else:
                    pooled.append(column)
        return cls(codes["condition"], codes["batch"], alike.noise, tuple(pooled))

    @classmethod
    def alike(cls, count: int) -> SampleGroups:
        zeros = np.zeros(count, dtype=np.int64)
        return cls(zeros, zeros, np.ones(count))

    def take(self, columns: Ints) -> SampleGroups:
        conditions, batches = (
            pd.factorize(codes[columns])[0].astype(np.int64) for codes in (self.conditions, self.batches)
        )
        return SampleGroups(conditions, batches, self.noise[columns], self.pooled)

    @property
    def has_batches(self) -> bool:
        return bool(self.batches.any())

    def in_empty_batch(self, values: Floats) -> Bools | None:
        """The cells of the batches in which their row has no value; None without batches."""
        if not self.has_batches:
            return None
        return (group_sums(~np.isnan(values), self.batches) == 0).take(self.batches, axis=1)


def members(codes: Ints) -> list[list[int]]:
    """The positions that hold each code."""
    order = np.argsort(codes, kind="stable")
    return [part.tolist() for part in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)]


def group_sums(cells: Floats | Bools, codes: Ints) -> Floats:
    """Rows x groups, at a cost that does not grow with the number of groups. Each code must occur."""
    count = codes.max() + 1
    if count <= 32:
        return cells.astype(np.float64, copy=False) @ np.eye(count)[codes]
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return np.add.reduceat(cells.take(order, axis=1), starts, axis=1, dtype=np.float64)
