"""Simulate experiments, rank imputers on a table, and judge diagnoses and tests."""

from protmiss.evaluation.benchmarking import (
    DEFAULT_METHODS,
    MASKS,
    Benchmark,
    Masked,
    benchmark,
    hide,
    imputation_scores,
)
from protmiss.evaluation.simulation import SIMULATORS, Simulation, simulate

__all__ = [
    "DEFAULT_METHODS",
    "MASKS",
    "SIMULATORS",
    "Benchmark",
    "Masked",
    "Simulation",
    "benchmark",
    "hide",
    "imputation_scores",
    "simulate",
]
