"""Simulated experiments with a known truth."""

from protmiss.evaluation._simulation.result import Simulation
from protmiss.evaluation._simulation.simulate import SIMULATORS, simulate

__all__ = ["SIMULATORS", "Simulation", "simulate"]
