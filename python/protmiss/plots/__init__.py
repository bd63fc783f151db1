"""Plots. Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from protmiss.plots._fits import detection_curves, weibull_fit
from protmiss.plots._gaps import gap_pattern, gaps_by_intensity, gaps_by_sample
from protmiss.plots._ranking import ranking
from protmiss.plots._values import imputed_values, pca, protein
from protmiss.plots.changes import p_values, volcano

__all__ = [
    "detection_curves",
    "gap_pattern",
    "gaps_by_intensity",
    "gaps_by_sample",
    "imputed_values",
    "p_values",
    "pca",
    "protein",
    "ranking",
    "volcano",
    "weibull_fit",
]
