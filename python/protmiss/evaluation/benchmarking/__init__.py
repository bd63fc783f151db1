"""Hide known values, impute them, and rank the methods."""

from protmiss.evaluation.benchmarking.masks import MASKS, Masked, hide
from protmiss.evaluation.benchmarking.result import Benchmark
from protmiss.evaluation.benchmarking.scores import imputation_scores
from protmiss.evaluation.benchmarking.verb import DEFAULT_METHODS, benchmark

__all__ = ["DEFAULT_METHODS", "MASKS", "Benchmark", "Masked", "benchmark", "hide", "imputation_scores"]
