"""Judge diagnoses and tests, against a known truth or without one."""

from protmiss.evaluation._metrics.concordance import agreement, hit_counts, stability
from protmiss.evaluation._metrics.prediction import classification_accuracy
from protmiss.evaluation._metrics.truth import Roc, confusion, roc

__all__ = ["Roc", "agreement", "classification_accuracy", "confusion", "hit_counts", "roc", "stability"]
