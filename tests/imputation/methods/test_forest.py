from types import SimpleNamespace

import numpy as np
import pytest

import protmiss as pm
from protmiss.imputation._methods.regression import forest
from support.low_rank_tables import error, filled, hide, low_rank


def curved(rows=600, noise=0.1):
    """The first sample depends on two others, and is correlated with neither."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(-2, 2, (rows, 4))
    truth[:, 0] = truth[:, 1] ** 2 + np.abs(truth[:, 2]) + rng.normal(0, noise, rows)
    values = truth.copy()
    values[: rows // 4, 0] = np.nan
    return values, truth


def test_it_learns_what_no_line_can():
    values, truth = curved()
    assert error(values, truth, "forest") < 0.3 * error(values, truth, "norm")


@pytest.mark.parametrize("candidates", [1, 3])
def test_it_agrees_with_scikit_learns_forest(candidates):
    ensemble = pytest.importorskip("sklearn.ensemble")
    values, truth = curved()
    expected, reseeded = (
        ensemble.RandomForestRegressor(100, max_features=candidates, min_samples_split=4, random_state=seed)
        .fit(truth[150:, 1:], truth[150:, 0])
        .predict(truth[:150, 1:])
        for seed in (0, 1)
    )
    ours = filled(values, "forest", candidates=candidates)[:150, 0]
    assert np.std(ours - expected) < 2 * np.std(reseeded - expected)
    assert np.std(ours - truth[:150, 0]) < 1.1 * np.std(expected - truth[:150, 0])


def test_unsplit_trees_give_the_samples_mean_and_spread():
    values, _ = curved()
    result = pm.impute(values, method="forest", node_size=1000)
    np.testing.assert_allclose(result.values.iloc[:150, 0], np.nanmean(values[:, 0]), atol=0.03)
    np.testing.assert_allclose(result.sd.iloc[:150, 0], np.nanstd(values[:, 0]), rtol=0.02)


def test_draws_are_observed_values_and_keep_both_modes():
    rng = np.random.default_rng(0)
    values = np.column_stack([rng.choice([10.0, 20.0], 400), rng.normal(15, 1, 400)])
    values[:200, 0] = np.nan
    drawn = pm.impute(values, method="forest").draws.gaps(0)
    np.testing.assert_allclose(np.abs(drawn - 15), 5, atol=1e-5)
    assert 0.3 < np.mean(drawn > 15) < 0.7


def test_rows_and_start_options_take_effect():
    truth = low_rank(400, 6, noise=0.2)
    values = hide(truth)
    usual = error(values, truth, "forest", trees=30)
    assert error(values, truth, "forest", trees=30, max_rows=15) > 1.3 * usual
    with pytest.warns(pm.ProtmissWarning, match="did not converge"):
        first = [error(values, truth, "forest", start=s, max_iterations=1) for s in ("features", "samples")]
    assert first[0] < first[1]


def test_many_candidates_agree_with_scikit_learns_forest():
    """Here splits are judged on a sample of each node's rows."""
    ensemble = pytest.importorskip("sklearn.ensemble")
    values, truth = curved(2000)
    noise = np.random.default_rng(1).normal(size=(2000, 6))
    values, truth = np.c_[values, noise], np.c_[truth, noise]
    model = ensemble.RandomForestRegressor(30, max_features=8, min_samples_split=4, random_state=0)
    expected = model.fit(truth[500:, 1:], truth[500:, 0]).predict(truth[:500, 1:])
    ours = filled(values, "forest", candidates=8, trees=30)[:500, 0]
    assert np.std(ours - truth[:500, 0]) < 1.1 * np.std(expected - truth[:500, 0])


def test_sparse_features_are_filled_at_their_own_level():
    rng = np.random.default_rng(0)
    truth = rng.normal(22, 2.5, (300, 1)) + rng.normal(0, 0.3, (300, 40))
    low = truth.mean(axis=1, keepdims=True) < 20
    values = np.where(low & (rng.random(truth.shape).argsort(axis=1) >= 4), np.nan, truth)
    assert abs(np.mean((filled(values, "forest", trees=20) - truth)[np.isnan(values)])) < 0.4


@pytest.mark.parametrize("trees", [1, 3, 10])
def test_the_stages_together_are_one_forest(monkeypatch, trees):
    sizes, means = [], np.array([1.0, 4.0, 2.0, 7.0])

    def sweep(table, gaps, settings, seed, job):
        sizes.append(settings.trees)
        return SimpleNamespace(filled=table * 0 + means[len(sizes) - 1], variance=table * 0 + 0.5)

    monkeypatch.setattr(forest, "native", SimpleNamespace(forest_sweep=sweep))
    mean, variance = forest._grow_in_stages(np.zeros((1, 1)), None, forest.Settings(trees, 1, 1, 1), 0)
    each = means[: len(sizes)].repeat(sizes)
    assert len(each) == trees
    assert (mean.item(), variance.item()) == pytest.approx((each.mean(), each.var() + 0.5))
