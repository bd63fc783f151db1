"""Filter, normalise and aggregate."""

from protmiss.preparation.aggregation import aggregate
from protmiss.preparation.filter import filter_features
from protmiss.preparation.normalization import normalize

__all__ = ["aggregate", "filter_features", "normalize"]
