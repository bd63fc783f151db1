"""Imputers that draw each gap from a normal distribution at the low end of its sample.

As published, the filled value is itself a draw, not the distribution's mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import RowMoments, column_quantiles, observed_sorted
from protmiss.errors import listing, warn
from protmiss.imputation._contract import Block, Fill

__all__ = ["min_prob", "perseus", "qrilc"]

_WIDEST = 1000.0


@dataclass(frozen=True)
class _LowNormal:
    """A normal distribution for each sample, optionally cut off `ceiling` sd from its mean."""

    columns: Ints
    """The sample of each gap."""
    seed: int
    centre: Floats
    spread: Floats
    ceiling: Floats | None = None

    def _sample(self, *path: int | str) -> Floats:
        rng, size = runtime.generator(self.seed, *path), len(self.columns)
        if self.ceiling is None:
            z = rng.standard_normal(size)
        else:
            z = ndtri((1 - rng.random(size)) * ndtr(self.ceiling)[self.columns])
        return self.centre[self.columns] + self.spread[self.columns] * z

    def draw(self, number: int) -> Floats:
        return self._sample("draw", number)

    def fill(self) -> Fill:
        sd = self.spread
        if self.ceiling is not None:
            mills = np.exp(-(self.ceiling**2) / 2 - log_ndtr(self.ceiling)) / np.sqrt(2 * np.pi)
            sd = sd * np.sqrt(1 - mills * (self.ceiling + mills))
        return Fill(self._sample("values"), sd[self.columns], self.draw)


def _columns(block: Block) -> Ints:
    return np.flatnonzero(block.gaps) % block.gaps.shape[1]


def _table_sd(block: Block) -> float:
    return float(np.nanstd(block.values, ddof=1))


def _with_fallback(block: Block, method: str, spread: Floats) -> Floats:
    """`spread`, with the table's standard deviation for the samples that have none of their own."""
    flat = (np.nanmin(block.values, axis=0) == np.nanmax(block.values, axis=0)) & block.gaps.any(axis=0)
    if not flat.any():
        return spread
    warn(
        f"{method}: sample {listing(block.data.samples[flat])} has fewer than two distinct values, "
        "so the standard deviation of the whole table stands in for its own"
    )
    return np.where(flat, _table_sd(block), spread)


def perseus(block: Block, *, shift: float = 1.8, width: float = 0.3, over: str = "sample") -> Fill:
    """Draw from a narrowed normal distribution, shifted down from the observed one (Tyanova 2016).

    Parameters
    ----------
    shift
        How far under the observed mean the distribution is centred, in observed standard deviations.
    width
        Its standard deviation, in observed standard deviations.
    over
        Whose mean and standard deviation: the gap's ``"sample"`` or the ``"table"``.
    """
    shift = options.number("shift", shift, 0, _WIDEST)
    width = options.number("width", width, 0, _WIDEST)
    samples = block.values.shape[1]
    if options.choice("over", over, ("sample", "table")) == "table":
        centre, sd = np.full(samples, np.nanmean(block.values)), np.full(samples, _table_sd(block))
    else:
        moments = RowMoments.of(block.values.T)
        centre, variance = moments.means, moments.squares / np.maximum(moments.counts - 1, 1)
        sd = _with_fallback(block, "perseus", np.sqrt(variance))
    return _LowNormal(_columns(block), block.seed, centre - shift * sd, width * sd).fill()


def min_prob(block: Block, *, quantile: float = 0.01, width: float = 1.0) -> Fill:
    """Draw from a normal distribution centred on a low quantile of the sample (Lazar 2016).

    Parameters
    ----------
    quantile
        The quantile of the sample's observed values on which the distribution is centred.
    width
        Its standard deviation, as a multiple of the median standard deviation of the rows that
        are more than half observed.
    """
    quantile = options.number("quantile", quantile, 0, 1)
    width = options.number("width", width, 0, _WIDEST)
    moments = RowMoments.of(block.values)
    samples, counts = block.values.shape[1], moments.counts
    rows = counts > samples / 2
    if not rows.any():
        rows = counts > 1
        source = "rows with two values or more" if rows.any() else "whole table"
        warn(f"min_prob: no row is more than half observed, so the spread is that of the {source}")
    sd = np.median(np.sqrt(moments.squares[rows] / (counts[rows] - 1))) if rows.any() else _table_sd(block)
    centre = column_quantiles(block.values, quantile)
    return _LowNormal(_columns(block), block.seed, centre, np.full(samples, width * sd)).fill()


def qrilc(block: Block, *, width: float = 1.0) -> Fill:
    """Draw from the censored tail of a normal distribution fitted to the sample's quantiles (Lazar 2015).

    The gaps are taken to be the sample's lowest values, so the observed quantiles are regressed on
    the normal quantiles above the missing share.

    Parameters
    ----------
    width
        A factor on the distance of each draw from the censoring point.
    """
    width = options.number("width", width, 0, _WIDEST)
    missing = block.gaps.mean(axis=0)
    levels = np.linspace(0.005, 0.995, 100)
    normal = ndtri(missing[:, None] + (1 - missing[:, None]) * levels)
    observed = np.array(
        [np.interp(levels * (len(x) - 1), np.arange(len(x)), x) for x in map(observed_sorted, block.values.T)]
    )
    centred = normal - normal.mean(axis=1, keepdims=True)
    slope = (centred * (observed - observed[:, :1])).sum(axis=1) / (centred**2).sum(axis=1)
    sd = _with_fallback(block, "qrilc", slope)
    ceiling = ndtri(np.where(missing > 0, missing, 0.5))
    limit = observed.mean(axis=1) + sd * (ceiling - normal.mean(axis=1))
    return _LowNormal(_columns(block), block.seed, limit - width * sd * ceiling, width * sd, ceiling).fill()
