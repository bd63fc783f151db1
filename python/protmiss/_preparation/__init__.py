"""Filter, normalise and aggregate."""

from protmiss._preparation.aggregation.aggregate import aggregate
from protmiss._preparation.filter import filter_features
from protmiss._preparation.normalisation.normalize import normalize

__all__ = ["aggregate", "filter_features", "normalize"]
