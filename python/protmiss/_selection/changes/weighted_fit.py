"""The linear model of each row's observed values, with each sample weighed by its noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._linear import Design, Residuals, RowFits, average_columns, combine, fit_rows, indicators
from protmiss._selection.cache import remembered
from protmiss._selection.constants import MIN_CONTRAST_SLOPE
from protmiss._selection.samples.cell_fits import CellModel
from protmiss._selection.samples.groups import SampleGroups, members
from protmiss._selection.samples.noise import SampleNoise, default_noise, learn_noise, noise_level
from protmiss._selection.samples.row_stats import moderated
from protmiss.dataset import Dataset

_LEVEL_STEP = 0.1  # rows whose log variances are this close share their weights
_MIN_REPEATED = 0.75  # of the units; with fewer, the noise within subjects would tell of too few samples


@dataclass(frozen=True)
class WeightedFit:
    """`level` is each row's noise level, and `slopes` how far each test's error follows that level."""

    fits: RowFits
    noise: SampleNoise
    level: Floats
    slopes: Floats

    def df(self, df: Floats, test: int) -> Floats:
        """The degrees of freedom of a test's error, from those of the rows' variances."""
        if not self.noise.error:
            return df
        with np.errstate(divide="ignore"):
            return 1 / (self.slopes[test] ** 2 / df + self.noise.error / len(self.noise.slope))


def fit_weighted(data: Dataset, design: Design, weights: bool, trend: Floats | None) -> WeightedFit:
    """`design` has no technical replicates. Rows' variances follow `trend`, or else their intensity."""
    noise = _noise(data, design) if weights else SampleNoise.equal(data.shape[1])
    level, slopes = np.zeros(data.shape[0]), np.ones(len(design.classes))
    if not noise.has_slopes:
        return WeightedFit(
            fit_rows(data.array, replace(design, weights=noise.weights())), noise, level, slopes
        )
    model = _cell_model(design)
    for _ in range(2):
        mean, squares, df = _evidence(data.array, model, noise, level)
        level = noise_level(moderated(squares, df, mean if trend is None else trend)[0])
    level = (level / _LEVEL_STEP).round() * _LEVEL_STEP
    own = Residuals(np.divide(squares, df, out=np.full(len(df), np.nan), where=df > 0), df.round(1))
    fits = replace(_fit_by_level(data.array, design, noise, level), mean=mean, strata=[own])
    return WeightedFit(fits, noise, level, _contrast_slopes(design, noise))


def _noise(data: Dataset, design: Design) -> SampleNoise:
    """Learnt once for a formula, so that relabelling the samples keeps their weights."""
    groups = SampleGroups.of(data)
    plain = "~ condition + batch" if groups.has_batches else "~ condition"
    if design.formula == plain and design.subjects is None and not groups.pooled:
        return default_noise(data)

    def learn() -> SampleNoise:
        full = _cell_model(design)
        batches = combine(design.variables.get("batch", np.zeros(data.shape[1])))
        is_absorbed = design.paired and np.array_equal(batches, full.blocks)
        nuisance = indicators(batches)[:, 1:] if not is_absorbed else np.empty((len(batches), 0))
        noise = learn_noise(data.array, full, CellModel(nuisance, full.blocks))
        # With random subjects a row has two variances, and no one level for the weights to follow.
        is_random = design.blocks is not None and not design.paired
        return replace(noise, slope=np.ones(len(batches))) if is_random else noise

    return remembered(data, ("noise", design.formula, design.paired), learn)


def _cell_model(design: Design) -> CellModel:
    blocks = design.blocks
    if blocks is None or not (design.paired or np.mean(np.bincount(blocks)[blocks] > 1) >= _MIN_REPEATED):
        blocks = np.zeros(len(design.effects), dtype=np.int64)
    return CellModel(design.effects, blocks)


def _evidence(values: Floats, model: CellModel, noise: SampleNoise, level: Floats) -> list[Floats]:
    """Each row's mean, and its sum of squares and degrees of freedom on its own variance."""

    def block(rows: slice) -> tuple[Floats, ...]:
        weights = noise.weights(level[rows])
        fits = model.fit(values[rows], weights)
        return fits["mean"], *noise.evidence(weights * np.square(fits["residuals"]), fits["df"])

    return [
        np.concatenate(part) for part in zip(*runtime.map_rows(block, values, "Fitting rows"), strict=True)
    ]


def _fit_by_level(values: Floats, design: Design, noise: SampleNoise, level: Floats) -> RowFits:
    bands = members(combine(level))

    def fit(rows: list[int]) -> RowFits:
        return fit_rows(values[rows], replace(design, weights=noise.weights(level[rows[0]])))

    parts, back = runtime.map_items(fit, bands, "Fitting rows"), np.argsort(np.concatenate(bands))
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])[back]
        for name in ("estimate", "unscaled", "between", "rank")
    }
    return replace(parts[0], **joined)


def _contrast_slopes(design: Design, noise: SampleNoise) -> Floats:
    """The samples' slopes, averaged by what each adds to a test's variance in a complete, typical row."""
    weights, effects = noise.weights(), design.effects
    if design.blocks is not None:
        means = average_columns(np.vstack([weights, weights * effects.T]), design.blocks)
        effects = effects - (means[1:] / means[0]).T[design.blocks]
    contrasts = np.array([contrast.vector for contrast in design.contrasts])
    shares = np.square(contrasts @ np.linalg.pinv(np.sqrt(weights)[:, None] * effects))
    slopes = shares @ noise.slope / shares.sum(axis=1)
    slopes = slopes.mean(keepdims=True) if design.joint else slopes
    return np.maximum(slopes.round(1), MIN_CONTRAST_SLOPE)  # rounded, so that like tests can share a fit
