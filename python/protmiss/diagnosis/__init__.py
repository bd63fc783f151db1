"""Why values are missing: each sample's share of random gaps, and each gap's chance of being one."""

from protmiss.diagnosis.replicates import replicate_gaps
from protmiss.diagnosis.result import Diagnosis
from protmiss.diagnosis.verb import METHODS, diagnose

__all__ = ["METHODS", "Diagnosis", "diagnose", "replicate_gaps"]
