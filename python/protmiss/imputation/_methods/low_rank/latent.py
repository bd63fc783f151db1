"""The model behind pca, ppca and bpca: a row is mean + loadings x normal scores + normal noise.

The mean is kept as a last column of the loadings, whose score is always 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Scale
from protmiss.imputation._methods.tall_svd import sum_blocks

__all__ = ["Latent", "Moments", "latent_fill"]

_STAGE = "Fitting components"


@dataclass(frozen=True)
class Moments:
    """Expected sums over rows, given a model, from which the next model is estimated."""

    predictions: Floats
    """The conditional mean of each gap."""
    scores: Floats
    """Products of scores, summed over all rows."""
    by_sample: Floats
    """The same for each sample, over the rows observed in it."""
    with_values: Floats
    """For each sample, the scores times its observed values."""


class Latent:
    """Loadings (samples x (rank + 1)), the noise variance, and perhaps each sample's loadings' covariance."""

    def __init__(self, loadings: Floats, noise: float, loading_covariance: Floats | None = None) -> None:
        self.loadings, self.loading_covariance = loadings, loading_covariance
        self.rank = loadings.shape[1] - 1
        # The floor keeps a row with fewer values than components solvable on noise-free data.
        self.noise = max(noise, 1e-11 * float(np.sum(loadings[:, :-1] ** 2)), 1e-24)

    @cached_property
    def _squares(self) -> Floats:
        squares = self.loadings[:, :, None] * self.loadings[:, None, :]
        return squares if self.loading_covariance is None else squares + self.loading_covariance

    def _blocks(self, values: Floats) -> list[slice]:
        return runtime.row_blocks(len(values), max(values.shape[1], (self.rank + 1) ** 2))

    def _system(self, values: Floats) -> tuple[Floats, Floats]:
        """The normal equations of each row's scores, prior included."""
        k, gaps = self.rank, np.isnan(values)
        sums = ((~gaps).astype(np.float64) @ self._squares[:, :k].reshape(-1, k * (k + 1))).reshape(
            -1, k, k + 1
        )
        right = np.where(gaps, 0.0, values) @ self.loadings[:, :k] - sums[:, :, k]
        return sums[:, :, :k] + self.noise * np.eye(k), right[:, :, None]

    def _posterior(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of each row's scores, the constant one included."""
        system, right = self._system(values)
        inverse = np.linalg.inv(system)
        covariance = np.pad(self.noise * inverse, ((0, 0), (0, 1), (0, 1)))
        return np.column_stack([(inverse @ right)[:, :, 0], np.ones(len(values))]), covariance

    def _cells(self, scores: np.ndarray) -> Floats:
        return scores @ self.loadings[:, :-1].T + self.loadings[:, -1]

    def predict(self, values: Floats) -> Floats:
        """The conditional mean of each gap."""

        def of(part: slice) -> Floats:
            rows = values[part][np.isnan(values[part]).any(axis=1)]
            return self._cells(np.linalg.solve(*self._system(rows))[:, :, 0])[np.isnan(rows)]

        return np.concatenate(runtime.map_items(of, self._blocks(values), _STAGE))

    def moments(self, values: Floats) -> Moments:
        size, samples = self.rank + 1, values.shape[1]
        predictions: dict[int, Floats] = {}

        def of(part: slice) -> Floats:
            gaps = np.isnan(values[part])
            scores, products = self._posterior(values[part])
            predictions[part.start] = (scores @ self.loadings.T)[gaps]
            products += scores[:, :, None] * scores[:, None, :]
            sums = np.zeros((samples + 1, size + 1, size))
            flat = (~gaps).astype(np.float64).T @ products.reshape(-1, size * size)
            sums[:-1, :-1] = flat.reshape(-1, size, size)
            sums[:-1, -1] = np.where(gaps, 0.0, values[part]).T @ scores
            sums[-1, :-1] = products.sum(axis=0)
            return sums

        sums = sum_blocks(of, self._blocks(values))
        in_order = np.concatenate([predictions[start] for start in sorted(predictions)])
        return Moments(in_order, sums[-1, :-1], sums[:-1, :-1], sums[:-1, -1])

    def residual_variance(self, values: Floats) -> float:
        """The variance of the observed cells about their fit, allowing for what was fitted to them."""

        def of(part: slice) -> Floats:
            scores, covariance = self._posterior(values[part])
            residuals = values[part] - scores @ self.loadings.T
            fitted = self.rank * len(scores) - np.einsum("ikk->", covariance)
            return np.array([np.nansum(residuals**2), np.count_nonzero(residuals == residuals) - fitted])

        squares, df = sum_blocks(of, self._blocks(values))
        parameters = (values.shape[1] - self.rank) * self.rank + values.shape[1]
        return float(squares / max(df - parameters, df / 2, 1.0))

    def variance(self, values: Floats, loading_covariance: Floats) -> Floats:
        """The predictive variance of each gap, if the loadings have the covariances `loading_covariance`."""
        samples = values.shape[1]
        squares = (self.loadings[:, :, None] * self.loadings[:, None, :] + loading_covariance).reshape(
            samples, -1
        )

        def of(part: slice) -> Floats:
            scores, covariance = self._posterior(values[part])
            products = (scores[:, :, None] * scores[:, None, :]).reshape(len(scores), -1)
            cells = (
                covariance.reshape(len(scores), -1) @ squares.T
                + products @ loading_covariance.reshape(samples, -1).T
            )
            return self.noise + np.maximum(cells[np.isnan(values[part])], 0)

        return np.concatenate(runtime.map_items(of, self._blocks(values), _STAGE))

    def sample(self, values: Floats, seed: int) -> Floats:
        """A draw of the gaps from their conditional distribution."""

        def of(part: slice) -> Floats:
            rng = runtime.generator(seed, part.start)
            rows = values[part][np.isnan(values[part]).any(axis=1)]
            system, right = self._system(rows)
            right += np.sqrt(self.noise) * np.linalg.cholesky(system) @ rng.standard_normal(right.shape)
            cells = self._cells(np.linalg.solve(system, right)[:, :, 0])[np.isnan(rows)]
            return rng.normal(cells, np.sqrt(self.noise))

        return np.concatenate(runtime.map_items(of, self._blocks(values), _STAGE))


@dataclass(frozen=True)
class _Draws:
    """Draws the noise variance and the loadings, then each row's scores, then the noise."""

    values: Floats
    scale: Scale
    loadings: Floats
    roots: Floats
    noise: float
    seed: int

    def __call__(self, number: int) -> Floats:
        rng = runtime.generator(self.seed, "parameters", number)
        df = max(int(np.count_nonzero(self.values == self.values)) - len(self.values), 4)
        with runtime.scope():
            shifts = (self.roots @ rng.standard_normal((*self.loadings.shape, 1)))[:, :, 0]
            model = Latent(self.loadings + shifts, self.noise * df / rng.chisquare(df))
            seed = runtime.subseed(self.seed, "draw", number)
            return self.scale.undo(model.sample(self.scale.apply(self.values), seed))


def latent_fill(block: Block, scale: Scale, values: Floats, model: Latent) -> Fill:
    """Values, standard deviations and draws from a `model` fitted to the scaled `values`."""
    moments = model.moments(values)
    loading_covariance = model.loading_covariance
    if loading_covariance is None:
        # A priori a sample's loadings are as large as the others', which bounds the doubt on a sparse one.
        prior = model.noise / (np.mean(model.loadings**2, axis=0) + model.noise)
        loading_covariance = model.noise * np.linalg.inv(moments.by_sample + np.diag(prior))
    variances, axes = np.linalg.eigh(loading_covariance)
    roots = axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
    draws = _Draws(block.values, scale, model.loadings, roots, model.noise, block.seed)
    return Fill(
        scale.undo(moments.predictions),
        scale.unit * np.sqrt(model.variance(values, loading_covariance)),
        draws,
    )
