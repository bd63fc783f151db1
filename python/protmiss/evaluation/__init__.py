"""Simulate experiments, rank imputers on a table, and judge diagnoses and tests."""

from protmiss.evaluation.simulation import SIMULATORS, Simulation, simulate

__all__ = ["SIMULATORS", "Simulation", "simulate"]
