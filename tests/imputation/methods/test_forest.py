import numpy as np
import pytest

import protmiss as pm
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
