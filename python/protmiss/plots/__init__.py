"""Plots. Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from protmiss.plots._changes import heat_map, p_values, volcano
from protmiss.plots._detection import detection_curves, weibull_fit
from protmiss.plots._missingness import gap_pattern, gaps_by_intensity, gaps_by_sample, only_in_one_condition
from protmiss.plots._ranking import ranking
from protmiss.plots._samples import batch_pca, correlations, cvs, pca, sample_weights
from protmiss.plots._values import imputed_values, protein

__all__ = [
    "batch_pca",
    "correlations",
    "cvs",
    "detection_curves",
    "gap_pattern",
    "gaps_by_intensity",
    "gaps_by_sample",
    "heat_map",
    "imputed_values",
    "only_in_one_condition",
    "p_values",
    "pca",
    "protein",
    "ranking",
    "sample_weights",
    "volcano",
    "weibull_fit",
]
