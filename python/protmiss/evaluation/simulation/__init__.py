"""Simulated experiments with a known truth."""

from protmiss.evaluation.simulation.result import Simulation
from protmiss.evaluation.simulation.verb import SIMULATORS, simulate

__all__ = ["SIMULATORS", "Simulation", "simulate"]
