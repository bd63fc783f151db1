"""Linear regressions between samples: sequential imputation, and chained Bayesian regressions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._native import imputation as native
from protmiss.errors import counted, listing, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Scale, additive_fill
from protmiss.imputation._methods.tall_svd import gram

__all__ = ["impseq", "norm"]

_MIN_DF = 5


def impseq(block: Block) -> Fill:
    """Fill rows in order of their gaps, each so that the covariance grows least (Verboven 2007)."""
    scale = Scale.of(block.values)
    values = scale.apply(block.values)
    samples, counts = values.shape[1], block.gaps.sum(axis=1)
    complete = values[counts == 0]
    count = max(len(complete), 2 * samples + 2)
    mean, scatter = complete.sum(axis=0) / count, np.zeros((samples, samples))
    if short := count - len(complete):
        warn(
            f"impseq: {counted(len(complete), 'complete row')} cannot give a covariance between {samples} "
            "samples, so it starts from one in which all are equally correlated"
        )
        filled = additive_fill(values)
        mean += short / count * filled.mean(axis=0)
        scatter += short * (np.eye(samples) + filled.mean(axis=1).var())  # rows stray by 1 on this scale
    if len(complete):
        scatter += gram(complete, mean)
    # Duplicated or collinear samples would make it singular.
    scatter += 1e-9 * (np.trace(scatter) / samples + 1) * np.eye(samples)
    precision = np.linalg.inv(scatter)

    # Ties go to the more intense row, so that the order of the table does not matter.
    gappy = np.flatnonzero(counts)
    order = gappy[
        np.lexsort((-np.nanmin(values, axis=1)[gappy], -np.nanmax(values, axis=1)[gappy], counts[gappy]))
    ]
    rows, job = values[order], runtime.job("Imputing (impseq)")
    rows[block.gaps[order]] = native.sequential_fill(
        rows, count, mean.tolist(), (precision + precision.T) / 2, job
    )
    values[order] = rows
    return Fill(scale.undo(values[block.gaps]))


@dataclass(frozen=True)
class _Update:
    """One sample's regression in a chain, just after its gaps were drawn."""

    sample: int
    rows: Ints
    inputs: Ints
    coefficients: Floats
    expected: Floats
    """Under the drawn coefficients, before the noise."""
    noise: float


