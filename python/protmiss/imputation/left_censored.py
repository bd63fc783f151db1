"""Imputers that draw each gap from a normal law at the low end of its sample.

As published, the filled value is itself a draw, not the law's mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from protmiss import options, runtime
from protmiss.dataset import Bools, Floats
from protmiss.errors import listing, warn
from protmiss.imputation.contract import Block, Fill

__all__ = ["min_prob", "perseus", "qrilc"]

_WIDEST = 1000.0


@dataclass(frozen=True)
class _LowLaw:
    """One normal law for each sample, optionally cut off `ceiling` standard deviations from its mean."""

    gaps: Bools
    seed: int
    centre: Floats
    spread: Floats
    ceiling: Floats | None = None

    def _at_gaps(self, per_sample: Floats) -> Floats:
        return np.broadcast_to(per_sample, self.gaps.shape)[self.gaps]

    def _sample(self, *path: int | str) -> Floats:
        rng, size = runtime.generator(self.seed, *path), np.count_nonzero(self.gaps)
        if self.ceiling is None:
            z = rng.standard_normal(size)
        else:
            z = ndtri((1 - rng.random(size)) * self._at_gaps(ndtr(self.ceiling)))
        return self._at_gaps(self.centre) + self._at_gaps(self.spread) * z

    def draw(self, number: int) -> Floats:
        return self._sample("draw", number)

    def fill(self) -> Fill:
        sd = self.spread
        if self.ceiling is not None:
            mills = np.exp(-(self.ceiling**2) / 2 - log_ndtr(self.ceiling)) / np.sqrt(2 * np.pi)
            sd = sd * np.sqrt(1 - mills * (self.ceiling + mills))
        return Fill(self._sample("values"), self._at_gaps(sd), self.draw)


def _observed(block: Block, sample: int) -> Floats:
    return block.values[~block.gaps[:, sample], sample]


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
    """Draw from a narrowed normal law, shifted down from the observed one (Tyanova 2016).

    Parameters
    ----------
    shift
        How far under the observed mean the law is centred, in observed standard deviations.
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
        centre, counts = np.nanmean(block.values, axis=0), (~block.gaps).sum(axis=0)
        sd = np.sqrt(np.nansum((block.values - centre) ** 2, axis=0) / np.maximum(counts - 1, 1))
        sd = _with_fallback(block, "perseus", sd)
    return _LowLaw(block.gaps, block.seed, centre - shift * sd, width * sd).fill()


def min_prob(block: Block, *, quantile: float = 0.01, width: float = 1.0) -> Fill:
    """Draw from a normal law centred on a low quantile of the sample (Lazar 2016).

    Parameters
    ----------
    quantile
        The quantile of the sample's observed values on which the law is centred.
    width
        Its standard deviation, as a multiple of the median standard deviation of the rows that
        are more than half observed.
    """
    quantile = options.number("quantile", quantile, 0, 1)
    width = options.number("width", width, 0, _WIDEST)
    samples, counts = block.values.shape[1], (~block.gaps).sum(axis=1)
    rows = counts > samples / 2
    if not rows.any():
        rows = counts > 1
        source = "rows with two values or more" if rows.any() else "whole table"
        warn(f"min_prob: no row is more than half observed, so the spread is that of the {source}")
    sd = np.median(np.nanstd(block.values[rows], axis=1, ddof=1)) if rows.any() else _table_sd(block)
    centre = np.nanquantile(block.values, quantile, axis=0)
    return _LowLaw(block.gaps, block.seed, centre, np.full(samples, width * sd)).fill()


def qrilc(block: Block, *, width: float = 1.0) -> Fill:
    """Draw from the censored tail of a normal law fitted to the sample's quantiles (Lazar 2015).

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
    observed = np.array([np.quantile(_observed(block, j), levels) for j in range(len(missing))])
    centred = normal - normal.mean(axis=1, keepdims=True)
    slope = (centred * (observed - observed[:, :1])).sum(axis=1) / (centred**2).sum(axis=1)
    sd = _with_fallback(block, "qrilc", slope)
    ceiling = ndtri(np.where(missing > 0, missing, 0.5))
    limit = observed.mean(axis=1) + sd * (ceiling - normal.mean(axis=1))
    return _LowLaw(block.gaps, block.seed, limit - width * sd * ceiling, width * sd, ceiling).fill()
