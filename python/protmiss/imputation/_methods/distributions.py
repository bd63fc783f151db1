"""Independent distributions for a set of gaps, as draws that pickle and repeat."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.imputation._contract import Fill


@dataclass(frozen=True)
class Normal:
    """Each gap has its own normal distribution."""

    mean: Floats
    sd: Floats
    seed: int

    def __call__(self, draw: int) -> Floats:
        return runtime.generator(self.seed, "draw", draw).normal(self.mean, self.sd)

    def fill(self) -> Fill:
        return Fill(self.mean, self.sd, self)


@dataclass(frozen=True)
class Uniform:
    """Each gap is uniform between its `top` and `width` below it."""

    top: Floats
    width: float
    seed: int

    def __call__(self, draw: int) -> Floats:
        return self._sample("draw", draw)

    def _sample(self, *path: int | str) -> Floats:
        return self.top - self.width * runtime.generator(self.seed, *path).random(len(self.top))

    def fill(self) -> Fill:
        return Fill(self._sample("value"), np.full(len(self.top), self.width / math.sqrt(12)), self)
