"""Tests for change between conditions."""

from protmiss.inference.methods import METHODS
from protmiss.inference.table import STATUSES
from protmiss.inference.verb import compare

__all__ = ["METHODS", "STATUSES", "compare"]
