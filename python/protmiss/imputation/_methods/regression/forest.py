"""Iterated random forests (missForest; Stekhoven and Bühlmann 2012). The trees are grown in Rust.

missForest grows every forest afresh in each sweep, and keeps only the last. Here small forests do the
sweeps that forget the first guess, and the forest that counts is grown in parts over a few more. That
takes little more than one of missForest's sweeps in all, for the same error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import completed
from protmiss._native import imputation as native
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Scale, Stopping, additive_fill

__all__ = ["forest"]

_STAGE = "Imputing (forest)"
_DRAW_TREES = 10
_SETTLING_TREES, _STAGES = 6, 4  # tuned for speed, at an unchanged error on real and simulated tables
_DRAW_SWEEPS = 3
_MOST = 2**31 - 1

Table = NDArray[np.float32]


@dataclass(frozen=True)
class Settings:
    """What the kernel needs to know; it reads these by name."""

    trees: int
    candidates: int
    node_size: int
    max_rows: int
    draw: bool = False


class _Layout:
    """The kernel's layout: samples x features, by intensity, so that a node's rows share cache lines."""

    def __init__(self, values: Floats) -> None:
        self._gaps = np.isnan(values)
        self._order = np.argsort(np.nanmean(values, axis=1), kind="stable")
        self.mask = np.ascontiguousarray(self._gaps[self._order].T)

    def pack(self, filled: Floats) -> Table:
        return np.ascontiguousarray(filled.astype(np.float32)[self._order].T)

    def gaps_of(self, packed: Table) -> Floats:
        return packed.T[np.argsort(self._order)][self._gaps].astype(np.float64)


@dataclass(frozen=True)
class _Draws:
    """Sweeps on from the best guess, giving each gap an observed value from a bootstrapped tree's leaf."""

    values: Floats
    guesses: Floats
    scale: Scale
    settings: Settings
    seed: int

    def __call__(self, number: int) -> Floats:
        layout = _Layout(self.values)
        filled = layout.pack(self.scale.apply(completed(self.values, self.guesses)))
        for sweep in range(_DRAW_SWEEPS):
            seed = runtime.subseed(self.seed, "draw", number, sweep)
            filled = native.forest_sweep(filled, layout.mask, self.settings, seed, runtime.job(_STAGE)).filled
        return self.scale.undo(layout.gaps_of(filled))


def _levelled(filled: Table, gaps: Bools) -> Table:
    """Move each feature's gaps towards the level of its values, the more so the more gaps it has.

    A sparse feature's gaps are predicted mostly from one another, so sweeps alone shift them slowly.
    """
    apart = filled - filled.mean(axis=1, keepdims=True)
    shift = (apart * ~gaps).sum(axis=0) / (~gaps).sum(axis=0, dtype=np.float32) - apart.mean(axis=0)
    return np.where(gaps, filled + shift, filled)


def _settle(filled: Table, gaps: Bools, settings: Settings, stop: Stopping, seed: int) -> Table:
    """Sweep with small forests until the first guess is forgotten."""
    small, last_change = replace(settings, trees=min(settings.trees, _SETTLING_TREES)), np.inf
    for sweep in stop.steps():
        swept = native.forest_sweep(
            filled, gaps, small, runtime.subseed(seed, "sweep", sweep), runtime.job(_STAGE)
        )
        change = float(np.sum(np.square(swept.filled[gaps] - filled[gaps], dtype=np.float64)))
        filled = _levelled(swept.filled, gaps) if sweep == 0 else swept.filled
        # Two independent forests differ by twice the jitter of one.
        if change >= last_change or change <= 2 * swept.jitter * stop.tolerance**2:
            break
        last_change = change
    return filled


def _grow_in_stages(filled: Table, gaps: Bools, settings: Settings, seed: int) -> tuple[Table, Table]:
    """Each gap's mean and variance over all the trees, which are grown a share in each of a few sweeps."""
    mean, variance, grown = np.zeros_like(filled), np.zeros_like(filled), 0
    for stage in range(min(_STAGES, settings.trees)):
        trees = len(range(stage, settings.trees, _STAGES))
        own, job = runtime.subseed(seed, "stage", stage), runtime.job(_STAGE)
        swept = native.forest_sweep(filled, gaps, replace(settings, trees=trees), own, job)
        filled, grown = swept.filled, grown + trees
        share, step = trees / grown, filled - mean
        mean += share * step
        variance += share * (swept.variance - variance + (1 - share) * step * step)
    return mean, variance


def forest(
    block: Block,
    *,
    trees: int = 100,
    candidates: int | None = None,
    node_size: int = 5,
    max_rows: int | None = None,
    start: str = "samples",
    max_iterations: int = 10,
    tolerance: float = 1.5,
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
        The first sweeps, with small forests, stop when one moves the gaps more than the one before did,
        or by less than `tolerance` times what the randomness of the trees accounts for.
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
    values, layout = scale.apply(block.values), _Layout(block.values)
    if options.choice("start", start, ("samples", "features")) == "samples":
        filled = layout.pack(np.where(block.gaps, np.nanmean(values, axis=0), values))
    else:
        filled = layout.pack(additive_fill(values))
    del values
    filled = _settle(filled, layout.mask, settings, stop, block.seed)
    mean, variance = _grow_in_stages(filled, layout.mask, settings, block.seed)
    guesses = scale.undo(layout.gaps_of(mean))
    drawing = replace(settings, trees=min(settings.trees, _DRAW_TREES), draw=True)
    sd = scale.unit * np.sqrt(layout.gaps_of(variance))
    return Fill(guesses, sd, _Draws(block.values, guesses, scale, drawing, block.seed))
