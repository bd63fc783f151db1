"""Filter, normalise and aggregate."""

from protmiss.preparation.filter import filter_features
from protmiss.preparation.normalize import normalize

__all__ = ["filter_features", "normalize"]
