"""The plain facts about a table's rows from which the model's fits start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import fit_prior, indicators
from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings

USUAL_VARIANCE = 0.1
"""Stands in for the variance within a condition when no row shows one."""

_MIN_VARIANCE = 1e-6


def members(codes: Ints, items: Ints | None = None) -> list[list[int]]:
    """The `items`, by default the positions, that hold each code."""
    order = np.argsort(codes, kind="stable")
    ends = (np.flatnonzero(np.diff(codes[order])) + 1).tolist()
    ordered = (order if items is None else items[order]).tolist()
    return [ordered[a:b] for a, b in zip([0, *ends], [*ends, len(ordered)], strict=True)]


def conditions_of(data: Dataset, columns: Ints | slice = slice(None)) -> Ints:
    """Each sample's condition as a code. Conditions that are mostly single samples count as one."""
    codes = pd.factorize(data.design["condition"].to_numpy()[columns])[0].astype(np.int64)
    return codes if len(codes) >= 1.5 * (codes.max() + 1) else np.zeros_like(codes)


@dataclass(frozen=True)
class RowCounts:
    """Each row's observed mean (NaN if it has no value), and its observed count in each condition."""

    mean: Floats
    counts: Floats

    @classmethod
    def of(cls, values: Floats, conditions: Ints) -> RowCounts:
        groups = indicators(conditions)

        def block(rows: slice) -> tuple[Floats, Floats]:
            seen = ~np.isnan(values[rows])
            return np.where(seen, values[rows], 0.0).sum(axis=1), seen @ groups

        parts = runtime.map_rows(block, values, "Counting gaps")
        sums, counts = (np.concatenate(part) for part in zip(*parts, strict=True))
        total = counts.sum(axis=1)
        return cls(np.divide(sums, total, out=np.full(len(sums), np.nan), where=total > 0), counts)

    def representatives(self, most: int) -> Ints:
        """Up to `most` rows with a value, evenly spread over intensity, whatever the rows' order."""
        rows = np.argsort(self.mean.round(9), kind="stable")[: np.count_nonzero(~np.isnan(self.mean))]
        if len(rows) <= most:
            return rows
        return rows[((np.arange(most) + 0.5) * len(rows) / most).astype(np.int64)]


@dataclass(frozen=True)
class RowVariances:
    """Rows split into sample shifts, condition means and noise.

    Attributes
    ----------
    shifts
        Each sample's typical distance from its condition's mean.
    means, counts
        Rows x conditions, after the shifts; a mean is 0 where its count is.
    variance, df
        Each row's moderated variance within a condition, and its degrees of freedom.
    prior_df
        Those that every row borrows from the others.
    """

    shifts: Floats
    means: Floats
    counts: Floats
    variance: Floats
    df: Floats
    prior_df: float

    @classmethod
    def of(cls, values: Floats, conditions: Ints) -> RowVariances:
        groups, seen = indicators(conditions), ~np.isnan(values)
        counts, shifts = seen @ groups, np.zeros(values.shape[1])
        # Rows with gaps show a poor sample only at its luckiest, so they count for little.
        weights = np.where(seen, seen.mean(axis=1, keepdims=True) ** 4, 0.0)
        for _ in range(4):
            shifted = np.where(seen, values - shifts, 0.0)
            means = shifted @ groups / np.maximum(counts, 1)
            errors = np.where(seen, shifted - means[:, conditions], 0.0)
            shifts = shifts + (weights * errors).sum(axis=0) / (weights.sum(axis=0) + 1.0)
        df = np.maximum(counts - 1, 0).sum(axis=1)
        own = np.square(errors).sum(axis=1) / np.maximum(df, 1)
        with collect_warnings():  # these variances only widen the detection curve a little
            prior = fit_prior(own, df, shifted.sum(axis=1) / counts.sum(axis=1))
        variance = np.nan_to_num(prior.posterior(own, df), nan=USUAL_VARIANCE)
        return cls(
            shifts, means, counts, np.maximum(variance, _MIN_VARIANCE), df + prior.df, float(prior.df[0])
        )
