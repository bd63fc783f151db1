"""Iterated random forests (missForest; Stekhoven and Bühlmann 2012). The trees are grown in Rust."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from protmiss import options, runtime
from protmiss._native import catalogue as native
from protmiss.dataset import Floats
from protmiss.imputation.contract import Block, Fill
from protmiss.imputation.fitting import Scale, Stopping, additive_fill

__all__ = ["forest"]

_STAGE = "Imputing (forest)"
_DRAW_TREES = 10
_DRAW_SWEEPS = 3
_MOST = 2**31 - 1


@dataclass(frozen=True)
class Settings:
    """What the kernel needs to know; it reads these by name."""

    trees: int
    candidates: int
    node_size: int
    max_rows: int
    draw: bool = False


def _by_sample(values: Floats) -> NDArray[np.float32]:
    return np.ascontiguousarray(values.T, dtype=np.float32)


@dataclass(frozen=True)
class _Draws:
    """Sweeps on from the best guess, giving each gap an observed value from a bootstrapped tree's leaf."""

    values: Floats
    guesses: Floats
    scale: Scale
    settings: Settings
    seed: int

    def __call__(self, number: int) -> Floats:
        gaps, start = np.isnan(self.values), self.values.copy()
        start[gaps] = self.guesses
        filled, mask = _by_sample(self.scale.apply(start)), np.ascontiguousarray(gaps.T)
        for sweep in range(_DRAW_SWEEPS):
            seed = runtime.subseed(self.seed, "draw", number, sweep)
            filled = native.forest_sweep(filled, mask, self.settings, seed, runtime.job(_STAGE))[0]
        return self.scale.undo(filled.T[gaps])


def forest(
    block: Block,
    *,
    trees: int = 100,
    candidates: int | None = None,
    node_size: int = 5,
    max_rows: int | None = None,
    start: str = "samples",
    max_iterations: int = 10,
    tolerance: float = 2.0,
) -> Fill:
    """Predict each sample from the others with a random forest, and repeat (Stekhoven 2012).

    Parameters
    ----------
    trees
        The number of trees in each forest.
    candidates
        How many samples each split tries. None means the square root of their number.
    node_size
        Nodes with this many rows or fewer are not split.
    max_rows
        The most rows that a tree is grown on. None means as many as the sample has values.
    start
        The first guess: the means of the ``"samples"``, as published, or of the ``"features"``.
    max_iterations, tolerance
        It stops when a sweep moves the gaps more than the one before did, or by less than
        `tolerance` times what the randomness of the trees accounts for.
    """
    stop = Stopping("forest", max_iterations, tolerance)
    samples = block.values.shape[1]
    tried = math.isqrt(samples) if candidates is None else options.integer("candidates", candidates, 1, _MOST)
    settings = Settings(
        trees=options.integer("trees", trees, 1, 1_000_000),
        candidates=tried,
        node_size=options.integer("node_size", node_size, 1, _MOST),
        max_rows=_MOST if max_rows is None else options.integer("max_rows", max_rows, 1, _MOST),
    )
    scale = Scale.of(block.values)
    values = scale.apply(block.values)
    if options.choice("start", start, ("samples", "features")) == "samples":
        filled = _by_sample(np.where(block.gaps, np.nanmean(values, axis=0), values))
    else:
        filled = _by_sample(additive_fill(values))
    del values
    mask, last_change = np.ascontiguousarray(block.gaps.T), np.inf
    for sweep in stop.steps():
        seed = runtime.subseed(block.seed, "sweep", sweep)
        before = filled[mask]
        filled, variance, jitter = native.forest_sweep(filled, mask, settings, seed, runtime.job(_STAGE))
        change = float(np.sum(np.square(filled[mask] - before, dtype=np.float64)))
        # Two independent forests differ by twice the jitter of one.
        if change >= last_change or change <= 2 * jitter * stop.tolerance**2:
            break
        last_change = change
    guesses = scale.undo(filled.T[block.gaps])
    drawing = replace(settings, trees=min(settings.trees, _DRAW_TREES), draw=True)
    sd = scale.unit * np.sqrt(variance.T[block.gaps], dtype=np.float64)
    return Fill(guesses, sd, _Draws(block.values, guesses, scale, drawing, block.seed))
