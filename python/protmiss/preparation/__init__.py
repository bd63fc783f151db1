"""Filter, normalise and aggregate."""

from protmiss.preparation.aggregate import aggregate
from protmiss.preparation.filter import filter_features
from protmiss.preparation.normalize import normalize

__all__ = ["aggregate", "filter_features", "normalize"]
