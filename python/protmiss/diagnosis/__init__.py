"""Why values are missing: each sample's share of random gaps, and each gap's chance of being one."""

from protmiss.diagnosis._builtin import METHODS
from protmiss.diagnosis._diagnose import diagnose
from protmiss.diagnosis._replicates import replicate_gaps
from protmiss.diagnosis._result import Diagnosis

__all__ = ["METHODS", "Diagnosis", "diagnose", "replicate_gaps"]
