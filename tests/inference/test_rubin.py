"""Rubin's rules against the textbook formulas and a simulation."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import protmiss as pm
from protmiss._linear import fit_prior

DESIGN = pd.DataFrame({"condition": list("AAAABBBBCCCC"), "batch": list("112211221222")})


def proper_imputation(rows=200, draws=8, design=DESIGN, share=0.25, features=None):
    """Independent unit normals around 20, with gaps drawn from the true distribution."""
    rng = np.random.default_rng(0)
    values = rng.normal(20, 1, (rows, len(design)))
    gaps = rng.random(values.shape) < share
    gaps[:5] = False
    tables = [np.where(gaps, rng.normal(20, 1, values.shape), values) for _ in range(draws)]
    return pm.Imputation.from_draws(pm.Dataset(np.where(gaps, np.nan, values), design, features), tables)


def pooled_by_hand(filled):
    x = pd.get_dummies(DESIGN).to_numpy(float)[:, :4]
    tables = np.array([draw.to_numpy() for draw in filled.draws])
    coefficients = tables @ np.linalg.pinv(x).T
    variance = np.square(tables - coefficients @ x.T).sum(axis=2).mean(axis=0) / 8
    df = np.full(len(variance), 8.0)
    prior = fit_prior(variance, df)
    return (
        coefficients,
        np.linalg.inv(x.T @ x),
        prior.posterior(variance, df),
        np.minimum(df + prior.df, df.sum()),
    )


def test_a_contrast_follows_barnard_and_rubin():
    filled, c = proper_imputation(), np.array([-1, 0, 1, 0])
    coefficients, unscaled, variance, df = pooled_by_hand(filled)
    between = (1 + 1 / 8) * (coefficients @ c).var(axis=0, ddof=1)
    total = c @ unscaled @ c * variance + between
    share = between / total
    pooled_df = 1 / (share**2 / 7 + 1 / ((df + 1) / (df + 3) * df * (1 - share)))
    table = pm.compare(filled, ("C", "A"), variance="contrast", trend=False)
    assert_allclose(table["log2fc"], (coefficients @ c).mean(axis=0), atol=1e-12)
    assert_allclose(table["se"], np.sqrt(total))
    assert_allclose(table["df"], np.where(share > 1e-12, pooled_df, df))
    assert (table["fmi"][:5] == 0).all()
    assert ((table["fmi"] >= share - 1e-12) & (table["fmi"] < share + 0.1)).all()


def test_the_omnibus_statistic_is_d1():
    filled, c = proper_imputation(), np.array([[-1, 1, 0, 0], [-1, 0, 1, 0]])
    coefficients, unscaled, variance, _ = pooled_by_hand(filled)
    expected = []
    for q, s2 in zip((coefficients @ c.T).swapaxes(0, 1), variance, strict=True):
        precision = np.linalg.inv(c @ unscaled @ c.T * s2)
        increase = (1 + 1 / 8) * np.trace(np.cov(q.T) @ precision) / 2
        expected.append(q.mean(axis=0) @ precision @ q.mean(axis=0) / (2 * (1 + increase)))
    assert_allclose(pm.compare(filled, omnibus=True, variance="contrast", trend=False)["statistic"], expected)


@pytest.mark.parametrize("variance", ["contrast", "projection"])
def test_without_gaps_it_is_the_moderated_t(variance):
    filled = proper_imputation(share=0, design=DESIGN[["condition"]])
    expected = pm.compare(filled.data, method="moderated_t")
    pd.testing.assert_frame_equal(pm.compare(filled, variance=variance).drop(columns="fmi"), expected)


def test_gaps_in_a_third_condition_penalise_the_projection_alone():
    rng = np.random.default_rng(0)
    values = rng.normal(20, 1, (300, 12))
    gaps = (np.arange(300) < 30)[:, None] & (np.arange(12) >= 9)
    tables = [np.where(gaps, values + rng.normal(0, 1, (300, 1)), values) for _ in range(20)]
    filled = pm.Imputation.from_draws(pm.Dataset(np.where(gaps, np.nan, values), DESIGN["condition"]), tables)
    contrast, projection = (pm.compare(filled, ("B", "A"), variance=v) for v in ("contrast", "projection"))
    assert_allclose(contrast["fmi"], 0, atol=1e-12)
    assert projection["se"][:30].mean() > 1.2 * contrast["se"][:30].mean()


def test_proteins_are_summed_within_each_draw():
    features = pd.DataFrame({"protein": [f"P{i // 4}" for i in range(199)] + ["P0;P1"]})
    filled = proper_imputation(features=features)
    table = pm.compare(filled, ("B", "A"), level="protein", shared="drop")
    sums = [
        np.log2((2 ** draw[:199]).groupby(features["protein"], sort=False).sum()) for draw in filled.draws
    ]
    varying = np.ptp(sums, axis=0) > 0
    proteins = pm.Imputation.from_draws(pm.Dataset(sums[0].mask(varying), DESIGN), sums)
    expected = pm.compare(proteins, ("B", "A"))
    assert table.index.tolist() == expected.index.tolist()
    tested = expected["p_value"].notna()
    assert_allclose(
        table[tested][["log2fc", "p_value", "fmi"]], expected[tested][["log2fc", "p_value", "fmi"]]
    )
    seen = filled.data.values[:199].notna().groupby(features["protein"], sort=False).any()
    assert table["n_observed_1"].tolist() == seen.iloc[:, 4:8].sum(axis=1).tolist()


def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for draws in (3, 3, 40):
        filled = proper_imputation(rows=3000, draws=draws)
        tracemalloc.start()
        pm.compare(filled, ("B", "A"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_treating_imputed_values_as_data_is_reported():
    with pytest.warns(pm.ProtmissWarning, match="single draw"):
        pm.compare(proper_imputation(draws=1))
    with pytest.warns(pm.ProtmissWarning, match="counts imputed values as observed"):
        table = pm.compare(filled := proper_imputation(), ("B", "A"), method="moderated_t")
    assert table["n_observed_1"].tolist() == filled.data.values.iloc[:, 4:8].count(axis=1).tolist()


def test_what_cannot_be_pooled_is_refused():
    with pytest.raises(pm.InputError, match="one mean for each condition"):
        pm.compare(proper_imputation(), variance="projection")
    with pytest.raises(pm.InputError, match="pass the result of impute"):
        pm.compare(proper_imputation().data, method="rubin")


def test_a_constant_row_under_random_subjects_has_a_status():
    design = pd.DataFrame({"condition": list("AABBAABB"), "subject": list("wwxxyyzz"), "time": [0, 1] * 4})
    filled = pm.impute(pm.Dataset(np.zeros((1, 8)), design), method="mean")
    with pytest.warns(pm.ProtmissWarning):
        table = pm.compare(filled, ("B", "A"), formula="~ condition * time")
    assert table["status"].tolist() == ["no_variance"]
