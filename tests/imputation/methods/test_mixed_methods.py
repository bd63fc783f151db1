"""mle, igcda, pa, hybrid and mi."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import protmiss as pm
from protmiss.imputation import Block, _registry
from protmiss.imputation._methods import mi_hybrid
from protmiss.imputation._methods.regression.mle import mle
from support.mixed_tables import censored, complete_table, quietly, with_gaps


def conditional(row, mean, covariance):
    gap, seen = np.isnan(row), np.isfinite(row)
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, gap)]).T
    rest = covariance[np.ix_(gap, gap)] - weights @ covariance[np.ix_(seen, gap)]
    return mean[gap] + weights @ (row - mean)[seen], rest


def test_mle_is_the_fixed_point_of_textbook_em():
    values = with_gaps(complete_table(60, 7), 0.2)
    gaps, mean, covariance = np.isnan(values), np.nanmean(values, axis=0), np.eye(7) + 4
    filled, sd = values.copy(), np.zeros_like(values)
    for _ in range(90):
        unseen = np.zeros((7, 7))
        for i, gap in enumerate(gaps):
            filled[i, gap], rest = conditional(values[i], mean, covariance)
            unseen[np.ix_(gap, gap)] += rest
            sd[i, gap] = np.sqrt(np.diag(rest))
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, bias=True) + unseen / 60
    found = pm.impute(values, method="mle", shrinkage=0, tolerance=1e-9)
    np.testing.assert_allclose(found.values, filled, atol=1e-6)
    np.testing.assert_allclose(found.sd, sd, atol=1e-6)


def test_mle_leaves_a_row_out_as_a_refit_would():
    truth = complete_table(40, 5)
    values = with_gaps(truth, 0.3)
    others = [np.delete(truth, i, axis=0) for i in range(40)]
    expected = [
        conditional(row, x.mean(axis=0), np.cov(x.T))[0] for row, x in zip(values, others, strict=True)
    ]
    found = mle(Block(pm.Dataset(values), 0), shrinkage=0).refill(truth)
    np.testing.assert_allclose(found, np.concatenate(expected), atol=1e-9)


def test_mle_draws_share_a_rows_uncertain_level():
    values = complete_table(400, 4)
    values[0, 1:] = np.nan
    draws = pm.impute(values, method="mle", draws=300).draws
    assert np.corrcoef([draws.gaps(d) for d in range(300)], rowvar=False)[0, 1] == pytest.approx(
        0.5, abs=0.15
    )


def test_mle_says_when_it_stops_early():
    with pytest.warns(pm.ProtmissWarning, match="not converged"):
        pm.impute(with_gaps(complete_table()), method="mle", max_iterations=1)


def test_igcda_restores_a_censored_normal_in_the_order_of_the_row_minima():
    truth = complete_table(8000, 3)
    values = truth.copy()
    gaps = truth[:, 0] < 23
    values[gaps, 0] = np.nan
    drawn = pm.impute(values, method="igcda").values.to_numpy()[gaps, 0]
    assert stats.ks_2samp(drawn, truth[gaps, 0]).statistic < 0.08
    assert stats.spearmanr(drawn, truth[gaps, 1:].min(axis=1)).statistic == pytest.approx(1)


def test_pa_is_uniform_under_the_samples_low_quantile():
    values = with_gaps(complete_table(3000, 8), 0.1)
    width, top = 3 * np.median(np.nanstd(values, axis=1, ddof=1)), np.nanquantile(values, 0.025, axis=0)
    depth = ((top - pm.impute(values, method="pa").values.to_numpy()) / width)[np.isnan(values)]
    assert 0 <= depth.min() < depth.max() <= 1
    assert stats.kstest(depth, "uniform").pvalue > 0.001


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
