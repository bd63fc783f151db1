"""How often a value dips far below its replicates.

Real errors have a long lower tail, and such cells are the likeliest to be lost. The rate is read from
bright, well-observed rows, where a dip is still seen.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats, Ints
from protmiss._selection.row_stats import RowVariances

DEPTH, SPREAD = 3.0, 3.0
"""A dip's mean and standard deviation, in standard deviations of its cell."""

_CHANCES = np.linspace(0.0, 0.04, 17)
_MAX_CELLS = 30_000


def low_outlier_chance(values: Floats, conditions: Ints) -> float:
    """Its posterior mean, from the studentised residuals of rows that come in order of intensity."""
    values = values[len(values) // 2 :]
    values = values[np.isnan(values).mean(axis=1) <= 0.2]
    values = values[:: values.size // _MAX_CELLS + 1]
    if len(values) < 10:
        return float(_CHANCES.mean())
    spread = RowVariances.of(values, conditions)
    counts = spread.counts[:, conditions]
    rows, columns = np.nonzero(~np.isnan(values) & (counts > 1) & (spread.df > 2)[:, None])
    kept = 1 - 1 / counts[rows, columns]
    residual = values[rows, columns] - spread.shifts[columns] - spread.means[rows, conditions[columns]]
    square = residual**2 / kept / spread.variance[rows]
    df = np.minimum(spread.df[rows], 1e4) - 1
    t = np.sign(residual) * np.sqrt(
        square * df / np.maximum(df + 1 - square, 1e-6)
    )  # without the cell itself
    widening = 1 + SPREAD**2 * kept
    lowered = (t + DEPTH * np.sqrt(kept)) ** 2 / widening
    odds = np.exp(np.minimum((df + 1) / 2 * (np.log1p(t * t / df) - np.log1p(lowered / df)), 50)) / np.sqrt(
        widening
    )
    log_likelihood = np.log1p(_CHANCES[:, None] * (odds - 1)).sum(axis=1)
    return float(special.softmax(log_likelihood) @ _CHANCES)
