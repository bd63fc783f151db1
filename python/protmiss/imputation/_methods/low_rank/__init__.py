"""Imputers that fit a matrix of low rank."""
