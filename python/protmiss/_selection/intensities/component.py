"""One component of the mixture over rows, and its M-step.

Its scatter over the samples is a full matrix up to `FULL_SAMPLES`, and low rank plus diagonal
beyond. Either way it is shrunk towards a target, as if some rows had been drawn from that.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protmiss._base.arrays import Floats
from protmiss._native import selection as native
from protmiss._selection.constants import FULL_SAMPLES, SHAPE_ROWS

_MIN_NOISE = 1e-6


@dataclass(frozen=True)
class Target:
    """The scatter ``loadings @ loadings.T + diag(noise)``."""

    loadings: Floats
    noise: Floats

    @property
    def diagonal(self) -> Floats:
        return np.square(self.loadings).sum(axis=1) + self.noise

    def times(self, probe: Floats) -> Floats:
        return self.loadings @ (self.loadings.T @ probe) + self.noise[:, None] * probe

    def scaled(self, factor: float) -> Target:
        return Target(np.sqrt(factor) * self.loadings, factor * self.noise)

    def plus(self, variance: float, directions: Floats) -> Target:
        return Target(np.column_stack([self.loadings, np.sqrt(variance) * directions]), self.noise)


@dataclass(frozen=True)
class Moments:
    """A component's rows: how many, their mean, and their scatter's diagonal and product with the probe."""

    rows: float
    mean: Floats
    diagonal: Floats
    probed: Floats

    @property
    def level_variance(self) -> float:
        """The variance of the rows' own means."""
        p = len(self.mean)
        return max(float(self.probed.sum() if p <= FULL_SAMPLES else self.probed[:, -1].sum()) / p**2, 0.0)

    @property
    def spread(self) -> float:
        """The variance of a cell about its row's mean."""
        return max(float(self.diagonal.mean()) - self.level_variance, _MIN_NOISE)


@dataclass(frozen=True)
class Component:
    """`matrix` is the scatter itself if `noise` is None, and otherwise its loadings."""

    mean: Floats
    matrix: Floats
    noise: Floats | None

    @classmethod
    def at(cls, mean: Floats, target: Target, rank: int) -> Component:
        if len(mean) <= FULL_SAMPLES:
            return cls(mean, _full(target.times(np.eye(len(mean)))), None)
        directions, sizes, _ = np.linalg.svd(target.loadings, full_matrices=False)
        loadings = np.zeros((len(mean), rank))
        loadings[:, : len(sizes)] = (directions * sizes)[:, :rank]
        return cls(
            mean, loadings, _floored(target.diagonal - np.square(loadings).sum(axis=1), target.diagonal)
        )

    @cached_property
    def probe(self) -> Floats:
        """What the E-step multiplies the scatter by: the factors' regression weights and a constant."""
        if self.noise is None:
            return np.eye(len(self.mean))
        weighted = self.matrix / self.noise[:, None]
        weights = np.linalg.solve(np.eye(weighted.shape[1]) + self.matrix.T @ weighted, weighted.T).T
        return np.column_stack([weights, np.ones(len(weights))])

    def moments(self, sums: native.MixtureSums, k: int) -> Moments:
        """Read the kernel's sums, in which this is component `k`."""
        weight = max(sums["weight"][k], 1e-9)
        first, diagonal = sums["deviation"][k] / weight, sums["diagonal"][k] / weight
        probed = sums["scatter"][k].reshape(len(first), -1) / weight - np.outer(first, first @ self.probe)
        return Moments(sums["shares"][:, k].sum(), self.mean + first, diagonal - first**2, probed)

    def refitted(self, mean: Floats, moments: Moments, target: Target, prior_rows: float) -> Component:
        own, probe = moments.rows / (moments.rows + prior_rows), self.probe
        probed = own * moments.probed + (1 - own) * target.times(probe)
        if self.noise is None:
            return Component(mean, _full(probed), None)
        # A step of EM for factor analysis, with the factors rescaled (Liu, Rubin and Wu 1998).
        diagonal = own * moments.diagonal + (1 - own) * target.diagonal
        weights, probed = probe[:, :-1], probed[:, :-1]
        factors = np.eye(weights.shape[1]) + weights.T @ (probed - self.matrix)
        sizes, turn = np.linalg.eigh((factors + factors.T) / 2)
        loadings = probed @ (turn / np.sqrt(np.maximum(sizes, 1e-12)))
        return Component(mean, loadings, _floored(diagonal - np.square(loadings).sum(axis=1), diagonal))

    def shape(self) -> Target:
        """The scatter about each row's own mean, with weak correlations shrunk more than strong ones."""
        loadings = np.linalg.cholesky(self.matrix) if self.noise is None else self.matrix
        loadings = loadings - loadings.mean(axis=0)
        p, noise = len(loadings), 0.0 if self.noise is None else self.noise
        shared = np.square(loadings).sum(axis=1)
        unit = loadings / np.sqrt(shared + noise + _MIN_NOISE)[:, None]
        squares = np.square(unit.T @ unit).sum() - np.square(np.square(unit).sum(axis=1)).sum()
        by_centring = 1 / max(p - 1, 1) ** 2 if self.noise is None else 0.0
        strength = max(squares / max(p * (p - 1), 1) - by_centring, 0.0)
        independent = min(1 / (1 + SHAPE_ROWS * strength), 0.5)
        return Target(np.sqrt(1 - independent) * loadings, independent * shared + noise)


def _floored(noise: Floats, diagonal: Floats) -> Floats:
    return np.maximum(noise, _MIN_NOISE + 1e-8 * diagonal.max())


def _full(scatter: Floats) -> Floats:
    return (scatter + scatter.T) / 2 + np.diag(_floored(np.zeros(len(scatter)), scatter.diagonal()))
