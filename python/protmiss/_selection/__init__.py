"""The selection model: one account of how values arise and get lost, which every verb shares.

Its stages come in this order, and each uses only those before it. `docs/methods/selection.md` has
the equations, and `constants` every prior, cap and threshold.

1. `samples`: each sample's condition and batch, and how noisy it is.
2. `loss`: who goes missing. Detection curves, random loss, and features that switch off.
3. `intensities`: what the missing values were, within batches and in batches lost as a whole.
4. `proteins`: abundances from peptides.
5. `changes`: the test of a contrast.
"""

from protmiss._selection.cache import remembered, share_fits
from protmiss._selection.changes.absent_rows import AbsentSides, MeasuredChanges
from protmiss._selection.changes.likelihood_ratio import ProfileDesign, Profiles, profile_rows
from protmiss._selection.changes.weighted_fit import WeightedFit, fit_weighted
from protmiss._selection.intensities.gaps import gap_posterior
from protmiss._selection.loss.model import LossModel, fit_loss, loss_model
from protmiss._selection.proteins.abundances import protein_fit
from protmiss._selection.proteins.disagreement import disagreement
from protmiss._selection.samples.cell_fits import CellModel
from protmiss._selection.samples.groups import SampleGroups, group_sums
from protmiss._selection.samples.noise import sample_groups
from protmiss._selection.samples.row_stats import RowCounts, RowVariances

__all__ = [
    "AbsentSides",
    "CellModel",
    "LossModel",
    "MeasuredChanges",
    "ProfileDesign",
    "Profiles",
    "RowCounts",
    "RowVariances",
    "SampleGroups",
    "WeightedFit",
    "disagreement",
    "fit_loss",
    "fit_weighted",
    "gap_posterior",
    "group_sums",
    "loss_model",
    "profile_rows",
    "protein_fit",
    "remembered",
    "sample_groups",
    "share_fits",
]
