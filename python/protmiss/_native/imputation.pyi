from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protmiss._base.arrays import Bools, Floats
from protmiss._base.runtime import Job

class _ForestSettings(Protocol):
    @property
    def trees(self) -> int: ...
    @property
    def candidates(self) -> int: ...
    @property
    def node_size(self) -> int: ...
    @property
    def max_rows(self) -> int: ...
    @property
    def draw(self) -> bool: ...

class _Normal(Protocol):
    @property
    def mean(self) -> Floats: ...
    @property
    def precision(self) -> Floats: ...

class _Sweep(Protocol):
    filled: NDArray[np.float32]
    variance: NDArray[np.float32]
    jitter: float
    """The variance of the predictions that comes of having finitely many trees, summed over gaps."""

class _Moments(Protocol):
    means: Floats
    variances: Floats
    """Of each gap, given its row's values."""
    covariance: Floats
    """Samples x samples: the conditional covariances of the gaps, summed over rows."""

def forest_sweep(
    filled: NDArray[np.float32], gaps: Bools, settings: _ForestSettings, seed: int, job: Job
) -> _Sweep: ...
def sequential_fill(rows: Floats, count: float, mean: list[float], precision: Floats, job: Job) -> Floats: ...
def nonnegative_fit(values: Floats, basis: Floats, job: Job) -> Floats: ...
def simplex_corners(gram: Floats, most: int, job: Job) -> list[list[int]]: ...
def normal_moments(values: Floats, normal: _Normal, job: Job) -> _Moments: ...
def normal_draw(values: Floats, normal: _Normal, seed: int, job: Job) -> Floats: ...
def normal_left_out(values: Floats, normal: _Normal, completed: Floats, job: Job) -> Floats: ...
