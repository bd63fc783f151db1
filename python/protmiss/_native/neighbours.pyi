from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protmiss._base.arrays import Floats
from protmiss._base.runtime import Job

TILE: int

class _Search(Protocol):
    @property
    def queries(self) -> Floats: ...
    @property
    def owners(self) -> NDArray[np.uintp]: ...
    @property
    def donors(self) -> Floats: ...
    @property
    def order(self) -> NDArray[np.uintp]: ...
    @property
    def reach(self) -> NDArray[np.uintp]: ...
    @property
    def k(self) -> int: ...

class _Partition(Protocol):
    order: NDArray[np.uintp]
    """The rows, in the order in which they are cut into tiles."""
    reach: NDArray[np.uintp]
    """For each tile, the tiles that it searches."""

def partition(values: Floats, candidates: int, job: Job) -> _Partition: ...
def knn(request: _Search, weighted: bool, gap_cost: float, job: Job) -> Floats: ...
def slsa(request: _Search, subjects: list[int], limit: float, job: Job) -> Floats: ...
def sample_knn(values: Floats, distances: Floats, k: int, weighted: bool, job: Job) -> Floats: ...
