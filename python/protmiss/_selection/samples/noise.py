"""How noisy each sample is, learnt from all rows.

The log variance of a cell is its sample's ``log_variance``, plus its row's noise level times the
sample's ``slope``. A slope of 1 multiplies every row's variance alike. A slope of 0 is noise of the
sample's own, as in a failing run or a pooled control, and says nothing of the row's.

Weights learnt from the residuals within conditions, as by Ritchie et al. (2006), favour samples that
happen to resemble their replicates, and that inflates every statistic. So a row's conditions are
fitted only as far as the row seems to change, and most rows never see the labels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats
from protmiss._base.summaries import column_quantiles
from protmiss._selection import constants
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.samples.cell_fits import CellModel
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.row_stats import RowCounts, moderated
from protmiss.dataset import Dataset

_ROUNDS = 5
_STRIDE = 1.2  # a sample's weight sways its own residuals, so plain steps fall short
_MIN_SAMPLES, _MIN_ROWS = 4, 10
_MIN_DF = 0.9  # a fraction of one residual is far less spread than chi-square with that fraction of a df


@dataclass(frozen=True)
class SampleNoise:
    """`error` is the variance that estimating them leaves in a sample's `log_variance`."""

    log_variance: Floats
    slope: Floats
    error: float = 0.0

    @classmethod
    def equal(cls, samples: int) -> SampleNoise:
        return cls(np.zeros(samples), np.ones(samples))

    @property
    def has_slopes(self) -> bool:
        return bool((self.slope != 1).any())

    def weights(self, level: Floats | float = 0.0) -> Floats:
        """The samples' precisions in rows whose log variance lies `level` above a typical row's."""
        if not self.has_slopes:
            return np.exp(-self.log_variance)
        return np.exp(np.multiply.outer(level, 1 - self.slope) - self.log_variance)

    def evidence(self, squares: Floats, df: Floats) -> tuple[Floats, Floats]:
        """From cells' weighted squares and df, each row's sum of squares and df on its own variance."""
        own_df = df @ self.slope**2
        own_df[own_df < _MIN_DF] = 0.0
        return squares @ self.slope / np.maximum(df @ self.slope, 1e-3) * own_df, own_df


def noise_level(variance: Floats) -> Floats:
    logs = np.log(variance)
    return logs - np.median(logs)


@once_per_dataset
def default_noise(data: Dataset) -> SampleNoise:
    """Under the conditions and batches of the sheet."""
    groups = SampleGroups.of(data)
    full = CellModel.of_factors(groups.conditions, groups.batches)
    return learn_noise(data.array, full, CellModel.of_factors(groups.batches))


def sample_groups(data: Dataset, weights: bool) -> SampleGroups:
    groups = SampleGroups.of(data)
    return replace(groups, noise=1 / default_noise(data).weights()) if weights else groups


def learn_noise(values: Floats, full: CellModel, null: CellModel) -> SampleNoise:
    """`null` is the model `full` without the effects that may be tested."""
    p = values.shape[1]
    noise = SampleNoise.equal(p)
    rows = RowCounts.of(values, np.zeros(p, dtype=np.int64))
    rows = replace(rows, mean=np.where(rows.counts[:, 0] > 2, rows.mean, np.nan))
    values = values[rows.representatives(int(np.interp(p, *constants.NOISE_ROWS)))]
    if p < _MIN_SAMPLES or len(values) < _MIN_ROWS:
        return noise
    values, level = _without_loading(values, null), np.zeros(len(values))
    for step in range(_ROUNDS):
        squares, df, level = _scaled_squares(values, full, null, noise, level)
        if not squares.any():
            return SampleNoise.equal(p)
        prior = constants.NOISE_PRIOR_DF
        squares = squares * (df.sum() / squares.sum())
        ratio = (squares.sum(axis=0) + prior) / (df.sum(axis=0) + prior)
        excess = squares / ratio - df
        logs = noise.log_variance + _STRIDE * np.log(ratio)
        logs = np.maximum(logs, np.median(logs) - np.log(constants.MAX_WEIGHT))
        noise = SampleNoise(
            logs - logs.mean(), _slopes(noise.slope, excess, df, level) if step else noise.slope
        )
    return _shrunk(noise, excess, df)


