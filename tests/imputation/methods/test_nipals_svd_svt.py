import numpy as np
import pytest

import protmiss as pm
from support.low_rank_tables import error, filled, hide, low_rank


def test_plain_nipals_agrees_with_one_regression_at_a_time():
    values = hide(low_rank(24, 8, noise=0.2), 0.1)
    fit = np.tile(np.nanmean(values, axis=0), (24, 1))

    def slopes(table, x):
        return np.array([np.nansum(y * x) / np.sum(x[~np.isnan(y)] ** 2) for y in table])

    for _ in range(2):
        scores = np.nan_to_num(values - fit)[:, 0]
        for _ in range(150):
            loadings = slopes((values - fit).T, scores)
            scores = slopes(values - fit, loadings)
        fit += np.outer(scores, loadings)
    ours = filled(values, "nipals", rank=2, center="samples", floor=0, tolerance=1e-10)
    np.testing.assert_allclose(ours, np.where(np.isnan(values), fit, values), atol=1e-6)


def test_nipals_recovers_one_component_exactly():
    rng = np.random.default_rng(0)
    truth = np.outer(rng.uniform(15, 30, 50), rng.uniform(0.9, 1.1, 8))
    assert error(hide(truth, 0.3), truth, "nipals", rank=1, center="none", tolerance=1e-10) < 1e-7


def test_the_floor_keeps_nipals_from_exploding():
    truth = low_rank(300, 6, rank=1, noise=0.3)
    truth[:, 0] += np.random.default_rng(2).normal(0, 1, 300)
    values = hide(truth, 0.3)
    with pytest.warns(pm.ProtmissWarning, match="far outside the observed range|did not converge"):
        assert error(values, truth, "nipals", floor=0, center="samples", max_iterations=500) > 3
    assert error(values, truth, "nipals", center="samples") < 1


@pytest.mark.parametrize("shape", [(200, 12), (160, 140)])
def test_svd_recovers_a_low_rank_table(shape):
    truth = low_rank(*shape)
    assert error(hide(truth), truth, "svd", center="none", tolerance=1e-9) < 1e-5


def test_svd_ends_at_each_rows_regression_on_the_singular_vectors():
    values = hide(low_rank(60, 10, noise=0.3), 0.1)
    centred = filled(values, "svd", rank=2, tolerance=1e-10) - np.nanmean(values, axis=1, keepdims=True)
    axes = np.linalg.svd(centred)[2][:2].T
    for row, gap in zip(centred, np.isnan(values), strict=True):
        weights = np.linalg.lstsq(axes[~gap], row[~gap], rcond=None)[0]
        np.testing.assert_allclose(row[gap], axes[gap] @ weights, atol=1e-6)


def test_svt_recovers_a_low_rank_table_without_being_told_the_rank():
    truth = low_rank(60, 40, rank=4) - 20
    assert error(hide(truth, 0.3), truth, "svt", center="none", tolerance=1e-5) < 1e-3


def test_svt_finds_a_smaller_nuclear_norm_than_any_nearby_completion():
    values = hide(low_rank(20, 8, noise=0.5) - 20)
    best = filled(values, "svt", center="none", threshold=50, tolerance=1e-4, max_iterations=20_000)
    for step in np.random.default_rng(0).normal(0, 0.1, (50, *values.shape)):
        assert np.linalg.norm(best + step * np.isnan(values), "nuc") > np.linalg.norm(best, "nuc")


def test_scaling_makes_each_feature_count_alike():
    values = hide(low_rank(100, 10, noise=0.2))
    loud = values.copy()
    loud[0] = 20 + 20 * np.random.default_rng(0).normal(size=10)
    moved = [
        np.abs(filled(loud, "svd", scale=s) - filled(values, "svd", scale=s))[1:].mean()
        for s in (True, False)
    ]
    assert moved[0] < 0.5 * moved[1]


def test_shrunk_nipals_projects_each_row_with_its_gaps_at_zero():
    values = hide(low_rank(200, 12, noise=0.3))
    gaps, means = np.isnan(values), np.nanmean(values, axis=1, keepdims=True)
    centred, loadings = np.nan_to_num(values - means), np.ones(12) + np.arange(12)
    for _ in range(500):
        scores = centred @ loadings / (loadings @ loadings)
        loadings = scores @ centred / (scores**2 @ ~gaps)
        loadings /= np.linalg.norm(loadings)
    expected = means + np.outer(centred @ loadings, loadings)
    found = filled(values, "nipals", rank=1, shrink=True, tolerance=1e-10)
    np.testing.assert_allclose(found[gaps], expected[gaps], atol=1e-6)


@pytest.mark.parametrize("method", ["nipals", "svd", "svt"])
def test_rows_that_leave_nothing_to_explain_get_their_own_level(method):
    truth = np.repeat(np.arange(20.0, 50)[:, None], 8, axis=1)
    np.testing.assert_allclose(filled(hide(truth), method), truth)
