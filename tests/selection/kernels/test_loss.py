"""The likelihood of the loss model against fine quadrature and simulation."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from protmiss._native import selection as native
from protmiss._selection.loss.censoring import Censored, joint_limit
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.patterns import Patterns
from protmiss._selection.loss.truncation import Truncation
from support.selection_rows import CONDITIONS, CURVES, JOB, NOISE, SWAY, VALUES

JUMPS = [(-3.0, 0.1), (0.0, 0.8), (3.0, 0.1)]


def flatten(curves):
    return np.r_[curves.limit, curves.random, np.log([curves.width, curves.offset_sd])]


def slopes(function):
    def at(x):
        return function(LossParameters(x[:6], x[6:12], *np.exp(x[12:]), SWAY))

    return np.array([(at(flatten(CURVES) + h) - at(flatten(CURVES) - h)) / 2e-5 for h in 1e-5 * np.eye(14)])


def pattern_log_likelihood(curves, ignored, variance=0.1):
    u = np.linspace(-8, 8, 801)[:, None] * curves.offset_sd
    errors, chances = np.polynomial.hermite_e.hermegauss(15)
    total = 0.0
    for y, silent in zip(VALUES, ignored, strict=True):
        seen = ~np.isnan(y)
        chance = ((1 - curves.random) * ndtr((y - curves.limit - u) / curves.width))[:, seen].prod(axis=1)
        for own in map(np.array, CONDITIONS):
            if seen[own].any():
                weights = seen[own] / NOISE[own]
                means = np.average(np.nan_to_num(y[own]), weights=weights)
                means += errors * np.sqrt(variance / weights.sum())
                nodes = zip(means, chances / chances.sum(), strict=True)
            else:
                nodes = [(np.nanmean(y) + jump, weight) for jump, weight in JUMPS]
            mixed = 0.0
            for mean, weight in nodes:
                z = (mean - curves.limit - u) / np.sqrt(curves.width**2 + variance * NOISE * SWAY)
                mixed += weight * (1 - (1 - curves.random) * ndtr(z))[:, own[~(seen | silent)[own]]].prod(
                    axis=1
                )
            chance *= mixed
        density = stats.norm.pdf(u[:, 0], 0, curves.offset_sd)
        total += np.log(chance @ density / density.sum())
    return total


@pytest.mark.parametrize("silent", [[], [0, 1]])
def test_loss_likelihood_and_gradient_match_fine_quadrature(silent):
    ignored, curves = np.isnan(VALUES) & np.isin(np.arange(6), silent), replace(CURVES, sway=SWAY)
    table = Patterns(VALUES, np.full(5, 0.1), NOISE, ignored, CONDITIONS, JUMPS)
    found = native.pattern_likelihoods(table, curves, JOB)
    expected = partial(pattern_log_likelihood, ignored=ignored)
    assert found["log"].sum() == pytest.approx(expected(curves), abs=2e-3)
    np.testing.assert_allclose(found["scores"].sum(axis=0), slopes(expected), rtol=2e-3, atol=5e-3)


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


def test_an_undetected_level_matches_simulation():
    rng = np.random.default_rng(0)
    levels = rng.normal(22, 1.5, 400_000)
    hidden = (levels[:, None] + rng.normal(0, 0.8, (len(levels), 5)) < 21.5).all(axis=1)
    found = Censored.of(np.array(22.0), 1.5**2, *joint_limit(np.array(21.5), 0.8, np.array(5.0)))
    expected = hidden.mean(), levels[hidden].mean(), levels[hidden].var()
    np.testing.assert_allclose(
        [found.chance, found.mean - 21, found.variance], expected - np.r_[0, 21, 0], rtol=0.04
    )
