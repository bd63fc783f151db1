"""Each kernel of the selection model against a slow and obvious version."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr

from protmiss._base import runtime
from protmiss._linear import Residuals, resolve_design
from protmiss._native import selection as native
from protmiss._selection import profile_rows
from protmiss._selection.intensities.em import MixtureKernelInput
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.truncation import Truncation

NAN = np.nan
CURVES = LossParameters(np.array([21.0, 22.0, 21.5, 22.5, 21.2, 21.8]), np.linspace(0.02, 0.08, 6), 0.9, 0.7)
CONDITIONS = [[0, 1, 2], [3, 4, 5]]
VALUES = np.array(
    [
        [23.0, 23.4, 22.9, 24.0, 24.2, 23.7],
        [22.1, NAN, 22.6, 23.0, 23.1, 22.5],
        [NAN, NAN, 21.9, NAN, 22.4, 22.0],
        [NAN, NAN, NAN, 23.5, 23.9, 23.2],
        [26.0, 26.3, NAN, 26.1, 26.6, 25.9],
    ]
)
JUMPS = [(-3.0, 0.1), (0.0, 0.8), (3.0, 0.1)]
JOB = runtime.job("test")


def flatten(curves):
    return np.r_[curves.limit, curves.random, np.log([curves.width, curves.offset_sd])]


def slopes(function):
    def at(x):
        return function(LossParameters(x[:6], x[6:12], *np.exp(x[12:])))

    return np.array([(at(flatten(CURVES) + h) - at(flatten(CURVES) - h)) / 2e-5 for h in 1e-5 * np.eye(14)])


def pattern_log_likelihood(curves, variance=0.1):
    u = np.linspace(-8, 8, 801)[:, None] * curves.offset_sd
    errors, chances = np.polynomial.hermite_e.hermegauss(15)
    total = 0.0
    for y in VALUES:
        seen = ~np.isnan(y)
        chance = ((1 - curves.random) * ndtr((y - curves.limit - u) / curves.width))[:, seen].prod(axis=1)
        for own in map(np.array, CONDITIONS):
            if seen[own].any():
                means = np.nanmean(y[own]) + errors * np.sqrt(variance / seen[own].sum())
                nodes = zip(means, chances / chances.sum(), strict=True)
            else:
                nodes = [(np.nanmean(y) + jump, weight) for jump, weight in JUMPS]
            mixed = 0.0
            for mean, weight in nodes:
                z = (mean - curves.limit - u) / np.sqrt(curves.width**2 + variance)
                mixed += weight * (1 - (1 - curves.random) * ndtr(z))[:, own[~seen[own]]].prod(axis=1)
            chance *= mixed
        density = stats.norm.pdf(u[:, 0], 0, curves.offset_sd)
        total += np.log(chance @ density / density.sum())
    return total


def test_loss_likelihood_and_gradient_match_fine_quadrature():
    log, gradient, _ = native.loss_log_likelihood(VALUES, np.full(5, 0.1), CONDITIONS, JUMPS, CURVES, JOB)
    assert log == pytest.approx(pattern_log_likelihood(CURVES), abs=2e-3)
    np.testing.assert_allclose(gradient[:14], slopes(pattern_log_likelihood), rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("counts", [[[2, 0], [0, 2], [1, 1]], [[2, 2], [3, 2]], [[3, 0], [0, 3]]])
def test_retention_matches_simulated_filtering(counts):
    counts, rng = np.array(counts, dtype=float), np.random.default_rng(0)
    truncation = Truncation(counts, np.repeat([0, 1], 3), np.array([22.0]), np.array([0.1]))
    np.testing.assert_allclose(
        truncation.log_chance(CURVES)[1], slopes(lambda c: truncation.log_chance(c)[0]), atol=1e-4
    )

    curves = replace(CURVES, limit=np.full(6, 21.8), random=np.full(6, 0.05))
    y = 22 + rng.normal(0, 0.1**0.5, (200_000, 6)) - rng.normal(0, curves.offset_sd, (200_000, 1))
    seen = (rng.random(y.shape) < 0.95 * ndtr((y - 21.8) / curves.width)).reshape(-1, 2, 3).sum(axis=2)
    kept = (seen >= counts.min(axis=0)).all(axis=1) & (seen.max(axis=1) >= counts.max(axis=1).min())
    kept &= seen.sum(axis=1) >= counts.sum(axis=1).min()
    assert np.exp(truncation.log_chance(curves)[0]) == pytest.approx(kept.mean(), abs=0.005)


@pytest.fixture(scope="module")
def mixture():
    rng = np.random.default_rng(1)
    loadings = np.stack([np.c_[np.full(6, 2.0), rng.normal(0, size, (6, 3))] for size in (0.15, 0.5)])
    noise = np.array([[0.08] * 6, [0.3] * 6])
    scatters = loadings @ loadings.transpose(0, 2, 1) + noise[:, None] * np.eye(6)
    means, prior = np.array([[23.5] * 6, [23.0] * 6]), np.tile(np.log([0.7, 0.3]), (5, 1))
    full = MixtureKernelInput(
        VALUES, None, CURVES, CONDITIONS, prior, 1e7, means, scatters.reshape(2, -1), None
    )
    return full, replace(full, matrices=loadings.reshape(2, -1), noise=noise)


def posterior(rows):
    return np.concatenate(native.mixture_posterior(rows, JOB))


def draw(rows, seed):
    return native.mixture_draw(rows, native.mixture_posterior(rows, JOB)[3].reshape(-1, 2), seed, JOB)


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
    np.testing.assert_allclose(found[0], mean, atol=0.04)
    np.testing.assert_allclose(found[1], sd, rtol=0.08)
    np.testing.assert_allclose(found[2], random, atol=0.015)


def test_low_rank_and_full_forms_agree(mixture):
    full, low_rank = (replace(rows, df=6.0) for rows in mixture)
    np.testing.assert_allclose(posterior(full), posterior(low_rank), rtol=1e-8)
    probes = np.vstack([np.eye(6)] * 2)
    for a, b in zip(
        native.mixture_sums(full, None, JOB), native.mixture_sums(low_rank, probes, JOB), strict=True
    ):
        np.testing.assert_allclose(a, b, rtol=1e-7, atol=1e-9)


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
        native.mixture_sums(rows, None, JOB)[1][13:].reshape(6, 6), expected, rtol=1e-4
    )


def test_the_portable_path_gives_the_same_bits(mixture):
    for rows in mixture:
        portable = replace(rows, portable=True)
        np.testing.assert_array_equal(posterior(rows), posterior(portable))
        np.testing.assert_array_equal(draw(rows, 3), draw(portable, 3))


def test_a_row_gives_the_same_bits_in_any_company(mixture):
    for rows in mixture:
        alone = [replace(rows, values=VALUES[[i]], log_prior=rows.log_prior[[i]]) for i in range(5)]
        for part, together in enumerate(native.mixture_posterior(rows, JOB)):
            apart = [native.mixture_posterior(row, JOB)[part] for row in alone]
            np.testing.assert_array_equal(np.concatenate(apart), together)


@pytest.mark.parametrize("form", [0, 1])
def test_draws_have_the_posterior_moments(mixture, form):
    rows = replace(mixture[form], df=8.0)
    mean, sd, *_ = native.mixture_posterior(rows, JOB)
    many = replace(rows, values=np.tile(VALUES, (8000, 1)), log_prior=np.tile(rows.log_prior, (8000, 1)))
    draws = draw(many, 0).reshape(8000, -1)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.05)


@pytest.mark.parametrize("form", [0, 1])
def test_the_gaps_of_a_row_are_drawn_together(mixture, form):
    filled, weights, _ = weighted_samples(mixture[0], VALUES[3])
    many = replace(mixture[form], values=VALUES[[3] * 20_000], log_prior=mixture[0].log_prior[[3] * 20_000])
    expected = np.cov(filled.T, aweights=weights)
    assert np.abs(expected[np.triu_indices(3, 1)]).max() > 0.3 * expected[0, 0]
    np.testing.assert_allclose(np.cov(draw(many, 0).reshape(-1, 3).T), expected, atol=0.1 * expected[0, 0])


@pytest.mark.parametrize(
    ("formula", "correlation"),
    [("~ condition", None), ("~ condition + age", None), (None, None), ("~ condition + (1 | subject)", 0.4)],
)
def test_profiles_match_a_general_optimiser(formula, correlation):
    sheet = pd.DataFrame({"condition": list("AAABBB"), "subject": list("123123"), "age": [3, 1, 4, 1, 5, 9]})
    design = resolve_design(sheet, ("B", "A"), formula=formula)
    variance, df, power = 0.1, 7.0, 6.5
    rows = np.arange(1, 5)
    found = profile_rows(
        VALUES,
        rows,
        Residuals(np.full(4, variance), np.full(4, df)),
        np.zeros((4, 1), dtype=bool),
        design,
        CURVES,
        correlation=correlation,
        threshold=0.0,
        confidence=0.95,
    )
    effects = design.effects
    contrast = design.contrasts[0].vector[: effects.shape[1]]
    leverage = np.diag(effects @ np.linalg.pinv(effects))
    blocks = np.eye(3)[design.blocks] if design.blocks is not None else np.zeros((6, 0))
    x, penalty = np.c_[effects, blocks], (1 - correlation) / correlation if correlation else 0.0
    ridge = np.sqrt(penalty) * np.eye(x.shape[1])[effects.shape[1] :]
    leverage = leverage if design.blocks is None else np.maximum(leverage, 1 / 6)
    for k, y in enumerate(VALUES[rows]):
        seen, level = ~np.isnan(y), np.nanmean(y)
        stacked, target = np.vstack([x[seen], ridge]), np.r_[y[seen] - level, np.zeros(len(ridge))]
        least = np.sum((target - stacked @ np.linalg.lstsq(stacked, target, rcond=None)[0]) ** 2)

        def cost(theta, y=y, seen=seen, level=level, stacked=stacked, target=target, least=least):
            fitted, u = x @ theta[:-1], theta[-1]
            excess = np.sum((target - stacked @ theta[:-1]) ** 2) - least
            z = (level + fitted - CURVES.limit - u) / np.sqrt(CURVES.width**2 + variance)
            gaps = np.log1p(-(1 - CURVES.random) * ndtr(z)) - leverage * fitted**2 / 200
            log = np.where(seen, log_ndtr((y - CURVES.limit - u) / CURVES.width), gaps).sum()
            return power * np.log1p(excess / (df * variance)) - 2 * log + (u / CURVES.offset_sd) ** 2

        def best(held=None, cost=cost):
            constraint = (
                [] if held is None else {"type": "eq", "fun": lambda b: b[: len(contrast)] @ contrast - held}
            )
            start = np.zeros(x.shape[1] + 1)
            return optimize.minimize(
                cost, start, method="SLSQP", constraints=constraint, tol=1e-12, options={"maxiter": 500}
            )

        free = best()
        assert found.estimate[k, 0] == pytest.approx(free.x[: len(contrast)] @ contrast, abs=0.02)
        assert power * np.log1p(found.near[k, 0] / df) == pytest.approx(best(0.0).fun - free.fun, abs=2e-3)
        for end in found.low[k, 0], found.high[k, 0]:
            t = np.sqrt(df * np.expm1((best(end).fun - free.fun) / power))
            assert t == pytest.approx(stats.t.ppf(0.975, df), rel=0.04)


def test_abundances_match_a_general_optimiser():
    """With a rigid variance prior, the kernel maximises a likelihood that is easily written down."""
    values, variance = VALUES[[0, 1, 2, 4]], 0.09
    found = native.protein_abundances(values, [[0, 1, 2, 3]], np.full(4, variance), 1e9, CURVES, JOB)[0]
    seen = ~np.isnan(values)

    def cost(theta):
        fitted, u = theta[:4, None] + np.r_[0, theta[4:9]], theta[9:, None]
        z = (fitted - CURVES.limit - u) / np.sqrt(CURVES.width**2 + variance)
        cells = stats.t.logpdf((values - fitted) / variance**0.5, 4) + log_ndtr(
            (values - CURVES.limit - u) / CURVES.width
        )
        log = np.where(seen, cells, np.log1p(-(1 - CURVES.random) * ndtr(z))).sum()
        return 0.5 * np.sum((u / CURVES.offset_sd) ** 2) - log

    theta = optimize.minimize(cost, np.r_[np.nanmean(values, axis=1), np.zeros(9)]).x
    np.testing.assert_allclose(found, np.r_[0, theta[4:9]] + np.log2(np.exp2(theta[:4]).sum()), atol=0.02)
