"""Imputers that regress each sample on the others."""