def _without_loading(values: Floats, null: CellModel) -> Floats:
    """A sample that is shifted as a whole needs normalising, and is not noisy."""
    for _ in range(2):
        fits = null.fit(values, np.ones(values.shape[1]))
        residuals = np.where(fits["df"] > 0.1, fits["residuals"], np.nan)
        values = values - np.nan_to_num(column_quantiles(residuals, 0.5))
    return values


def _scaled_squares(
    values: Floats, full: CellModel, null: CellModel, noise: SampleNoise, level: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each cell's squared residual over its expected variance, its df, and the rows' new noise levels."""
    weights = noise.weights(level)
    free, held = full.fit(values, weights), null.fit(values, weights)
    residuals, change = free["residuals"], held["residuals"] - free["residuals"]
    squares, own_df = noise.evidence(weights * np.square(residuals), free["df"])
    variance, prior_df = moderated(squares, own_df, free["mean"])
    rank = np.maximum((held["df"] - free["df"]).sum(axis=1), 0.0)
    statistic = (weights * np.square(change)).sum(axis=1) / variance
    kept, kept_square = _unexplained(statistic, rank, np.clip(own_df + prior_df, 1.0, 1e4))
    df = free["df"] + kept * (held["df"] - free["df"])
    squares = np.square(residuals) + change * (2 * kept * residuals + kept_square * change)
    squares *= weights / variance[:, None]
    tails = constants.NOISE_TAILS
    return squares * (tails + 1) / (tails + squares / np.maximum(df, 1e-3)), df, noise_level(variance)


def _unexplained(statistic: Floats, rank: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The posterior mean, and mean square, of the share of each row's apparent change that is noise."""
    kept = 1 / (1 + np.array(constants.EFFECT_SCALES))[:, None]
    fit = special.softmax(rank / 2 * np.log(kept) - (rank + df) / 2 * np.log1p(kept * statistic / df), axis=0)
    prior = shares = np.array(constants.EFFECT_SHARES)
    for _ in range(10):
        shares = (shares * (fit @ (1 / (shares @ fit))) + 10 * prior) / (len(df) + 10)
    posterior = shares[:, None] * fit / (shares @ fit)
    return posterior.T @ kept, posterior.T @ kept**2


def _slopes(slope: Floats, excess: Floats, df: Floats, level: Floats) -> Floats:
    """One scoring step. The rows' levels are scaled so that a row's evidence estimates its own level."""
    # What a row's level could explain is taken out, or a sample that counts for less in it would sink on.
    excess = excess - df * np.outer(excess @ slope / np.maximum(df @ slope**2, _MIN_DF), slope)
    totals = df.sum(axis=0) + 1e-9
    centre = level @ df / totals
    score = level @ excess - centre * excess.sum(axis=0) - constants.SLOPE_PRIOR * (slope - 1)
    slope = np.clip(slope + score / (level**2 @ df - totals * centre**2 + constants.SLOPE_PRIOR), 0.0, 3.0)
    return slope * (totals @ slope) / (totals @ slope**2) if slope.any() else np.ones(len(slope))


def _shrunk(noise: SampleNoise, excess: Floats, df: Floats) -> SampleNoise:
    """Keep of the samples' differences only what exceeds chance."""
    totals, p = df.sum(axis=0) + constants.NOISE_PRIOR_DF, df.shape[1]
    coupling = np.square(df).sum() / df.sum()  # residuals share their errors, which blurs whose they are
    error = np.square(excess).sum() / np.square(df).sum() / (totals * coupling)
    apart = noise.slope - 1
    apart *= apart**2 / (apart**2 + constants.SLOPE_THRESHOLD**2)
    logs = noise.log_variance - np.average(noise.log_variance, weights=1 / error)
    if (logs**2 / error).sum() < special.chdtri(p - 1, constants.EQUAL_NOISE_LEVEL):
        return SampleNoise.equal(p)
    spread = max(logs.var(ddof=1) - np.median(error), 0.0)
    kept = spread / (spread + error)
    logs = kept * logs
    slope = 1 + apart if np.mean(apart**2) > constants.MIN_SLOPE_SPREAD else np.ones(p)
    slope = slope * (totals @ slope) / (totals @ slope**2) if slope.std() else slope
    return SampleNoise(logs - logs.mean(), slope, float(np.median(kept * error)))
