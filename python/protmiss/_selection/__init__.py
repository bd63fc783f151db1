"""The selection model: one account of how values arise and get lost, which every verb shares."""

from protmiss._selection.intensities.posterior import draw_gaps, gap_posterior
from protmiss._selection.likelihood_ratio import Profiles, profile_rows
from protmiss._selection.loss.model import LossModel, fit_loss
from protmiss._selection.proteins import disagreement, protein_abundances, protein_table

__all__ = [
    "LossModel",
    "Profiles",
    "disagreement",
    "draw_gaps",
    "fit_loss",
    "gap_posterior",
    "profile_rows",
    "protein_abundances",
    "protein_table",
]
