"""What the fitted imputers share: a working scale, a first guess, a stopping rule and a test set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import Additive, RowMoments, completed
from protmiss.errors import counted, warn

__all__ = ["Scale", "Stopping", "additive_fill", "rms", "set_aside", "usable_rank", "warn_if_wild"]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


@dataclass(frozen=True)
class Scale:
    """A scale on which values centre on 0 and stray about 1 from their row's mean.

    Tolerances and floors then mean the same on any table, and no square overflows or vanishes.
    """

    centre: float
    unit: float

    @classmethod
    def of(cls, values: Floats) -> Scale:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if high - low < 1e-290:
            return cls(low, 1.0)
        rows = RowMoments.of((values - low) / (high - low))
        centre = low + (high - low) * float(np.average(rows.means, weights=rows.counts))
        spread = float(np.sqrt(rows.squares.sum() / rows.counts.sum()))
        return cls(centre, (high - low) * max(spread, 1e-3))

    def apply(self, values: Floats) -> Floats:
        return (values - self.centre) / self.unit

    def undo(self, values: Floats) -> Floats:
        return self.centre + self.unit * np.asarray(values, dtype=np.float64)


def additive_fill(values: Floats) -> Floats:
    """`values`, with each gap at its row's level plus its sample's offset."""
    return completed(values, Additive.of(values).predict(values))


@dataclass(frozen=True)
class Stopping:
    """When an iteration ends. Running out of steps is warned of."""

    method: str
    max_iterations: int
    tolerance: float

    def __post_init__(self) -> None:
        options.integer("max_iterations", self.max_iterations, 1)
        options.number("tolerance", self.tolerance, 0)

    def steps(self) -> Iterator[int]:
        """Step numbers from 0. Leave the loop on convergence; reaching its end gives the warning."""
        for step in range(self.max_iterations):
            runtime.report(f"Imputing ({self.method})", step / self.max_iterations)
            yield step
        warn(
            f"{self.method} did not converge in {counted(self.max_iterations, 'iteration')}, so its last "
            "estimate is used; raise max_iterations or tolerance"
        )

    def settled(self, before: Floats, after: Floats) -> bool:
        return rms(after - before) <= self.tolerance


def usable_rank(method: str, rank: int, most: int) -> int:
    """`rank`, or with a warning the `most` that the table supports."""
    most = max(most, 1)
    if options.integer("rank", rank, 1) > most:
        warn(f"{method}: the table is too small for rank {rank}, so rank {most} is used")
    return min(int(rank), most)


def warn_if_wild(method: str, filled: Floats, table: Floats) -> None:
    """Warn of values that lie outside the table's range by more than half its length."""
    low, high = np.nanmin(table), np.nanmax(table)
    if wild := int(np.sum(np.abs(filled - (low + high) / 2) > high - low + 1e-9 * abs(high))):
        warn(
            f"{method} put {counted(wild, 'value')} far outside the observed range, a sign of too few "
            "values for the fit; lower the rank, filter out sparse features, or use bpca"
        )


def set_aside(gaps: Bools, rng: np.random.Generator, rows: Bools | None = None) -> list[Bools]:
    """Folds of a tenth of the observed cells (of `rows`), on which to judge a fit made without them.

    There are as many as it takes to reach 2,000 cells, at most ten, and perhaps none. Each leaves a
    value in every row and every sample.
    """
    fold = rng.integers(10, size=gaps.shape, dtype=np.uint8)
    eligible = ~gaps if rows is None else ~gaps & rows[:, None]
    folds, cells = [], 0
    for number in range(10):
        hidden = eligible & (fold == number)
        hidden[(gaps | hidden).all(axis=1)] = False
        hidden[:, (gaps | hidden).all(axis=0)] = False
        if hidden.any():
            folds.append(hidden)
            cells += int(hidden.sum())
        if cells >= 2000:
            break
    return folds
