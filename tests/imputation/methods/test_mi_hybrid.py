import numpy as np
import pandas as pd
import pytest
from scipy import stats

import protmiss as pm
from protmiss._base import runtime
from protmiss.imputation import Block, _registry
from protmiss.imputation._methods import mi_hybrid
from protmiss.imputation._methods.left_censored.igcda import igcda
from support.mixed_tables import censored, plexed, quietly
from support.slow_slsa import slow_slsa


def test_hybrid_splits_the_gaps_at_the_threshold():
    values = censored()[0]
    is_mcar = pm.diagnose(values, method="weibull").p_mcar.to_numpy() > 0.25
    found = pm.impute(values, method="hybrid", mcar="mean", mnar="pa", threshold=0.25).values.to_numpy()
    assert 0.1 < is_mcar.sum() / np.isnan(values).sum() < 0.9
    assert np.array_equal(found[is_mcar], pm.impute(values, method="mean").values.to_numpy()[is_mcar])
    assert found[np.isnan(values) & ~is_mcar].max() < 22


def test_hybrid_says_when_the_threshold_lets_nothing_through():
    with pytest.warns(pm.ProtmissWarning, match="lower the threshold"):
        pm.impute(censored(random=0.02)[0], method="hybrid")


@pytest.mark.parametrize(("method", "own"), [("hybrid", {}), ("mi", {"reimpute": "mnar", "iterations": 2})])
def test_a_gap_lost_with_its_whole_batch_goes_to_the_mcar_half(method, own):
    data, with_plex = plexed()
    options = {"mcar": "knn", "mnar": "min", "diagnosis": "selection", "by_condition": False}
    filled, random = (
        quietly(pm.impute, data, **chosen).values.to_numpy()
        for chosen in (options | own | {"method": method}, {"method": "knn"})
    )
    bright = np.nanmean(data.array, axis=1, keepdims=True) > 23
    assert np.isclose(filled, random)[with_plex & bright].mean() > 0.95
    assert np.isclose(filled, random)[np.isnan(data.array) & ~with_plex].mean() < 0.2


@pytest.mark.parametrize("reimpute", ["all", "mnar"])
def test_mi_follows_algorithm_2(monkeypatch, reimpute):
    """With halves whose answers can be told apart, each step shows in the tables they are given."""
    values, given = censored(1500)[0], []
    gaps = np.isnan(values)

    def high(x):
        given.append(x.copy())
        return np.nan_to_num(x, nan=100.0 if len(given) == 1 else 50.0)

    monkeypatch.setattr(_registry, "_known", dict(_registry._known))
    monkeypatch.setattr(mi_hybrid, "_CELLS_AT_ONCE", 1)
    pm.register_imputer("high", high)
    pm.register_imputer("low", lambda x: np.nan_to_num(x, nan=-100.0))
    filled = pm.impute(values, method="mi", mcar="high", mnar="low", iterations=8, folds=3, reimpute=reimpute)
    folds = np.array(given[1:]).reshape(8, 3, *values.shape)
    assert (np.isnan(folds).sum(axis=1) == gaps).all()
    natures = np.nanmax(folds, axis=1)[:, gaps]
    assert np.array_equal(natures, np.nanmin(folds, axis=1)[:, gaps])
    chance, is_mcar = pm.diagnose(values, method="weibull").p_mcar.to_numpy()[gaps], natures == 100
    for part in (chance < np.median(chance), chance >= np.median(chance)):
        assert is_mcar[:, part].mean() == pytest.approx(chance[part].mean(), abs=0.02)
    expected = 50 + (reimpute == "mnar") * 50 * is_mcar.mean(axis=0)
    np.testing.assert_allclose(filled.values.to_numpy()[gaps], expected)


def test_accuracy_on_the_output_of_imp4ps_simulator(shared):
    def read(name):
        return pd.read_csv(shared / "data/simulated/imp4p_b3" / name, sep="\t", index_col=0)

    data = pm.Dataset(read("observed.tsv.gz"), design=read("design.tsv"))
    gaps = np.isnan(data.array)
    truth, is_mcar = read("complete.tsv.gz").to_numpy()[gaps], read("is_mcar.tsv.gz").to_numpy()[gaps] == 1
    for method, most in (("slsa", 0.50), ("mi", 0.46)):
        assert np.mean((quietly(pm.impute, data, method=method).values.to_numpy()[gaps] - truth) ** 2) <= most
    diagnosis = pm.diagnose(data, method="weibull")
    assert diagnosis.samples["pi_mcar"].mean() == pytest.approx(0.284, abs=0.05)
    chance = diagnosis.p_mcar.to_numpy()[gaps]
    wins = stats.mannwhitneyu(chance[is_mcar], chance[~is_mcar]).statistic
    assert wins / is_mcar.sum() / (~is_mcar).sum() >= 0.96


def test_mi_searches_fewer_candidates_than_slsa_unless_told_otherwise():
    values = censored(1500)[0]
    default, fewer, usual = (
        pm.impute(values, method="mi", iterations=1, mcar_options=given).values
        for given in (None, {"candidates": 1024}, {"candidates": 4096})
    )
    assert default.equals(fewer)
    assert not default.equals(usual)


def test_mi_searches_enough_candidates_for_any_number_of_neighbours():
    filled = quietly(pm.impute, censored(700)[0], method="mi", iterations=1, mcar_options={"k": 600})
    assert filled.values.notna().all(axis=None)


def test_the_default_mi_is_algorithm_2_step_by_step():
    values = censored(130, 5, random=0.2)[0]
    gaps, subjects = np.isnan(values), np.arange(5)
    chance = quietly(pm.diagnose, values, method="weibull").p_mcar.to_numpy()[gaps]  # step 1
    low = igcda(Block(pm.Dataset(values), runtime.subseed(3, "mnar")))
    high, results = slow_slsa(values, subjects)[gaps], []
    for n in range(2):
        is_mcar = runtime.generator(3, "nature", n).random(gaps.sum()) < chance  # step 2.1
        assert 0.1 < is_mcar.mean() < 0.9
        completed = values.copy()
        completed[gaps] = np.where(is_mcar, high, low.draw(n))  # steps 2.2 and 2.3
        results.append(slow_slsa(values, subjects, donors=completed)[gaps])  # step 2.4
    filled = quietly(pm.impute, values, method="mi", iterations=2, seed=3, draws=200)
    np.testing.assert_allclose(filled.values.to_numpy()[gaps], np.mean(results, axis=0), atol=1e-9)  # step 3

    own = pm.impute(values, method="slsa", seed=runtime.subseed(3, "mcar")).sd.to_numpy()[gaps]
    sd = filled.sd.to_numpy()[gaps]
    np.testing.assert_allclose(sd**2, own**2 + np.var(results, axis=0, ddof=1), atol=1e-9)
    scores = (np.array([filled.draws.gaps(d) for d in range(200)]) - np.mean(results, axis=0)) / sd
    assert np.abs(scores.mean(axis=0)).max() < 0.3
    assert scores.std() == pytest.approx(1, abs=0.03)


def test_mi_has_less_error_than_its_mcar_half_when_most_gaps_are_low():
    sim = pm.simulate(n_features=1500, n_conditions=1, missing=0.3, mcar_share=0.1, b=3)
    mi, slsa = (
        ((pm.impute(sim.data, method=m).values - sim.complete) ** 2).mean(axis=None) for m in ("mi", "slsa")
    )
    assert mi < 0.8 * slsa
