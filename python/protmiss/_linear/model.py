"""A design as the least squares kernel reads it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear.design import Design


@dataclass(frozen=True)
class Model:
    """The kernel reads these by name. Technical replicates are already averaged, so rows are units.

    Attributes
    ----------
    contrasts, tested
        The contrasts to test one by one; or none, and how many of the last columns to test jointly.
    blocks
        Each unit's block; empty if units are independent.
    ratio
        The variance between blocks over that within them. If infinite, each block has a level.
    """

    matrix: Floats
    contrasts: Floats
    tested: int
    blocks: Ints
    ratio: float
    weights: Floats

    @classmethod
    def of(cls, design: Design, correlation: float | None, samples: Bools | None = None) -> Model:
        """On all samples or the chosen ones. Without a `correlation`, each block has a level."""
        kept = slice(None) if samples is None else samples[design.leaders]
        units = design.leaders[kept]
        matrix = design.effects[units]
        contrasts = np.array([contrast.vector for contrast in design.contrasts])
        tested = len(contrasts) if design.joint else 0
        if design.joint:
            matrix, contrasts = _contrasts_last(matrix, contrasts), contrasts[:0]
        # With the sparsest columns first, the kernel's factor keeps their zeros.
        order, free = np.arange(matrix.shape[1]), matrix.shape[1] - tested
        order[:free] = np.argsort(np.count_nonzero(matrix, axis=0)[:free], kind="stable")
        blocks = np.empty(0, np.int64) if design.blocks is None else design.blocks[units]
        return cls(
            matrix.take(order, axis=1),
            contrasts.take(order, axis=1),
            tested,
            np.unique(blocks, return_inverse=True)[1].astype(np.int64),
            np.inf if correlation is None or correlation == 1 else correlation / (1 - correlation),
            design.unit_weights[kept],
        )


def _contrasts_last(matrix: Floats, contrasts: Floats) -> Floats:
    """The same model with the contrasts as its last coefficients, and most of its zeros kept."""
    from scipy.linalg import qr

    contrasts = contrasts / np.abs(contrasts).max(axis=1, keepdims=True)
    solved, free = np.split(qr(contrasts, mode="r", pivoting=True)[1], [len(contrasts)])
    tested = matrix[:, solved] @ np.linalg.inv(contrasts[:, solved])
    columns = np.hstack([matrix[:, free] - tested @ contrasts[:, free], tested])
    return np.where(np.abs(columns) < 1e-13, 0.0, columns)
