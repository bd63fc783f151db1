"""Small tables of known structure, for the tests of the regression and low-rank imputers."""

import numpy as np

import protmiss as pm


def low_rank(rows=300, samples=12, rank=3, noise=0.0, seed=0):
    """Log intensities that have `rank` components, the rows' level included, once 20 is taken off."""
    rng = np.random.default_rng(seed)
    shapes = rng.normal(size=(rows, rank - 1)) @ rng.normal(0, 0.8, (rank - 1, samples))
    return 20 + rng.normal(0, 2, (rows, 1)) + shapes + rng.normal(0, noise, (rows, samples))


def hide(truth, share=0.15, seed=1):
    """`truth` with gaps at random, though none along a diagonal that crosses every row and column."""
    gaps = np.random.default_rng(seed).random(truth.shape) < share
    steps = np.arange(max(truth.shape))
    gaps[steps % truth.shape[0], steps % truth.shape[1]] = False
    return np.where(gaps, np.nan, truth)


def filled(values, method, **options):
    return pm.impute(values, method=method, **options).values.to_numpy()


def error(values, truth, method, **options):
    return np.sqrt(np.mean((filled(values, method, **options) - truth)[np.isnan(values)] ** 2))


def conditional(values, mean, covariance):
    """The conditional mean and standard deviation of each gap under a normal distribution, row by row."""
    means, sds = values.copy(), np.zeros(values.shape)
    for i, row in enumerate(values):
        gap = np.isnan(row)
        slopes = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], covariance[np.ix_(~gap, gap)])
        means[i, gap] = mean[gap] + (row[~gap] - mean[~gap]) @ slopes
        sds[i, gap] = np.sqrt(np.diag(covariance[np.ix_(gap, gap)] - covariance[np.ix_(gap, ~gap)] @ slopes))
    return means, sds