@dataclass(frozen=True)
class _Chain:
    """Chained equations. `inputs` holds each gappy sample's predictors; the last column is the intercept."""

    values: Floats
    scale: Scale
    inputs: dict[int, Ints]
    iterations: int
    ridge: float
    seed: int
    bounds: tuple[float, float]
    """On predictions. With few values a regression can extrapolate wildly, and the others feed on it."""

    def start(self) -> Floats:
        return np.column_stack([additive_fill(self.scale.apply(self.values)), np.ones(len(self.values))])

    def run(self, state: Floats, sweeps: int, rng: np.random.Generator) -> Iterator[_Update]:
        """Scatter the gaps of `state` about their start, then redraw them in place, sample by sample."""
        from scipy.linalg import cho_solve, solve_triangular

        gaps = np.isnan(self.values)
        rows_of = {j: np.flatnonzero(gaps[:, j]) for j in self.inputs}
        # A row's level moves slowly along the chain, so its uncertainty is put in from the start.
        levels = rng.standard_normal(len(gaps)) / np.sqrt((~gaps).sum(axis=1))
        spread = float(state[:, :-1].var())
        for j, rows in rows_of.items():
            state[rows, j] += (spread > 0) * (levels[rows] + rng.standard_normal(len(rows)))
        products = gram(state)
        for sweep in range(sweeps):
            for j, inputs in self.inputs.items():
                runtime.report("Imputing (norm)", sweep / sweeps)
                rows, both = rows_of[j], np.append(inputs, j)
                whole = state[rows]
                used = whole[:, both]
                sums = products[np.ix_(both, both)] - used.T @ used
                system, right = sums[:-1, :-1], sums[:-1, -1]
                ridge = self.ridge * np.diag(system) + 1e-11 * (products[inputs, inputs] + 1)
                root = np.linalg.cholesky(system + np.diag(ridge))
                best = cho_solve((root, True), right, check_finite=False)
                squares = max(float(sums[-1, -1] - best @ right - ridge @ best**2), 0.0)
                df = len(state) - len(rows) - len(inputs)
                borrowed = max(_MIN_DF - df, 0)
                noise = (squares + borrowed * spread) / rng.chisquare(df + borrowed)
                shift = solve_triangular(root.T, rng.standard_normal(len(inputs)), check_finite=False)
                expected = np.clip(used[:, :-1] @ (best + np.sqrt(noise) * shift), *self.bounds)
                drawn = rng.normal(expected, np.sqrt(noise))
                moved = drawn - whole[:, j]
                change = moved @ whole
                products[j] += change
                products[:, j] += change
                products[j, j] += moved @ moved
                state[rows, j] = drawn
                yield _Update(j, rows, inputs, best, expected, noise)

    def __call__(self, number: int) -> Floats:
        state = self.start()
        with runtime.scope():
            for _ in self.run(state, self.iterations, runtime.generator(self.seed, "draw", number)):
                pass
        return self.scale.undo(state[:, :-1][np.isnan(self.values)])

    def fill(self) -> Fill:
        """The mean and spread of a chain's second half.

        A noise-free copy of the table follows the chain's regressions. Its average has the same
        expectation as the draws' and almost none of their scatter.
        """
        state, gaps = self.start(), np.isnan(self.values)
        calm, totals, variances = state.copy(), np.zeros(gaps.shape), np.zeros(gaps.shape)
        updates = self.run(state, 2 * self.iterations, runtime.generator(self.seed, "values"))
        strayed = False
        for step, update in enumerate(updates):
            cells = update.rows, update.sample
            centre = np.clip(calm[update.rows][:, update.inputs] @ update.coefficients, *self.bounds)
            calm[cells] = centre
            strayed |= bool(np.isin(update.expected, self.bounds).any())
            if step >= self.iterations * len(self.inputs):
                totals[cells] += centre
                variances[cells] += update.noise + (update.expected - centre) ** 2
        if strayed:
            warn(
                "norm: the regressions strayed far outside the observed range and were held back, a sign of "
                "too few values; lower predictors, filter out sparse features, or use mle"
            )
        sd = self.scale.unit * np.sqrt(variances[gaps] / self.iterations)
        return Fill(self.scale.undo(totals[gaps] / self.iterations), sd, self)


def norm(block: Block, *, iterations: int = 5, predictors: int = 50, ridge: float = 1e-5) -> Fill:
    """Chained Bayesian linear regressions of each sample on the others (van Buuren 2011).

    Parameters
    ----------
    iterations
        The sweeps over all samples behind each draw.
    predictors
        The most samples that one is regressed on; those most correlated with it are taken.
    ridge
        The share by which the diagonal of each regression's normal equations is raised.
    """
    iterations = options.integer("iterations", iterations, 1, 1_000_000)
    ridge = options.number("ridge", ridge, 0, 1)
    samples, observed = block.values.shape[1], (~block.gaps).sum(axis=0)
    wanted = min(options.integer("predictors", predictors, 1), samples - 1)
    allowed, gappy = np.minimum(wanted, (observed - 1) // 2), block.gaps.any(axis=0)
    if (cut := gappy & (allowed < wanted)).any():
        warn(
            f"norm: sample {listing(block.data.samples[cut])} has too few values for "
            f"{counted(wanted, 'predictor')}, so fewer are used"
        )
    scale = Scale.of(block.values)
    start = additive_fill(scale.apply(block.values))
    start -= start.mean(axis=0)
    products = gram(start)
    closeness = np.abs(products) / np.sqrt(np.diag(products) + 1e-12)
    np.fill_diagonal(closeness, -1)
    inputs = {
        int(j): np.append(np.argsort(-closeness[j], kind="stable")[: allowed[j]], samples)
        for j in np.flatnonzero(gappy)
    }
    low, high = scale.apply(np.array([np.nanmin(block.values), np.nanmax(block.values)]))
    margin = max(high - low, 1.0)
    bounds = low - margin, high + margin
    return _Chain(block.values, scale, inputs, iterations, ridge, block.seed, bounds).fill()
