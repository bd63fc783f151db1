"""Plots. Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from protmiss.plots._changes import p_values, volcano
from protmiss.plots._detection import detection_curves, weibull_fit
from protmiss.plots._missingness import gap_pattern, gaps_by_intensity, gaps_by_sample
from protmiss.plots._ranking import ranking
from protmiss.plots._values import imputed_values, pca, protein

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
