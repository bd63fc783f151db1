"""Hide known values, impute them, and rank the methods."""

from protmiss.evaluation._benchmarking.benchmark import DEFAULT_METHODS, benchmark
from protmiss.evaluation._benchmarking.masks import MASKS, Masked, hide
from protmiss.evaluation._benchmarking.result import Benchmark
from protmiss.evaluation._benchmarking.scores import imputation_scores

__all__ = ["DEFAULT_METHODS", "MASKS", "Benchmark", "Masked", "benchmark", "hide", "imputation_scores"]
