"""``mle``: EM for a multivariate normal whose variables are the samples (Schafer 1997)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss._base.summaries import Additive, typical_sd
from protmiss._native import imputation as native
from protmiss.errors import InputError, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.tall_svd import gram

_STAGE = "Fitting by EM"
_MIN_VARIANCE = 1e-8  # of the variance between rows, so that the prior can always be inverted


@dataclass(frozen=True)
class MultivariateNormal:
    """A multivariate normal, as the kernels read it."""

    mean: Floats
    precision: Floats


def _factor(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise InputError(
            "the covariance of the samples is singular; raise `shrinkage` or drop repeated samples"
        ) from None


def _inverse_factor(matrix: Floats) -> Floats:
    from scipy.linalg.lapack import dtrtri

    return dtrtri(_factor(matrix), lower=True)[0]


def _inverse(matrix: Floats) -> Floats:
    half = _inverse_factor(matrix)
    return np.ascontiguousarray(half.T @ half)


def _scatter(table: Floats) -> tuple[Floats, Floats]:
    """The column means, and the sums of squares and products about them."""
    mean = np.einsum("ij->j", table) / len(table)
    return mean, gram(table, mean)


def _equal_correlation(values: Floats, additive: Additive) -> Floats:
    """The covariance of samples that share each row's level and differ by independent noise."""
    rows = additive.rows
    between = float(rows.means.var())
    within = rows.squares.sum() / max(int((rows.counts - 1).sum()), 1) or typical_sd(values) ** 2
    within = max(within, _MIN_VARIANCE * between, 1e-20 * float(np.mean(rows.means**2)), 1e-200)
    return between + within * np.eye(values.shape[1])


@dataclass(frozen=True)
class _Posterior:
    """Draws the mean and covariance from their posterior, and then the gaps given them."""

    values: Floats
    mean: Floats
    covariance: Floats
    rows: float
    seed: int

    def __call__(self, draw: int) -> Floats:
        rng, p = runtime.generator(self.seed, "parameters", draw), len(self.mean)
        df = self.rows + p + 1  # so that the covariances drawn average to the fitted one
        bartlett = np.tril(rng.standard_normal((p, p)), -1) + np.diag(
            np.sqrt(rng.chisquare(df - np.arange(p)))
        )
        half = _inverse_factor(self.covariance * self.rows).T @ bartlett
        mean = self.mean + np.linalg.solve(half.T, rng.standard_normal(p)) / np.sqrt(self.rows)
        distribution = MultivariateNormal(mean, np.ascontiguousarray(half @ half.T))
        seed = runtime.subseed(self.seed, "draw", draw)
        return native.normal_draw(self.values, distribution, seed, runtime.job("Drawing"))


def _left_out(values: Floats, prior: Floats, whole: Floats) -> Floats:
    mean, scatter = _scatter(whole)
    return native.normal_left_out(
        values, MultivariateNormal(mean, _inverse(scatter + prior)), whole, runtime.job(_STAGE)
    )


def mle(block: Block, *, shrinkage: float = 1.0, tolerance: float = 1e-3, max_iterations: int = 500) -> Fill:
    """The conditional mean of each row's gaps given its values.

    `shrinkage` adds that many imaginary rows for each sample, with equal correlations; 0 gives
    plain maximum likelihood. EM stops when a step moves the imputed values by less than
    `tolerance` of their standard deviation, in root mean square.
    """
    values, additive = block.values, Additive.of(block.values)
    weight = options.number("shrinkage", shrinkage, 0, 1e9) * values.shape[1]
    tolerance = options.number("tolerance", tolerance, 0, 1, strict=True)
    covariance = _equal_correlation(values, additive)
    prior, mean = weight * covariance, additive.rows.means.mean() + additive.offsets
    cells, whole, job = np.flatnonzero(block.gaps), values.copy(), runtime.job(_STAGE)
    previous = np.full(len(cells), np.inf)
    for _ in range(options.integer("max_iterations", max_iterations, 1)):
        gaps = native.normal_moments(values, MultivariateNormal(mean, _inverse(covariance)), job)
        if np.mean((gaps.means - previous) ** 2) <= tolerance**2 * gaps.variances.mean():
            break
        whole.ravel()[cells] = previous = gaps.means
        mean, scatter = _scatter(whole)
        covariance = (scatter + gaps.covariance + prior) / (len(values) + weight)
    else:
        warn(f"EM had not converged after {max_iterations} steps; raise max_iterations or shrinkage")
    posterior = _Posterior(
        values, mean, covariance, float(np.mean(~block.gaps)) * len(values) + weight, block.seed
    )
    return Fill(gaps.means, np.sqrt(gaps.variances), posterior, partial(_left_out, values, prior))
