import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import protmiss as pm
from protmiss.diagnosis import METHODS, replicate_gaps
from protmiss.diagnosis._methods import weibull
from support.mixed_tables import awkward_tables, censored, complete_table, labelled, quietly, with_gaps

every_method = pytest.mark.parametrize("method", list(METHODS))
per_condition = pytest.mark.parametrize("method", ["weibull", "logit", "probit", "karpievitch", "patra_sen"])

VALUES, _, IS_MCAR = censored()
GAPS = np.isnan(VALUES)
SHARES = IS_MCAR.sum(axis=0) / GAPS.sum(axis=0)


def assert_valid(diagnosis, values):
    gaps, chance, table = np.isnan(values), diagnosis.p_mcar.to_numpy(), diagnosis.samples
    assert np.array_equal(np.isnan(chance), ~gaps)
    assert ((chance[gaps] >= 0) & (chance[gaps] <= 1)).all()
    assert np.array_equal(table["pi_na"], gaps.mean(axis=0))
    assert np.array_equal(table["pi_mcar"].between(0, 1), gaps.any(axis=0) & ~gaps.all(axis=0))


@every_method
def test_the_result_is_valid_pickles_and_ignores_threads_and_order(method):
    data = labelled(VALUES[:1500], list("AAABBB"))
    found = quietly(pm.diagnose, data, method=method, threads=1)
    assert_valid(found, data.array)
    again = quietly(pm.diagnose, data, method=found.method, threads=3, **found.options)
    assert pickle.loads(pickle.dumps(found)).p_mcar.equals(again.p_mcar)
    turned = data.derive(rows=slice(None, None, -1), columns=slice(None, None, -1))
    found_turned = quietly(pm.diagnose, turned, method=method).p_mcar.iloc[::-1, ::-1]
    np.testing.assert_allclose(found_turned, found.p_mcar, atol=1e-4)


@every_method
def test_awkward_tables_give_a_valid_result(method):
    tables = list(awkward_tables().values())
    for values in (np.where(GAPS, np.nan, 5.0), VALUES.round(-1), VALUES * 1e25, VALUES * 1e-12):
        tables.append(quietly(pm.Dataset, values[:600]))
    for data in tables:
        assert_valid(quietly(pm.diagnose, data, method=method), data.array)


@every_method
def test_a_table_without_gaps_has_nothing_to_estimate(method):
    found = pm.diagnose(complete_table(), method=method)
    assert set(found.samples["status"]) == {"no_gaps"}
    assert "no gaps" in repr(found)


@per_condition
def test_each_fallback_has_a_status_and_a_warning(method):
    values = np.c_[VALUES, np.full((len(VALUES), 3), 24.0)]
    values[:, 6], values[:5, 7] = np.nan, np.nan
    values[:, 8] = VALUES[:, 0]
    values[:5, 0] = 24.0
    with pytest.warns(pm.ProtmissWarning) as caught:
        found = pm.diagnose(labelled(values, list("AAAAAAAAB")), method=method)
    few = "pooled" if method == "weibull" else "rough"
    assert found.samples["status"].tolist() == ["ok"] * 6 + ["no_values", few, "no_replicates"]
    assert len(caught) == 2
    assert all(name in str(caught[0].message) for name in ("'s7'", "'s8'"))


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"method": "weibull"}, 0.05),
        ({"method": "weibull", "fill": "slsa"}, 0.05),
        ({"method": "weibull", "span": "whole"}, 0.1),
        ({"method": "karpievitch"}, 0.12),
        ({"method": "patra_sen"}, 0.1),
    ],
)
def test_the_share_is_recovered(options, tolerance):
    found = pm.diagnose(VALUES, **options)
    assert found.samples["pi_mcar"].mean() == pytest.approx(SHARES.mean(), abs=tolerance)
    chance = found.p_mcar.to_numpy()
    assert chance[IS_MCAR].mean() > 1.3 * chance[GAPS & ~IS_MCAR].mean()


@per_condition
def test_gaps_that_are_all_random_are_found_to_be(method):
    values = with_gaps(complete_table(2000, 12), 0.1)
    assert pm.diagnose(values, method=method).samples["pi_mcar"].mean() > 0.8


def test_rows_absent_from_a_condition_count_as_mnar():
    absent = np.c_[np.full((500, 6), np.nan), complete_table(500, 6)]
    values = np.r_[np.c_[VALUES, VALUES], absent]
    found = pm.diagnose(labelled(values, ["A"] * 6 + ["B"] * 6), method="weibull")
    alone = pm.diagnose(VALUES, method="weibull").samples
    assert not found.p_mcar.iloc[-500:, :6].any(axis=None)
    expected = alone["pi_mcar"] * alone["n_missing"] / (alone["n_missing"] + 500)
    np.testing.assert_allclose(found.samples["pi_mcar"].iloc[:6], expected)


