"""How often a value falls far below its replicates.

Real errors have a long lower tail, and such cells are the likeliest to be lost. The rate is read from
bright, well-observed rows, where such a fall is still seen.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats
from protmiss._selection.constants import MAX_OUTLIER_CHANCE, OUTLIER_DEPTH, OUTLIER_SPREAD
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.row_stats import RowVariances

_CHANCES = np.linspace(0.0, MAX_OUTLIER_CHANCE, 17)
_MAX_CELLS = 30_000


def low_outlier_chance(values: Floats, groups: SampleGroups) -> float:
    """Its posterior mean, from the studentised residuals of rows that come in order of intensity."""
    values = values[len(values) // 2 :]
    values = values[np.isnan(values).mean(axis=1) <= 0.2]
    values = values[:: values.size // _MAX_CELLS + 1]
    if len(values) < 10:
        return float(_CHANCES.mean())
    spread = RowVariances.of(values, groups)
    rows, columns = np.nonzero((spread.cell_df > 0.1) & (spread.df > 2)[:, None])
    kept, residual = spread.cell_df[rows, columns], spread.residuals[rows, columns]
    square = residual**2 / (kept * spread.variance[rows] * groups.noise[columns])
    df = np.minimum(spread.df[rows], 1e4) - 1
    t = np.sign(residual) * np.sqrt(
        square * df / np.maximum(df + 1 - square, 1e-6)
    )  # without the cell itself
    widening = 1 + OUTLIER_SPREAD**2 * kept
    lowered = (t + OUTLIER_DEPTH * np.sqrt(kept)) ** 2 / widening
    odds = np.exp(np.minimum((df + 1) / 2 * (np.log1p(t * t / df) - np.log1p(lowered / df)), 50)) / np.sqrt(
        widening
    )
    log_likelihood = np.log1p(_CHANCES[:, None] * (odds - 1)).sum(axis=1)
    return float(special.softmax(log_likelihood) @ _CHANCES)
