"""What it says of a level that all the cells which share it are gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats


def joint_limit(limit: Floats, width: float, cells: Floats) -> tuple[Floats, Floats]:
    """The limit and width of one curve for the chance that any of several cells is seen.

    It matches the quartiles of the highest of that many normal values.
    """
    low, middle, high = (special.ndtri(share ** (1 / cells)) for share in (0.25, 0.5, 0.75))
    return limit - width * middle, width * (high - low) / (2 * special.ndtri(0.75))


@dataclass(frozen=True)
class Censored:
    """A normal level that was not detected: the chance of that, and its mean and variance given that."""

    chance: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, mean: Floats, variance: Floats | float, limit: Floats, width: Floats) -> Censored:
        spread = np.sqrt(variance + width**2)
        z = (limit - mean) / spread
        log = special.log_ndtr(z)
        ratio = np.exp(-0.5 * z * z - log) / np.sqrt(2 * np.pi)
        narrowing = np.clip(ratio * (ratio + z), 0.0, 1.0) * variance / spread**2
        return cls(np.exp(log), mean - variance * ratio / spread, variance * (1 - narrowing))
