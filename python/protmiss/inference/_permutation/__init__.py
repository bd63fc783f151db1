"""Relabelling samples under the null hypothesis."""
