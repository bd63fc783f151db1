"""``pa``: uniform draws just under the lowest values of each sample (Giai Gianetto et al. 2020)."""

from __future__ import annotations

import numpy as np

from protmiss import options
from protmiss.arrays import Floats, Ints
from protmiss.imputation.contract import Block, Fill
from protmiss.imputation.laws import Uniform
from protmiss.summaries import column_quantiles, typical_sd

QUANTILE = 0.025
WIDTH = 3.0


def low_law(
    values: Floats, columns: Ints, seed: int, quantile: float = QUANTILE, width: float = WIDTH
) -> Uniform:
    """The law of gaps that stand in `columns`."""
    return Uniform(column_quantiles(values, quantile)[columns], width * typical_sd(values), seed)


def pa(block: Block, *, quantile: float = QUANTILE, width: float = WIDTH) -> Fill:
    """Draw between the sample's `quantile` and `width` median row standard deviations below it."""
    quantile = options.number("quantile", quantile, 0, 1)
    width = options.number("width", width, 0, 1000, strict=True)
    return low_law(block.values, np.nonzero(block.gaps)[1], block.seed, quantile, width).fill()
