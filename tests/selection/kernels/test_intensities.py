"""The mixture's posterior against importance sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from protmiss._native import selection as native
from protmiss._selection.intensities.em import MixtureKernelInput
from support.selection_rows import CONDITIONS, CURVES, JOB, VALUES


@pytest.fixture(scope="module")
def mixture():
    rng = np.random.default_rng(1)
    loadings = np.stack([np.c_[np.full(6, 2.0), rng.normal(0, size, (6, 3))] for size in (0.15, 0.5)])
    noise = np.array([[0.08] * 6, [0.3] * 6])
    scatters = loadings @ loadings.transpose(0, 2, 1) + noise[:, None] * np.eye(6)
    means, prior = np.array([[23.5] * 6, [23.0] * 6]), np.tile(np.log([0.7, 0.3]), (5, 1))
    full = MixtureKernelInput(
        VALUES, None, None, CURVES, CONDITIONS, prior, 1e7, means, scatters.reshape(2, -1), None
    )
    return full, replace(full, matrices=loadings.reshape(2, -1), noise=noise)


def posterior(rows):
    return np.concatenate([part.ravel() for part in native.mixture_posterior(rows, JOB).values()])


def draw(rows, seed):
    return native.mixture_draw(rows, native.mixture_posterior(rows, JOB)["shares"], seed, JOB)


def weighted_samples(rows, y, size=300_000):
    """Importance samples: completions of one row, their weights, and each gap's chance of being random."""
    rng, seen = np.random.default_rng(0), ~np.isnan(y)
    completions, weights = [], []
    for mean, scatter, log_prior in zip(
        rows.means, rows.matrices.reshape(-1, 6, 6), rows.log_prior[0], strict=True
    ):
        slope = np.linalg.solve(scatter[np.ix_(seen, seen)], scatter[seen]).T
        free = rng.multivariate_normal(mean, scatter, size)
        completions.append(free + (y[seen] - free[:, seen]) @ slope.T)
        density = stats.multivariate_normal.pdf(y[seen], mean[seen], scatter[np.ix_(seen, seen)])
        weights.append(np.full(size, np.exp(log_prior) * density))
    filled, weights = np.vstack(completions), np.concatenate(weights)
    chance, depth, spread = rows.low_outliers
    if chance:
        own_sd = np.repeat(
            [np.diag(np.linalg.inv(s)) ** -0.5 for s in rows.matrices.reshape(-1, 6, 6)], size, 0
        )
        filled += (
            ~seen * (rng.random(filled.shape) < chance) * own_sd * rng.normal(-depth, spread, filled.shape)
        )
    u = rng.normal(0, CURVES.offset_sd, (len(filled), 1))
    detected = (1 - CURVES.random) * ndtr((filled - CURVES.limit - u) / CURVES.width)
    weights *= np.where(seen, detected, 1 - detected).prod(axis=1)
    return filled[:, ~seen], weights, (CURVES.random / (1 - detected))[:, ~seen]


@pytest.mark.parametrize("low_outliers", [(0.0, 0.0, 0.0), (0.02, 3.0, 3.0)])
def test_posterior_matches_importance_sampling(mixture, low_outliers):
    rows, expected = replace(mixture[0], low_outliers=low_outliers), []
    for y in VALUES[1:]:
        filled, weights, random = weighted_samples(rows, y, 100_000)
        mean = np.average(filled, 0, weights)
        expected.append(
            [mean, np.sqrt(np.average((filled - mean) ** 2, 0, weights)), np.average(random, 0, weights)]
        )
    mean, sd, random = np.hstack(expected)
    found = native.mixture_posterior(rows, JOB)
    np.testing.assert_allclose(found["mean"], mean, atol=0.04)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.08)
    np.testing.assert_allclose(found["random"], random, atol=0.015)


def test_low_rank_and_full_forms_agree(mixture):
    full, low_rank = (replace(rows, df=6.0) for rows in mixture)
    np.testing.assert_allclose(posterior(full), posterior(low_rank), rtol=1e-8)
    probes = np.vstack([np.eye(6)] * 2)
    whole, probed = native.mixture_sums(full, None, JOB), native.mixture_sums(low_rank, probes, JOB)
    for name in whole:
        np.testing.assert_allclose(whole[name], probed[name], rtol=1e-7, atol=1e-9)


def test_sums_are_the_expected_scatter(mixture):
    rows = mixture[0]
    rows = replace(
        rows, curves=None, means=rows.means[:1], matrices=rows.matrices[:1], log_prior=np.zeros((5, 1))
    )
    scatter, expected = rows.matrices.reshape(6, 6), np.zeros((6, 6))
    for y in VALUES - rows.means[0]:
        seen = ~np.isnan(y)
        slope = np.linalg.solve(scatter[np.ix_(seen, seen)], scatter[seen]).T
        expected += np.outer(slope @ y[seen], slope @ y[seen]) + scatter - slope @ scatter[seen]
    np.testing.assert_allclose(
        native.mixture_sums(rows, None, JOB)["scatter"].reshape(6, 6), expected, rtol=1e-4
    )


def test_the_portable_path_gives_the_same_bits(mixture):
    for rows in mixture:
        portable = replace(rows, portable=True)
        np.testing.assert_array_equal(posterior(rows), posterior(portable))
        np.testing.assert_array_equal(draw(rows, 3), draw(portable, 3))


def test_a_row_gives_the_same_bits_in_any_company(mixture):
    for rows in mixture:
        alone = [replace(rows, values=VALUES[[i]], log_prior=rows.log_prior[[i]]) for i in range(5)]
        for part, together in native.mixture_posterior(rows, JOB).items():
            apart = [native.mixture_posterior(row, JOB)[part] for row in alone]
            np.testing.assert_array_equal(np.concatenate(apart), together)


@pytest.mark.parametrize("form", [0, 1])
def test_draws_have_the_posterior_moments(mixture, form):
    rows = replace(mixture[form], df=8.0)
    found = native.mixture_posterior(rows, JOB)
    many = replace(rows, values=np.tile(VALUES, (8000, 1)), log_prior=np.tile(rows.log_prior, (8000, 1)))
    draws = draw(many, 0).reshape(8000, -1)
    np.testing.assert_allclose(draws.mean(axis=0), found["mean"], atol=0.03)
    np.testing.assert_allclose(draws.std(axis=0), found["sd"], rtol=0.05)


@pytest.mark.parametrize("form", [0, 1])
def test_the_gaps_of_a_row_are_drawn_together(mixture, form):
    filled, weights, _ = weighted_samples(mixture[0], VALUES[3])
    many = replace(mixture[form], values=VALUES[[3] * 20_000], log_prior=mixture[0].log_prior[[3] * 20_000])
    expected = np.cov(filled.T, aweights=weights)
    assert np.abs(expected[np.triu_indices(3, 1)]).max() > 0.3 * expected[0, 0]
    np.testing.assert_allclose(np.cov(draw(many, 0).reshape(-1, 3).T), expected, atol=0.1 * expected[0, 0])


def test_ignored_gaps_get_the_plain_conditional_mean(mixture):
    rows = replace(mixture[0], means=mixture[0].means[:1], matrices=mixture[0].matrices[:1])
    rows = replace(rows, log_prior=np.zeros((5, 1)), ignored=np.isnan(VALUES))
    plain = native.mixture_posterior(replace(rows, curves=None, ignored=None), JOB)
    np.testing.assert_allclose(native.mixture_posterior(rows, JOB)["mean"], plain["mean"], atol=1e-6)
