"""The plain facts about a table's rows from which the model's fits start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import fit_prior
from protmiss._selection.constants import USUAL_VARIANCE
from protmiss._selection.samples.cell_fits import BatchLevels, CellModel
from protmiss._selection.samples.groups import SampleGroups, group_sums
from protmiss.errors import collect_warnings

MIN_VARIANCE = 1e-6
_SHIFT_ROUNDS = 3


@dataclass(frozen=True)
class RowCounts:
    """Each row's observed mean (NaN if it has no value), and its observed count in each condition."""

    mean: Floats
    counts: Floats

    @classmethod
    def of(cls, values: Floats, conditions: Ints) -> RowCounts:
        def block(rows: slice) -> tuple[Floats, Floats]:
            seen = ~np.isnan(values[rows])
            return np.where(seen, values[rows], 0.0).sum(axis=1), group_sums(seen, conditions)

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


def moderated(squares: Floats, df: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Each row's posterior variance, and the degrees of freedom that it borrows."""
    df = np.where(df > 0.3, df.round(1), 0.0)
    own = squares / np.maximum(df, 0.3)
    with collect_warnings():  # too few rows to learn from leave the usual variance standing
        prior = fit_prior(own, df, intensity)
    return np.maximum(np.nan_to_num(prior.posterior(own, df), nan=USUAL_VARIANCE), MIN_VARIANCE), prior.df


@dataclass(frozen=True)
class RowVariances:
    """Rows split into sample shifts, batch levels, condition means and noise.

    Attributes
    ----------
    shifts
        Each sample's typical distance from its condition's mean in its batch.
    residuals, cell_df
        Rows x samples; 0 at a gap.
    means, counts
        Rows x conditions, without the shifts of samples and batches; a mean is 0 where its count is.
    variance, df
        Each row's moderated variance in a typical sample, and its degrees of freedom.
    prior_df
        Those that every row borrows from the others.
    """

    shifts: Floats
    residuals: Floats
    cell_df: Floats
    means: Floats
    counts: Floats
    variance: Floats
    df: Floats
    prior_df: float

    @classmethod
    def of(cls, values: Floats, groups: SampleGroups) -> RowVariances:
        model, weights = CellModel.of_factors(groups.conditions, groups.batches), 1 / groups.noise
        seen, shifts = ~np.isnan(values), np.zeros(values.shape[1])
        # Rows with gaps show a poor sample only at its luckiest, so they count for little.
        cover = group_sums(seen, groups.batches) / np.bincount(groups.batches)
        trust = seen * np.square(np.square(cover))[:, groups.batches]
        for _ in range(_SHIFT_ROUNDS):
            residuals = model.fit(values - shifts, weights)["residuals"]
            shifts = shifts + (trust * residuals).sum(axis=0) / (trust.sum(axis=0) + 1.0)
        values = values - shifts
        fits = model.fit(values, weights)
        df = fits["df"].sum(axis=1)
        variance, prior_df = moderated(np.square(fits["residuals"]) @ weights, df, fits["mean"])
        if groups.has_batches:
            levels = BatchLevels.of(values, groups.conditions, groups.batches, weights)
            values = values - levels.shifts()[:, groups.batches]
        counts = group_sums(seen, groups.conditions)
        means = group_sums(np.where(seen, values, 0.0), groups.conditions) / np.maximum(counts, 1)
        return cls(
            shifts, fits["residuals"], fits["df"], means, counts, variance, df + prior_df, float(prior_df[0])
        )
