from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protmiss.arrays import Floats, Ints
from protmiss.runtime import Job

class _Settings(Protocol):
    permutations: int
    resamples: int
    pooled: bool
    intensities: bool
    seed: int

def fit_rows(
    values: Floats, design: Floats, contrasts: Floats, tested: int, blocks: Ints, ratio: float, job: Job
) -> Floats: ...
def count_labellings(classes: Ints, strata: Ints) -> float: ...
def combined_test(
    values: Floats, classes: Ints, strata: Ints, settings: _Settings, job: Job
) -> tuple[Floats, Floats, int]: ...
def count_as_small(observed: Floats, pool: Floats, job: Job) -> NDArray[np.uint64]: ...
def summarise_proteins(
    values: Floats, codes: Ints, method: str, anchors: int, job: Job
) -> tuple[Floats, int]: ...
