"""The posterior of each gap: its value, its uncertainty, and whether it was lost at random."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._native import selection as native
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.intensities import low_outliers, peptide_profiles
from protmiss._selection.intensities.component import FULL_SAMPLES
from protmiss._selection.intensities.em import (
    ChangeComponent,
    MixtureData,
    MixtureKernelInput,
    MixturePlan,
    fit_mixture,
)
from protmiss._selection.loss.model import fit_loss
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.row_stats import RowCounts, conditions_of
from protmiss.dataset import Dataset

_FIT_ROWS = (1500, 4000)
_FIT_CELLS = 50_000

# A row absent from a condition bounds its change on one side only. Left to such rows, EM widens the
# prior on changes without end, and every chance absence becomes a huge change. So the final model
# learns from the other rows, and keeps one rare, fixed component for features that switch off.
_FINAL = MixturePlan(
    2,
    3,
    [
        ChangeComponent(0.4, 0.05, 1.0),
        ChangeComponent(0.4, 0.05, -1.0),
        ChangeComponent(3.0, 0.0002, learnt=False),
    ],
    steps=7,
)
# Without detection terms a component is cheap, so there can be more.
_RANDOM = replace(_FINAL, levels=3, variances=4)
# The first fill of siblings may be bold, since they are averaged and then weighed against the data.
_FIRST = MixturePlan(1, 2, [ChangeComponent(1.0, 0.05), ChangeComponent(3.0, 0.02)], steps=5)
# In a cohort, a row's own values say enough for a rough first fill.
_FIRST_WIDE = MixturePlan(1, 1, [ChangeComponent(3.0, 0.02)], steps=2)


@dataclass(frozen=True)
class GapPosterior:
    """Read-only vectors in the order of ``array[isnan(array)]``, and the model that draws from it.

    `shares` is the rows with a gap x the components of the mixture.
    """

    mean: Floats
    sd: Floats
    p_random: Floats
    rows: MixtureKernelInput
    shares: Floats


def draw_gaps(rows: MixtureKernelInput, shares: Floats, seed: int, number: int) -> Floats:
    """Joint draw `number` of all gaps."""
    return native.mixture_draw(rows, shares, runtime.subseed(seed, "draw", number), runtime.job("Drawing"))


def gap_posterior(data: Dataset, *, random: bool = False) -> GapPosterior:
    """For a table with a gap, and a value in every sample. With `random`, gaps say nothing of values."""
    return _posterior(data, None) if random else _mixed_posterior(data)


@once_per_dataset
def _mixed_posterior(data: Dataset) -> GapPosterior:
    return _posterior(data, fit_loss(data).curves)


def _posterior(data: Dataset, curves: LossParameters | None) -> GapPosterior:
    (n, p), conditions = data.shape, conditions_of(data)
    row_counts, most = RowCounts.of(data.array, conditions), int(np.clip(_FIT_CELLS // p, *_FIT_ROWS))
    sample = row_counts.representatives(most)
    chance = 0.0 if curves is None else low_outliers.low_outlier_chance(data.array[sample], conditions)

    def solve(table: MixtureData, sample: Ints, plan: MixturePlan, chance: float = 0.0) -> GapPosterior:
        mixture = fit_mixture(table.take(sample), int(table.classes.max()) + 1, plan)
        rows = replace(mixture.rows(table), low_outliers=(chance, low_outliers.DEPTH, low_outliers.SPREAD))
        mean, sd, p_random, shares = native.mixture_posterior(rows, runtime.job("Imputing"))
        mean.flags.writeable = sd.flags.writeable = p_random.flags.writeable = False
        return GapPosterior(mean, sd, p_random, rows, shares.reshape(-1, len(rows.means)))

    table = MixtureData(data.array, conditions, curves, np.zeros(n, dtype=np.int64))
    proteins = data.proteins()
    if proteins is not None and len(proteins[1]) < n:
        first = solve(table, sample, _FIRST if p <= FULL_SAMPLES else _FIRST_WIDE)
        expected = peptide_profiles.expected_profiles(
            data.array, first.mean, first.sd, proteins[0], conditions, sample
        )
        table = replace(table, classes=peptide_profiles.peptide_count_classes(proteins[0]), expected=expected)
        del first
    present = row_counts.counts.all(axis=1)
    if curves is not None and present.mean() >= 0.25:
        sample = replace(row_counts, mean=np.where(present, row_counts.mean, np.nan)).representatives(most)
    return solve(table, sample, _RANDOM if curves is None else _FINAL, chance)
