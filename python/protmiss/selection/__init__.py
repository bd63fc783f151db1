"""The selection model: one account of how values arise and get lost, which every verb shares."""

from protmiss.selection.change import Profiles, profile_rows
from protmiss.selection.gaps import draw_gaps, gap_posterior
from protmiss.selection.model import LossModel, fit_loss
from protmiss.selection.proteins import disagreement, protein_abundances, protein_table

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
