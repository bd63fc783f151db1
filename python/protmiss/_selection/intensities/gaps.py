"""The steps from a table to the posterior of its gaps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss._selection import constants
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.intensities import peptide_profiles
from protmiss._selection.intensities.batches import expected_shifts, with_batch_levels
from protmiss._selection.intensities.em import (
    ChangeComponent,
    MixtureData,
    MixtureKernelInput,
    MixturePlan,
    fit_mixture,
)
from protmiss._selection.intensities.low_outliers import low_outlier_chance
from protmiss._selection.intensities.posterior import GapPosterior
from protmiss._selection.intensities.switched_rows import with_switching
from protmiss._selection.loss.model import LossModel, loss_model
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.noise import sample_groups
from protmiss._selection.samples.row_stats import RowCounts, RowVariances
from protmiss.dataset import Dataset

# The plans were tuned on the cases of docs/validation/accuracy.md.
# A row absent from a condition bounds its change on one side only. Left to such rows, EM widens the
# prior on changes without end, and every chance absence becomes a huge change. So the final model
# learns from the other rows, and keeps one rare, fixed component for very large changes.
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
# The first fill of peptides may be bold, since they are averaged and then weighed against the data.
_FIRST = MixturePlan(1, 2, [ChangeComponent(1.0, 0.05), ChangeComponent(3.0, 0.02)], steps=5)
# In a cohort, a row's own values say enough for a rough first fill.
_FIRST_WIDE = MixturePlan(1, 1, [ChangeComponent(3.0, 0.02)], steps=2)
_FIRST_ROWS = 1200  # the most that a first fill is learnt from
_MIN_PRESENT = 0.25  # with a smaller share of rows in every condition, all rows are learnt from


def gap_posterior(data: Dataset, *, random: bool, weights: bool) -> GapPosterior:
    """For a table with a gap, and a value in every sample. With `random`, gaps say nothing of values."""
    return _fit(data, weights, None) if random else _mixed_posterior(data, weights)


@once_per_dataset
def _mixed_posterior(data: Dataset, weights: bool) -> GapPosterior:
    return _fit(data, weights, loss_model(data, weights))


def _fit(data: Dataset, weights: bool, loss: LossModel | None) -> GapPosterior:
    proteins = data.proteins()
    codes = proteins[0] if proteins is not None and len(proteins[1]) < data.shape[0] else None
    posterior = _posterior(data.array, sample_groups(data, weights), codes, loss)
    for vector in (posterior.mean, posterior.sd, posterior.p_random):
        vector.flags.writeable = False  # the verbs share one fit
    return posterior


def _posterior(
    values: Floats, groups: SampleGroups, proteins: Ints | None, loss: LossModel | None
) -> GapPosterior:
    (n, p), curves = values.shape, None if loss is None else loss.curves
    row_counts = RowCounts.of(values, groups.conditions)
    most = int(np.clip(constants.MIXTURE_CELLS // p, *constants.MIXTURE_ROWS))
    sample = row_counts.representatives(most)
    outliers = 0.0 if curves is None else low_outlier_chance(values[sample], groups)
    table = MixtureData(
        values, groups, curves, np.zeros(n, dtype=np.int64), None, groups.in_empty_batch(values)
    )
    inflation = 1.0
    if groups.has_batches:
        noise = float(np.median(RowVariances.of(values[sample], groups).variance))
        batches = expected_shifts(values, groups, curves, noise)
        table, inflation = replace(table, expected=batches.shifts), batches.inflation
    if proteins is not None:
        table = _with_other_peptides(table, proteins, sample)

    present = row_counts.counts.all(axis=1)
    if curves is not None and present.mean() >= _MIN_PRESENT:
        sample = replace(row_counts, mean=np.where(present, row_counts.mean, np.nan)).representatives(most)
    rows = _fitted(table, sample, _RANDOM if curves is None else _FINAL)
    rows = replace(
        rows,
        low_outliers=(outliers, constants.OUTLIER_DEPTH, constants.OUTLIER_SPREAD),
        variance_inflation=rows.variance_inflation * inflation,
    )
    posterior = GapPosterior.under(rows)
    if loss is not None:
        posterior = with_switching(posterior, rows, groups.conditions, loss)
    if groups.has_batches:
        alike = SampleGroups.alike(groups.batches.max() + 1)
        fill_levels = partial(_posterior, groups=alike, proteins=proteins, loss=None)
        posterior = with_batch_levels(posterior, values, groups, curves, noise, batches.kept, fill_levels)
    return posterior


def _fitted(table: MixtureData, sample: Ints, plan: MixturePlan) -> MixtureKernelInput:
    return fit_mixture(table.take(sample), int(table.classes.max()) + 1, plan).rows(table)


def _with_other_peptides(table: MixtureData, proteins: Ints, sample: Ints) -> MixtureData:
    """Add to what is expected of each row the profile of its protein's other peptides."""
    values, shifts = table.values, table.expected
    plan = _FIRST if values.shape[1] <= constants.FULL_SAMPLES else _FIRST_WIDE
    rough = replace(
        _fitted(table, sample[:: len(sample) // _FIRST_ROWS + 1], plan),
        most_parts=1,
        sweeps=constants.FITTING_SWEEPS,
    )
    first = GapPosterior.under(rough)
    mean = first.mean
    if shifts is not None:
        values, mean = values - shifts, mean - shifts[np.isnan(values)]
    conditions = table.groups.conditions
    expected = peptide_profiles.expected_profiles(values, mean, first.sd, proteins, conditions, sample)
    if shifts is not None:
        expected += shifts
    return replace(table, classes=peptide_profiles.peptide_count_classes(proteins), expected=expected)
