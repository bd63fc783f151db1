"""Weighted least squares on each row's observed values, down to the residual of each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import indicators
from protmiss._native import selection as native


@dataclass(frozen=True)
class CellModel:
    """Samples x `effects`, plus a level for each of the `blocks`, whose number costs nothing."""

    effects: Floats
    blocks: Ints

    @classmethod
    def of_factors(cls, *factors: Ints) -> CellModel:
        """A level for each code of each factor."""
        *fewer, most = sorted(factors, key=np.max)
        columns = [indicators(codes) for codes in fewer if codes.any()]
        return cls(np.hstack([np.empty((len(most), 0)), *columns]), most)

    def fit(self, values: Floats, weights: Floats, *, by_cell: bool = True) -> native.CellFits:
        """`weights` has an entry for each sample, or for each cell."""
        return native.fit_cells(
            np.ascontiguousarray(values),
            np.ascontiguousarray(self.effects),
            self.blocks.astype(np.uintp),
            np.ascontiguousarray(np.atleast_2d(weights)),
            by_cell,
            runtime.job("Fitting rows"),
        )


@dataclass(frozen=True)
class BatchLevels:
    """A value is its row's level in its batch, plus its condition's effect, plus noise.

    Attributes
    ----------
    levels
        Rows x batches; NaN where the batch has no value.
    effects
        Rows x conditions, averaging 0 over the samples. What could be either is put down to them.
    """

    levels: Floats
    effects: Floats

    @classmethod
    def of(cls, values: Floats, conditions: Ints, batches: Ints, weights: Floats) -> BatchLevels:
        sides = indicators(conditions)
        fits = CellModel(sides, batches).fit(values, weights, by_cell=False)
        typical = (fits["coefficients"] @ sides.mean(axis=0))[:, None]
        return cls(fits["mean"][:, None] + typical + fits["levels"], fits["coefficients"] - typical)

    def shifts(self) -> Floats:
        """Rows x batches: each level less the mean of its row's; 0 where there is none."""
        known = ~np.isnan(self.levels)
        total = np.where(known, self.levels, 0.0).sum(axis=1, keepdims=True)
        return np.where(known, self.levels - total / np.maximum(known.sum(axis=1, keepdims=True), 1), 0.0)
