"""Judge diagnoses and tests, against a known truth or without one."""

from protmiss.evaluation.judging.concordance import agreement, hit_counts, stability
from protmiss.evaluation.judging.prediction import classification_accuracy
from protmiss.evaluation.judging.truth import Roc, confusion, roc

__all__ = ["Roc", "agreement", "classification_accuracy", "confusion", "hit_counts", "roc", "stability"]
