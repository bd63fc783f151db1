from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protmiss._base.arrays import Floats, Ints
from protmiss._base.runtime import Job

class _Settings(Protocol):
    @property
    def permutations(self) -> int: ...
    @property
    def resamples(self) -> int: ...
    @property
    def pooled(self) -> bool: ...
    @property
    def intensities(self) -> bool: ...
    @property
    def seed(self) -> int: ...

class _CombinedTests(Protocol):
    p_presence: Floats
    p_intensity: Floats
    statistic: Floats
    p_value: Floats
    resampled_p: Floats
    """Of all rows under all resamples, in no useful order."""
    approximated: int
    """The number of rows whose `p_presence` is from the chi-square distribution."""

def count_labellings(classes: Ints, strata: Ints) -> float: ...
def combined_test(
    values: Floats, classes: Ints, strata: Ints, settings: _Settings, job: Job
) -> _CombinedTests: ...
def count_as_small(observed: Floats, pool: Floats, job: Job) -> NDArray[np.uint64]: ...
