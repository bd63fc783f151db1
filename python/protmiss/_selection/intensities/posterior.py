"""The posterior of a table's gaps, and how the mixture gives it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._native import selection as native
from protmiss._selection.intensities.em import MixtureKernelInput


@dataclass(frozen=True)
class GapPosterior:
    """Vectors in the order of ``array[isnan(array)]``.

    Attributes
    ----------
    p_random, p_batch
        The chances that a gap was lost at random, and with its whole batch. None is all zeros.
    draw
        From a seed to one joint draw of all gaps. It can be pickled.
    switched
        The positions of the gaps where a row is more likely than not switched off.
    """

    mean: Floats
    sd: Floats
    p_random: Floats
    draw: Callable[[int], Floats]
    p_batch: Floats | None = None
    switched: Ints | None = None

    @classmethod
    def under(cls, rows: MixtureKernelInput) -> GapPosterior:
        found = native.mixture_posterior(rows, runtime.job("Imputing"))
        return cls(found["mean"], found["sd"], found["random"], partial(_draw, rows, found["shares"]))


def _draw(rows: MixtureKernelInput, shares: Floats, seed: int) -> Floats:
    return native.mixture_draw(rows, shares, seed, runtime.job("Drawing"))
