"""Imputers that take every gap for a low value."""
