"""``pa``: uniform draws just under the lowest values of each sample (Giai Gianetto et al. 2020)."""

from __future__ import annotations

import numpy as np

from protmiss._base import options
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import column_quantiles, typical_sd
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.distributions import Uniform

QUANTILE = 0.025
WIDTH = 3.0


def low_distribution(
    values: Floats, columns: Ints, seed: int, quantile: float = QUANTILE, width: float = WIDTH
) -> Uniform:
    """The distribution of gaps that stand in `columns`."""
    return Uniform(column_quantiles(values, quantile)[columns], width * typical_sd(values), seed)


def pa(block: Block, *, quantile: float = QUANTILE, width: float = WIDTH) -> Fill:
    """Draw between the sample's `quantile` and `width` median row standard deviations below it."""
    quantile = options.number("quantile", quantile, 0, 1)
    width = options.number("width", width, 0, 1000, strict=True)
    return low_distribution(block.values, np.nonzero(block.gaps)[1], block.seed, quantile, width).fill()
