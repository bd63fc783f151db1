"""Simulate experiments, rank imputers on a table, and judge diagnoses and tests."""

from protmiss.evaluation._benchmarking import (
    DEFAULT_METHODS,
    MASKS,
    Benchmark,
    Masked,
    benchmark,
    hide,
    imputation_scores,
)
from protmiss.evaluation._metrics import (
    Roc,
    agreement,
    classification_accuracy,
    confusion,
    hit_counts,
    roc,
    stability,
)
from protmiss.evaluation._simulation import SIMULATORS, Simulation, simulate

__all__ = [
    "DEFAULT_METHODS",
    "MASKS",
    "SIMULATORS",
    "Benchmark",
    "Masked",
    "Roc",
    "Simulation",
    "agreement",
    "benchmark",
    "classification_accuracy",
    "confusion",
    "hide",
    "hit_counts",
    "imputation_scores",
    "roc",
    "simulate",
    "stability",
]
