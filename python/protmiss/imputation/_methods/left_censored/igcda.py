"""``igcda``: imputation under a Gaussian complete data assumption (Giai Gianetto et al. 2020).

A sample's complete values are taken to be normal. What that distribution has and the observed values lack
is the distribution of the gaps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import Additive, observed_sorted, row_extremes, sorted_quantile
from protmiss.diagnosis._methods.gap_probability import QQLine
from protmiss.errors import listing, warn
from protmiss.imputation._contract import Block, Fill

_GRID = np.linspace(0, 1, 256)
_LOWEST_Z = -5.0


@dataclass(frozen=True)
class _SampleDistribution:
    """The distribution function of one sample's gaps, and where they stand, lowest row first."""

    grid: Floats
    cdf: Floats
    places: Ints

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self.cdf, self.grid)

    def sd(self) -> float:
        mass, middles = np.diff(self.cdf), (self.grid[1:] + self.grid[:-1]) / 2
        return float(np.sqrt(mass @ (middles - mass @ middles) ** 2))


@dataclass(frozen=True)
class _Draws:
    distributions: list[_SampleDistribution]
    size: int
    seed: int

    def __call__(self, draw: int) -> Floats:
        return self.sample("draw", draw)

    def sample(self, *path: int | str) -> Floats:
        rng, drawn = runtime.generator(self.seed, *path), np.empty(self.size)
        for distribution in self.distributions:
            drawn[distribution.places] = distribution.quantiles(np.sort(rng.random(len(distribution.places))))
        return drawn


def _gap_distribution(observed: Floats, line: QQLine, missing: float) -> tuple[Floats, Floats]:
    low = line.mean + _LOWEST_Z * line.sd
    grid = low + _GRID * (observed[-1] - low)
    seen = np.searchsorted(observed, grid, side="right") / len(observed)
    lacking = np.maximum.accumulate(ndtr((grid - line.mean) / line.sd) - (1 - missing) * seen)
    cdf = np.clip(lacking / missing, 0, 1)
    cdf[0], cdf[-1] = 0, 1
    return grid, cdf


def igcda(block: Block, *, quantile: float = 0.5) -> Fill:
    """Draw from each sample's distribution of gaps, and hand the draws out in the order of the row minima.

    The normal distribution is fitted to the values above this `quantile` of a first guess at the gaps.
    """
    quantile = options.number("quantile", quantile, 0, 1)
    values, additive = block.values, Additive.of(block.values)
    rows, columns = np.divmod(np.flatnonzero(block.gaps), values.shape[1])
    guesses, minima = additive.predict(values), row_extremes(np.fmin, values)[rows]
    # NumPy sorts short integers by their digits, which is far quicker.
    order = np.argsort(columns.astype(np.min_scalar_type(values.shape[1])), kind="stable")
    by_sample = np.split(order, np.cumsum(np.bincount(columns, minlength=values.shape[1]))[:-1])
    distributions, sd, flat = [], np.empty(len(rows)), []
    for j, places in enumerate(by_sample):
        runtime.report("Fitting each sample's distribution", j / len(by_sample))
        if not len(places):
            continue
        observed, missing = observed_sorted(values[:, j]), len(places) / len(values)
        line = QQLine.fit(observed, missing, sorted_quantile(np.sort(guesses[places]), quantile))
        if line.sd > 0:
            grid, cdf = _gap_distribution(observed, line, missing)
        else:
            flat.append(block.data.samples[j])
            grid, cdf = observed[0] - np.array([np.nanstd(values), 0]), np.array([0.0, 1.0])
        distributions.append(
            _SampleDistribution(grid, cdf, places[np.argsort(minima[places], kind="stable")])
        )
        sd[places] = distributions[-1].sd() if line.sd > 0 else (grid[1] - grid[0]) / np.sqrt(12)
    if flat:
        warn(
            f"sample {listing(flat)} has too few distinct values to fit a normal distribution, so its gaps "
            "were drawn just under its lowest value; leave it out of the design"
        )
    draws = _Draws(distributions, len(rows), block.seed)
    return Fill(draws.sample("value"), sd, draws)
