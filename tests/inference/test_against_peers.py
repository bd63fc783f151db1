"""Agreement with the recorded output of limma, mi4p and R, and with SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import protmiss as pm
from protmiss._linear import fit_rows, resolve_design

FIXTURES = Path(__file__).parent / "fixtures"


def recorded(name, **options):
    return pd.read_csv(FIXTURES / name, sep="\t", **options)


def limma_case(table, case):
    return recorded("limma/expected.tsv.gz").query(f"case == '{table} {case}'").reset_index(drop=True)


def experiment(table, **renamed):
    return pm.Dataset(recorded(f"limma/{table}.tsv"), recorded("limma/design.tsv").rename(columns=renamed))


def assert_agrees(ours, theirs):
    for column in ("log2fc", "ci_low", "statistic", "df", "p_value", "q_value"):
        if column in theirs and theirs[column].notna().any():
            assert_allclose(ours[column], theirs[column], rtol=1e-7, atol=1e-12 * (column == "log2fc"))


@pytest.mark.parametrize("table", ["complete", "gaps"])
class TestLimma:
    @pytest.mark.parametrize("trend", [False, True])
    @pytest.mark.parametrize("robust", [False, True])
    def test_priors(self, table, trend, robust):
        ours = pm.compare(experiment(table), ("B", "A"), method="moderated_t", trend=trend, robust=robust)
        assert_agrees(ours, limma_case(table, f"{trend} {robust}".upper()))

    def test_pairing_is_read_from_the_sheet(self, table):
        ours = pm.compare(experiment(table, donor="subject"), ("B", "A"), method="moderated_t")
        assert_agrees(ours, limma_case(table, "paired"))

    def test_minimum_fold_change(self, table):
        ours = pm.compare(experiment(table), ("B", "A"), method="moderated_t", min_log2fc=0.5)
        assert_agrees(ours, limma_case(table, "treat"))

    def test_covariates(self, table):
        data = experiment(table)
        ours = pm.compare(data, ("B", "A"), method="moderated_t", formula="~ condition + plate + age")
        # Where gaps confound the contrast, limma drops a covariate and answers another question.
        confounded = ours["status"] == "not_estimable"
        x = np.c_[pd.get_dummies(data.design[["condition", "plate"]]), data.design["age"]].astype(float)
        rank = np.linalg.matrix_rank
        seen = [x[~np.isnan(row)] for row in data.array]
        assert confounded.tolist() == [rank(np.vstack([s, [-1, 1, 0, 0, 0, 0]])) > rank(s) for s in seen]
        assert_agrees(ours[~confounded], limma_case(table, "covariates")[~confounded].drop(columns="q_value"))

    def test_f(self, table):
        data = experiment(table)
        ours = pm.compare(data, method="moderated_t", omnibus=True)
        whole = ~np.isnan(data.array).any(axis=1)  # limma's F is exact only for these
        assert_agrees(ours[whole], limma_case(table, "F")[whole].drop(columns="q_value"))

    def test_consensus_correlation(self, table):
        data = experiment(table, donor="subject")
        design = resolve_design(data.design, formula="~ condition + (1 | subject)")
        expected = recorded("limma/correlation.tsv")[table][0]
        assert fit_rows(data.array, design).correlation == pytest.approx(expected, abs=0.01)


def test_projection_gives_the_results_of_mi4p():
    draws = [
        draw.drop(columns="draw") for _, draw in recorded("mi4p/draws.tsv", index_col="id").groupby("draw")
    ]
    same = np.all([draw == draws[0] for draw in draws], axis=0)
    filled = pm.Imputation.from_draws(pm.Dataset(draws[0].where(same), recorded("mi4p/design.tsv")), draws)
    expected = recorded("mi4p/expected.tsv", index_col="id")
    for a, b in ("AB", "AC", "BC"):
        ours = pm.compare(filled, (a, b), method="rubin", variance="projection", trend=False, robust=False)
        assert_allclose(ours["log2fc"], expected[f"{a}_vs_{b}_logFC"], rtol=1e-9)
        assert_allclose(ours["p_value"], expected[f"{a}_vs_{b}_pval"], rtol=1e-9)


def presence_table(present, sizes):
    rng = np.random.default_rng(0)
    values = np.hstack(
        [rng.random((len(present), n)).argsort() < present[:, [c]] for c, n in enumerate(sizes)]
    )
    return pm.Dataset(np.where(values, 20.0, np.nan), design=np.repeat(list("ABCDEFGH")[: len(sizes)], sizes))


@pytest.mark.parametrize(("classes", "column"), [(3, "three"), (4, "four")])
def test_fisher_agrees_with_r(classes, column):
    expected = recorded("limma/fisher.tsv")
    data = presence_table(expected.to_numpy()[:, :classes], [9, 12, 12, 7][:classes])
    assert_allclose(pm.compare(data, method="fisher", omnibus=True)["p_value"], expected[column], rtol=1e-8)


@pytest.mark.parametrize("sizes", [(1, 1), (4, 4), (7, 12), (300, 260)])
def test_fisher_agrees_with_scipy(sizes):
    rng = np.random.default_rng(0)
    present = np.vstack([rng.integers(0, np.add(sizes, 1), (80, 2)), sizes])
    present = present[present.any(axis=1)]
    ours = pm.compare(presence_table(present, sizes), ("A", "B"), method="fisher")
    assert_allclose(ours["p_value"], [stats.fisher_exact([x, sizes - x])[1] for x in present], rtol=1e-9)
    assert (ours["direction"] == np.sign(np.subtract(*(present / sizes).T))).all()


def test_fisher_says_when_it_approximates():
    sizes = np.array([61, 67, 71, 73, 79, 83])
    present = np.array([sizes, sizes // 2 + [8, -8, 3, 0, -5, 2]])
    with pytest.warns(pm.ProtmissWarning, match="for 1 row .* chi-square"):
        ours = pm.compare(presence_table(present, sizes), method="fisher", omnibus=True)
    expected = stats.chi2_contingency([present[1], sizes - present[1]], lambda_="log-likelihood").pvalue
    assert_allclose(ours["p_value"], [1, expected], rtol=0.15)


def test_plain_t_agrees_with_scipy():
    data = experiment("gaps")
    a, b, c = (data.array[:, i::3] for i in range(3))
    ours = pm.compare(data, ("B", "A"), method="t")
    rows = np.flatnonzero(np.min([np.isfinite(x).sum(axis=1) for x in (a, b)], axis=0) >= 2)
    groups = [[x[i][np.isfinite(x[i])] for x in (a, b, c)] for i in rows]
    tests = [stats.ttest_ind(g[1], g[0]) for g in groups]
    assert_allclose(ours["p_value"][rows], [t.pvalue for t in tests], rtol=1e-9)
    assert_allclose(ours["ci_high"][rows], [t.confidence_interval().high for t in tests], rtol=1e-7)
    ours = pm.compare(data, method="t", omnibus=True)
    assert_allclose(ours["p_value"][rows], [stats.f_oneway(*g).pvalue for g in groups], rtol=1e-8)

    paired = experiment("complete", donor="subject")
    expected = stats.ttest_rel(paired.array[:, 2::3], paired.array[:, ::3], axis=1).pvalue
    assert_allclose(pm.compare(paired, ("C", "A"), method="t")["p_value"], expected, rtol=1e-9)
