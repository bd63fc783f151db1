import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm

LOADING = np.array([-1.0, 0.5, 0.0, 0.8, -0.6, 0.3])


def experiment(rows=4000):
    rng = np.random.default_rng(0)
    return rng.normal(24, 2, (rows, 1)) + rng.normal(0, 0.3, (rows, 6)) + LOADING


def shifts(data):
    return np.array(list(data.history[-1].details["shifts"].values()))


@pytest.mark.parametrize("method", ["median", "quantile"])
@pytest.mark.parametrize("random_loss", [0, 0.6])
def test_unequal_shares_of_gaps_do_not_bias_it(method, random_loss):
    values = experiment()
    for j, share in enumerate([0, 0.05, 0.1, 0.3, 0.5, 0.6]):
        values[values[:, j] < np.quantile(values[:, j], share), j] = np.nan
    values[np.random.default_rng(1).random(values.shape) < random_loss] = np.nan
    assert np.ptp(np.nanmedian(values, axis=0) - LOADING) > 1.5  # what plain medians would do
    result = pm.normalize(values, method=method).array
    assert_array_equal(np.isnan(result), np.isnan(values))
    error = np.nanmedian(values - result, axis=0) - LOADING
    assert np.abs(error - error.mean()).max() < 0.1


@pytest.mark.parametrize("subjects", [3, 30])
@pytest.mark.parametrize("all_rise", [False, True])
@pytest.mark.parametrize("labelled", [False, True])
def test_rows_that_change_do_not_pull_the_median(subjects, all_rise, labelled):
    """No sample is loaded differently. A median over all well-covered rows is off by 0.02 to 0.07."""
    pulls = []
    for seed in range(6):
        made = pm.simulate(method="realistic", n_subjects=subjects, n_batches=1, seed=seed)
        values, later = made.data.array.copy(), (made.data.design["condition"] == "B").to_numpy()
        if all_rise:
            values[:, later] -= 2 * made.log2fc.clip(upper=0).to_numpy()[:, None]
        found = shifts(pm.normalize(pm.Dataset(values, made.data.design if labelled else None)))
        pulls.append(found[later].mean() - found[~later].mean())
    assert abs(np.mean(pulls)) < 0.015


@pytest.mark.parametrize("cohort", ["csf_alzheimer", "coronary_proimput_98"])
@pytest.mark.parametrize("share", [0, 0.15])
def test_steady_rows_of_a_real_cohort_stay_null(shared, cohort, share):
    """Random halves, and a share of rows raised in one. A median over all rows gives 18%, not 5%."""
    table = pm.read(shared / "data/cohort" / cohort / "matrix.tsv.gz").array
    table = table[np.isnan(table).mean(axis=1) < 0.5]
    rates = []
    for rng in map(np.random.default_rng, range(40)):
        values, raised = table[:, rng.permutation(table.shape[1])[:80]], rng.random(len(table)) < share
        values[:, 40:] += (raised * rng.uniform(0.5, 1.5, len(table)))[:, None]
        data = pm.normalize(pm.Dataset(values, ["A"] * 40 + ["B"] * 40))
        rates.append((pm.compare(data, ("B", "A"), method="moderated_t")["p_value"][~raised] < 0.05).mean())
    assert 0.035 < np.mean(rates) < 0.065


def test_conditions_that_share_no_row_are_normalised_within():
    values = experiment()
    values[:2000, :3] = values[2000:, 3:] = np.nan
    error = shifts(pm.normalize(pm.Dataset(values, list("AAABBB")))) - LOADING
    assert max(np.ptp(error[:3]), np.ptp(error[3:])) < 0.05


def test_quantile_without_gaps_is_the_textbook_method():
    values = experiment(300)
    expected = np.sort(values, axis=0).mean(axis=1)[values.argsort(axis=0).argsort(axis=0)]
    assert_allclose(pm.normalize(values, method="quantile").array, expected)


def test_reference_rows_in_every_form():
    values = experiment(900)
    steady = np.arange(900) < 400
    values[~steady, 3:] += 2
    frame = pd.DataFrame(values).rename(index="f{}".format)
    notes = pd.DataFrame({"steady": steady, "protein": np.where(steady, "HUMAN", "YEAST")}, frame.index)
    data = pm.Dataset(frame, features=notes)
    assert np.abs(shifts(pm.normalize(data)) - LOADING).max() > 0.3
    for reference in (steady, notes["steady"][::-1], frame.index[:400], ["HUMAN"], "steady", "protein=HUMAN"):
        assert_allclose(shifts(pm.normalize(data, reference=reference)), LOADING, atol=0.06)
    for reference in (steady[:5], ["nobody"], "protein", "stedy", 3):
        with pytest.raises(pm.InputError, match="reference"):
            pm.normalize(data, reference=reference)


@pytest.mark.parametrize("method", ["median", "quantile"])
def test_order_and_threads_do_not_matter(method):
    values = experiment(3000)
    values[values < 22] = np.nan
    result = pm.normalize(values, method=method, threads=1).array
    assert_array_equal(pm.normalize(values, method=method, threads=3).array, result)
    assert_allclose(pm.normalize(values[::-1, ::-1], method=method).array[::-1, ::-1], result)
    forwards, backwards = (
        pm.normalize(pm.Dataset(values[::way, ::way], list("ABCABA")[::way]), method=method)
        for way in (1, -1)
    )
    assert_allclose(backwards.array[::-1, ::-1], forwards.array)


def test_empty_and_nearly_empty_samples_are_named_and_spoil_nothing():
    values = experiment()
    values[:, 0] = values[3:, 1] = np.nan
    with pytest.warns(pm.ProtmissWarning) as caught:
        found = shifts(pm.normalize(values))
    assert [str(w.message)[:10] for w in caught] == ["sample '0'", "sample '1'"]
    assert np.ptp(found[2:] - LOADING[2:]) < 0.05


@pytest.mark.filterwarnings("ignore::protmiss.ProtmissWarning")
@pytest.mark.parametrize("method", ["median", "quantile", "none"])
def test_degenerate_tables(method):
    rng = np.random.default_rng(0)
    for _ in range(60):
        values = rng.integers(18, 21, rng.integers(1, 6, 2)).astype(float)
        values[rng.random(values.shape) < rng.choice([0, 0.5, 0.9])] = np.nan
        assert_array_equal(np.isfinite(pm.normalize(values, method=method).array), np.isfinite(values))


def test_a_mask_of_zeros_and_ones_is_not_read_as_row_numbers():
    values, mask = experiment(300), np.arange(300) % 2
    assert_array_equal(*(shifts(pm.normalize(values, reference=m)) for m in (mask, mask == 1)))


def test_samples_seen_only_in_gappy_rows_do_not_lean_on_each_other():
    values = experiment()
    values[200:, [0, 3]] = values[:200, [1, 2, 4]] = np.nan  # the best covered rows lack 0 and 3
    forwards, backwards = (shifts(pm.normalize(v)) for v in (values, values[:, ::-1]))
    assert_allclose(forwards, backwards[::-1], atol=1e-8)
    assert_allclose(forwards, LOADING, atol=0.1)


def test_standard_errors_stay():
    values = experiment(20)
    assert_array_equal(pm.normalize(pm.Dataset(values, se=values / 100)).se, values / 100)