def test_the_curves_standard_error_matches_its_scatter():
    rng = np.random.default_rng(0)
    observed, lost = rng.normal(24.5, 2, (2000, 700)), rng.normal(23, 2, (2000, 300))
    above = (lost > 25).sum(axis=1)
    scatter = np.std(above / (above + (observed > 25).sum(axis=1)) / 0.3)
    curve = weibull._Curve.of(np.sort(observed.ravel()), np.sort(lost.ravel()), True)
    assert np.interp(25, curve.intensity, np.sqrt(2000 * curve.variance)) == pytest.approx(scatter, rel=0.05)


def test_the_model_holds_the_complete_law_and_a_rising_probability():
    for curves in pm.diagnose(VALUES, method="weibull").model.values():
        assert (curves.qq.mean, curves.qq.sd) == pytest.approx((24, 2), abs=0.4)
        assert (np.diff(curves.posterior.p_mcar) >= 0).all()
        assert curves.posterior.p_mcar[-1] == pytest.approx(curves.trend.pi_mcar, rel=0.05)


def test_the_interval_covers_the_share():
    values, _, is_mcar = censored(3000, 20)
    table = pm.diagnose(values, method="weibull", interval=0.95, resamples=60).samples
    truth = is_mcar.sum(axis=0) / table["n_missing"]
    assert ((table["pi_mcar_low"] <= truth) & (truth <= table["pi_mcar_high"])).mean() >= 0.85
    assert 0.02 < (table["pi_mcar_high"] - table["pi_mcar_low"]).median() < 0.25


def test_a_sample_that_was_not_fitted_has_no_interval():
    values = np.c_[VALUES[:1000], complete_table(1000, 5)]
    values[:30, 6:8], values[:, 10] = np.nan, np.nan
    data = labelled(values, list("AAAAAABBCCC"))
    table = quietly(pm.diagnose, data, method="weibull", interval=0.9, resamples=20).samples
    assert table["status"].tolist() == ["ok"] * 6 + ["absent_only"] * 2 + ["no_gaps"] * 2 + ["no_values"]
    for limit in ("pi_mcar_low", "pi_mcar_high"):
        assert table[limit].notna().tolist() == [True] * 6 + [False] * 5


@pytest.mark.parametrize(("link", "cdf"), [("logit", special.expit), ("probit", stats.norm.cdf)])
def test_the_binary_regressions_maximise_the_likelihood(link, cdf):
    means = np.random.default_rng(0).uniform(20, 28, 1000)
    gaps = np.random.default_rng(1).random(1000) < cdf((22 - means) / 3)
    values = np.c_[np.where(gaps, np.nan, means), means]

    def loss(beta):
        return -np.log(cdf(np.where(gaps, 1, -1) * (beta[0] + beta[1] * (means - means.max())))).sum()

    top = cdf(optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-8).x[0])
    assert pm.diagnose(values, method=link).samples["pi_mcar"].iloc[0] == pytest.approx(
        top / gaps.mean(), 1e-3
    )


def test_labels_follow_the_threshold():
    found = pm.diagnose(VALUES, method="weibull")
    labels = found.labels(0.25)
    assert (labels == "MCAR").equals(found.p_mcar > 0.25)
    assert (labels == "MNAR").equals(found.p_mcar <= 0.25)
    assert np.array_equal(labels.isna(), ~GAPS)


@pytest.mark.parametrize(
    "options", [{"fill": "knn"}, {"span": 1}, {"interval": 95}, {"resamples": 2}, {"k": 1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(pm.InputError):
        pm.diagnose(VALUES, method="weibull", **options)


def test_replicate_gaps_counts_every_ordered_pair_of_runs():
    values, subjects = VALUES[:300], list("xxxyyz")
    table = replicate_gaps(labelled(values, subject=subjects), bins=4)
    pairs = [(a, b) for a in range(6) for b in range(6) if a != b and subjects[a] == subjects[b]]
    first, second = (np.concatenate([values[:, pair[side]] for pair in pairs]) for side in (0, 1))
    edges = np.nanquantile(values[:, :5], np.linspace(0, 1, 5))
    expected = np.histogram(first[np.isnan(second)], edges)[0] / np.histogram(first, edges)[0]
    np.testing.assert_allclose(table["p_missing"], expected)

    by_gaps = replicate_gaps(labelled(values, subject=subjects), by="gaps").set_index(["n_runs", "n_missing"])
    one_gap = values[np.isnan(values[:, :3]).sum(axis=1) == 1, :3]
    assert by_gaps.loc[(3, 1), "intensity"] == pytest.approx(np.median(np.nanmean(one_gap, axis=1)))


def test_replicate_gaps_needs_replicates():
    with pytest.raises(pm.InputError, match="'subject' column"):
        replicate_gaps(VALUES)
    with pytest.raises(pm.InputError, match="two runs"):
        replicate_gaps(labelled(VALUES, list("AAABBB"), subject=list("xyzxyz")))
