"""The selection model on simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import protmiss as pm
from support.selection_truth import draw


@pytest.mark.parametrize(("each", "fewest"), [(3, 2), (4, 1), (5, 6), (40, 2)])
def test_the_loss_model_is_recovered(each, fewest):
    truth = draw(4000 if each < 10 else 1500, each, changed=0.1, fewest=fewest)
    model = pm.fit_loss(truth.data)
    assert model.informative
    assert np.sqrt(np.mean((model.samples["limit"] - truth.limit) ** 2)) < 0.2
    assert model.samples["random_loss"].mean() == pytest.approx(0.04, abs=0.008)
    assert model.width == pytest.approx(truth.width, rel=0.15)
    assert model.offset_sd == pytest.approx(truth.offset_sd, rel=0.2)


def test_a_table_without_gaps_loses_nothing():
    model = pm.fit_loss(draw(300).complete)
    assert (model.detection([15.0, 30.0]) > 0.999).all(axis=None)
    assert model.samples.isna().all(axis=None)


def test_one_sample_with_more_random_loss_is_told_apart():
    random = np.r_[0.3, np.full(7, 0.02)]
    truth = draw(random=random)
    np.testing.assert_allclose(pm.fit_loss(truth.data).samples["random_loss"], random, atol=0.03)
    share = (truth.is_mcar & truth.gaps).sum(axis=0) / truth.gaps.sum(axis=0)
    error = pm.diagnose(truth.data).samples["pi_mcar"] - share
    assert np.sqrt(np.mean(error**2)) <= 0.05


@pytest.mark.parametrize(("each", "peptides"), [(2, 1), (4, 1), (4, 5), (40, 1)])
def test_intervals_for_gaps_cover(each, peptides):
    truth = draw(4000 if each < 10 else 1000, each, changed=0.1, peptides=peptides)
    filled = pm.impute(truth.data)
    z = ((filled.values.to_numpy() - truth.complete) / filled.sd.to_numpy().clip(1e-9))[truth.gaps]
    assert 0.93 <= np.mean(np.abs(z) < 1.96) <= 0.97
    assert abs(z.mean()) < 0.12


def test_siblings_help_and_meaningless_ones_do_no_harm():
    truth = draw(changed=0.3, peptides=6, biological=0.4)

    def error(protein):
        features = None if protein is None else pd.DataFrame({"protein": protein})
        filled = pm.impute(pm.Dataset(truth.data.values, truth.data.design, features))
        return np.sqrt(np.mean((filled.values.to_numpy() - truth.complete)[truth.gaps] ** 2))

    alone = error(None)
    assert error(truth.protein) < 0.8 * alone
    assert error(np.random.default_rng(0).permutation(truth.protein)) < 1.02 * alone


@pytest.mark.parametrize("each", [2, 4, 12])
def test_intervals_for_changes_cover(each):
    truth = draw(6000, each, changed=0.2)
    table = pm.compare(truth.data, ("B", "A"))
    covered = (table["ci_low"] <= truth.log2fc) & (truth.log2fc <= table["ci_high"])
    assert 0.93 <= covered.mean() <= 0.97
    if each > 2:  # with two a side, a row with gaps is too often absent for any interval to be exact
        assert 0.93 <= covered[truth.gaps.any(axis=1)].mean() <= 0.97
    assert ((table["p_value"] < 0.05) == (table["ci_low"] * table["ci_high"] > 0)).all()


@pytest.mark.parametrize("subjects", [True, False])
def test_no_change_in_the_first_papers_simulator(subjects):
    """Without `subject`, there is one run a subject, so that runs really are independent."""
    settings = {} if subjects else {"n_subjects": 4, "n_replicates": 1}
    data = pm.simulate(n_features=8000, n_changed=0, **settings).data
    p = pm.compare(data, tuple(data.conditions))["p_value"]
    assert 0.005 <= (p.dropna() < 0.01).mean() <= 0.015


@pytest.mark.parametrize("formula", [None, "~ condition + (1 | subject)"])
def test_repeated_measures_keep_their_level(formula):
    truth = draw(5000, 6)
    subject = np.tile(np.arange(6), 2) if formula is None else np.repeat(np.arange(6), 2)
    visits = {} if formula is None else {"visit": ["1st", "2nd"] * 6}
    values = truth.data.array + np.random.default_rng(1).normal(0, 0.6, (truth.data.shape[0], 6))[:, subject]
    data = pm.Dataset(values, truth.data.design.assign(subject=subject, **visits))
    table = pm.compare(data, ("B", "A"), formula=formula and formula + " + visit")
    assert 0.035 <= (table["p_value"][truth.gaps.any(axis=1)] < 0.05).mean() <= 0.065


def test_the_omnibus_test_and_a_minimum_change():
    truth = draw(5000, 6)
    table = pm.compare(truth.data.with_design(list("AAAABBBBCCCC")), omnibus=True)
    assert 0.035 <= (table["p_value"][truth.gaps.any(axis=1)] < 0.05).mean() <= 0.065
    truth = draw(5000, 6, changed=1.0)
    table = pm.compare(truth.data, ("B", "A"), min_log2fc=1.0)
    assert (table["p_value"][np.abs(truth.log2fc) < 1] < 0.05).mean() < 0.02
    assert (table["p_value"][np.abs(truth.log2fc) > 2] < 0.05).mean() > 0.8


def test_peptides_of_one_protein_are_not_counted_as_replicates():
    truth = draw(12_000, 4, peptides=6, biological=0.4)
    p = pm.compare(truth.data, ("B", "A"), level="protein")["p_value"]
    assert 0.03 <= (p < 0.05).mean() <= 0.065


@pytest.mark.parametrize(("rows", "each", "peptides"), [(6000, 4, 6), (600, 400, 2), (600, 400, 3)])
def test_protein_standard_errors_cover(rows, each, peptides):
    truth = draw(rows, each, peptides=peptides, biological=0.5)
    proteins = pm.aggregate(truth.data)
    errors = proteins.values.to_numpy() - truth.profiles
    errors -= np.nanmean(errors, axis=1, keepdims=True)
    z = errors / proteins.se.to_numpy() / np.sqrt(1 - 0.5 / each)
    assert 0.93 <= np.mean(np.abs(z[~np.isnan(z)]) < 1.96) <= 0.97
    assert np.nanmean(errors**2) < 0.135  # the mean variance of a single peptide


def test_a_complete_table_gets_the_moderated_t():
    truth = draw(changed=0.2)
    data = pm.Dataset(truth.complete, truth.data.design)
    ours, moderated = (pm.compare(data, ("B", "A"), method=method) for method in ("selection", "moderated_t"))
    assert spearmanr(ours["p_value"], moderated["p_value"])[0] > 0.99
    np.testing.assert_allclose(ours["p_value"], moderated["p_value"], rtol=1e-9)


def test_a_bright_row_absent_from_one_condition():
    values = draw().data.array.copy()
    values[0], values[1] = (
        [*[np.nan] * 4, 27.0, 27.2, 26.9, 27.1],
        [27.0, np.nan, 27.1, 26.8, 27.0, 27.2, 26.9, 27.1],
    )
    data = pm.Dataset(values, list("AAAABBBB"))
    row = pm.compare(data, ("B", "A")).iloc[0]
    assert (row["status"], row["p_value"] < 1e-3, row["ci_low"] > 2) == ("absent_in_condition", True, True)
    assert row["ci_low"] < row["log2fc"] < row["ci_high"] - 2 < 12
    filled = pm.impute(data)
    assert filled.values.iloc[0, 0] < 25 < 26.5 < filled.values.iloc[1, 1]
    assert filled.sd.iloc[0, 0] > 1 > 0.5 > filled.sd.iloc[1, 1]


def test_results_ignore_threads_and_order():
    truth = draw(1200, changed=0.2, peptides=4)
    rng = np.random.default_rng(0)
    shuffled = truth.data.derive(rows=rng.permutation(truth.data.shape[0]), columns=rng.permutation(8))

    def results(data, threads):
        data = data.derive()  # a new object, so that no fit is remembered
        tables = [
            pm.compare(data, ("B", "A"), level=level, threads=threads)[["log2fc", "p_value"]]
            for level in ("feature", "protein")
        ]
        return [*tables, pm.impute(data, threads=threads).values, pm.diagnose(data, threads=threads).p_mcar]

    for one, three, other in zip(
        results(truth.data, 1), results(truth.data, 3), results(shuffled, 2), strict=True
    ):
        pd.testing.assert_frame_equal(one, three, check_exact=True)
        pd.testing.assert_frame_equal(one, other.loc[one.index, one.columns], rtol=0, atol=1e-7)


def test_unsuitable_data_draws_a_warning():
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, (1500, 1)) + rng.normal(0, 0.3, (1500, 12))
    plexes = np.where((rng.random((1500, 3)) < 0.25).repeat(4, axis=1), np.nan, values)
    with pytest.warns(pm.ProtmissWarning, match="gaps fall in blocks"):
        assert not pm.fit_loss(plexes).informative
    sparse = np.where(
        (rng.random(values.shape) < 0.6) | (values + rng.normal(0, 1, values.shape) < 23), np.nan, values
    )
    with pytest.warns(pm.ProtmissWarning, match="truly absent"):
        pm.fit_loss(sparse)
    with pytest.warns(pm.ProtmissWarning, match="no clear link with intensity"):
        shares = pm.diagnose(np.where(rng.random(values.shape) < 0.2, np.nan, values)).samples["pi_mcar"]
    assert shares.min() > 0.9


def test_values_far_below_all_observed_ones_draw_a_warning():
    rng = np.random.default_rng(0)
    values = rng.normal(26, 3, (1000, 1)) + rng.normal(0, 0.3, (1000, 8))
    values[:, 0] -= 8
    values[values + rng.normal(0, 0.5, values.shape) < 22] = np.nan
    data = pm.filter_features(values, min_observed=1)
    with pytest.warns(pm.ProtmissWarning, match="far below every observed value"):
        filled = pm.impute(data)
    assert filled.values.iloc[:, 0].quantile(0.1) < np.nanmin(values) - 3
