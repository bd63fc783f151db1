"""What holds for every test: the table, degenerate input, order, threads and interruption."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from protmiss._preparation.aggregation.methods import METHODS as AGGREGATIONS
from protmiss.inference import METHODS, STATUSES

nan = np.nan
TESTED = ["ok", "absent_in_condition", "peptides_disagree"]


def table_with_gaps(rows=300, samples=12):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, (rows, 1)) + rng.normal(0, 0.4, (rows, samples)) * rng.gamma(
        6, 1 / 6, (rows, 1)
    )
    return np.where(rng.random(values.shape) < 0.8 / (1 + np.exp(values - 20)), nan, values)


def source(data, method):
    if METHODS[method].takes != "draws":
        return data
    gaps, rng = np.isnan(data.array), np.random.default_rng(0)
    draws = [np.where(gaps, rng.normal(18, 1, data.shape), data.array) for _ in range(4)]
    return pm.Imputation.from_draws(data, draws)


def assert_valid(table):
    tested = table["status"].isin(TESTED)
    assert table["status"].isin(list(STATUSES)).all()
    assert ((table["p_value"] > 0) & (table["p_value"] <= 1) & (table["q_value"] <= 1)).equals(tested)
    assert table.loc[~tested, ["log2fc", "se", "statistic", "p_value", "q_value"]].isna().all(axis=None)
    assert np.isfinite(table.loc[tested, "statistic"]).all()
    assert not np.isinf(table.select_dtypes("number")).any(axis=None)
    json.dumps(table.attrs["settings"], allow_nan=False)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("moderated_t", ["no_values", "absent_not_tested", "ok", "ok", "ok"]),
        ("t", ["no_values", "absent_not_tested", "no_variance", "too_few_values", "no_variance"]),
        ("rubin", ["no_values", "absent_in_condition", "ok", "ok", "ok"]),
        ("combined", ["no_values", "absent_in_condition", "ok", "too_sparse", "ok"]),
        ("fisher", ["no_values", "absent_in_condition", "ok", "ok", "ok"]),
    ],
)
def test_awkward_rows_come_back_with_a_status(method, expected):
    values = table_with_gaps()
    values[0], values[1, :6], values[1, 6:], values[2] = nan, nan, np.linspace(25, 26, 6), 20.1
    values[3], values[4] = [20, *[nan] * 10, 21], np.repeat([20.1, 23.3], 6)
    data = pm.Dataset(values, ["A"] * 6 + ["B"] * 6)
    table = pm.compare(source(data, method), ("B", "A"), method=method)
    assert_valid(table)
    assert table.index.equals(data.index)
    assert table["status"][:5].tolist() == expected
    assert table.loc[1, ["n_observed_1", "n_observed_2"]].tolist() == [6, 0]
    if expected[1] in TESTED:
        assert table.get("direction", table["log2fc"])[1] > 0
        assert table["p_value"][1] < 0.05
    largest = table["p_value"].idxmax()  # untested rows stay out of the count
    assert table["q_value"][largest] == pytest.approx(table["p_value"][largest])


@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_change_a_bit(method):
    data = source(pm.Dataset(table_with_gaps(1500, 24), list("AB") * 12), method)
    options = {"method": method, "fdr": "resampling", "resamples": 2, "seed": 4}
    one, three = (pm.compare(data, threads=threads, **options) for threads in (1, 3))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(one)), three, check_exact=True)


@pytest.mark.parametrize("method", ["moderated_t", "t", "fisher", "combined"])
def test_order_changes_only_rounding(method):
    design = pd.DataFrame({"condition": list("AB") * 6, "batch": list("111111122222")})
    data, rng = pm.Dataset(table_with_gaps(), design), np.random.default_rng(1)
    options = {"robust": True} if method == "moderated_t" else {}
    table = pm.compare(data, method=method, **options)
    shuffled = data.derive(rows=rng.permutation(300), columns=rng.permutation(12)[::-1])
    again = pm.compare(shuffled, method=method, **options).loc[table.index]
    pd.testing.assert_frame_equal(table, again, rtol=1e-8, atol=1e-10)


def degenerate(rng):
    samples, rows = rng.choice([2, 3, 4, 6, 9, 14]), rng.choice([1, 2, 3, 12, 40])
    values = rng.normal(size=(rows, samples))
    values = [values, values.round(), values * 0, values[:1].repeat(rows, axis=0)][rng.choice(4)]
    values = values * rng.choice([1, 1, 1e-200, 1e-9, 1e25]) + rng.choice([0, 20, -1e6])
    values[rng.random(values.shape) < rng.choice([0, 0.2, 0.6, 0.9, 1], p=[0.2, 0.4, 0.2, 0.15, 0.05])] = nan
    values[:, rng.random(samples) < 0.05] = nan
    design = pd.DataFrame({"condition": rng.permutation(np.arange(samples) % rng.choice([2, 2, 3]))})
    for column, levels in (("batch", 2), ("subject", samples // 2 + 1)):
        if rng.random() < 0.35:
            design[column] = rng.integers(levels, size=samples)
    return pm.Dataset(values, design, pd.DataFrame({"protein": rng.integers(rows // 2 + 1, size=rows)}))


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_input_gives_a_valid_table_or_an_input_error(method):
    answered = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        options = {"omnibus": rng.random() < 0.3, "level": rng.choice(["feature", "feature", "protein"])}
        options |= [{}, {}, {"fdr": "storey"}, {"fdr": "resampling", "resamples": 2}][rng.choice(4)]
        if method in ("moderated_t", "rubin"):
            options |= {"robust": rng.random() < 0.5, "trend": rng.random() < 0.5}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pm.ProtmissWarning)
            try:
                assert_valid(pm.compare(source(degenerate(rng), method), method=method, **options))
            except pm.InputError:
                continue
        answered += 1
    assert answered > 33


@pytest.mark.parametrize("method", AGGREGATIONS)
def test_degenerate_input_aggregates_to_a_value_wherever_a_peptide_was_seen(method):
    answered = 0
    for seed in range(60):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pm.ProtmissWarning)
            data = degenerate(np.random.default_rng(seed))
            try:
                proteins = pm.aggregate(data, method=method)
            except pm.InputError:
                continue
        seen = data.values.notna().groupby(data.features["protein"], sort=False).any().to_numpy()
        assert np.isfinite(proteins.array[seen]).all()
        answered += 1
    assert answered > 30


def test_an_empty_sample_is_named_and_spoils_nothing():
    values = table_with_gaps()
    values[:, 0] = nan
    data = pm.Dataset(values, list("AB") * 6)
    with pytest.warns(pm.ProtmissWarning, match="sample '0' has no observed value"):
        table = pm.compare(data, method="moderated_t")
    assert_allclose(
        table["p_value"], pm.compare(data.derive(columns=slice(1, None)), method="moderated_t")["p_value"]
    )


def test_intervals_cover_as_often_as_they_say():
    values = table_with_gaps(6000)
    table = pm.compare(pm.Dataset(values, list("AB") * 6), method="moderated_t", confidence=0.8).dropna()
    assert ((table["ci_low"] < 0) & (table["ci_high"] > 0)).mean() == pytest.approx(0.8, abs=0.02)
    assert_array_equal(table["ci_low"] * table["ci_high"] > 0, table["p_value"] < 0.2)


def test_an_interruption_stops_hours_of_permutations():
    def interrupt(stage, done):
        if stage == "Permuting":
            raise KeyboardInterrupt

    data = pm.Dataset(table_with_gaps(3000, 60), list("AB") * 30)
    with pytest.raises(KeyboardInterrupt):
        pm.compare(data, method="combined", null="feature", permutations=10**8, progress=interrupt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "limma"}, "choose from"),
        ({"method": "t", "trend": True}, "no option 'trend'"),
        ({"method": "moderated_t", "robust": "yes"}, "True or False"),
        ({"level": "gene"}, "choose from"),
        ({"level": "protein"}, "no 'protein' column"),
        ({"aggregation": "sum"}, "add level='protein'"),
        ({"confidence": 95}, "below 1"),
        ({"min_log2fc": -1}, "at least 0"),
        ({"min_log2fc": 1, "omnibus": True}, "cannot be combined"),
        ({"resamples": 10}, "applies to fdr='resampling'"),
        ({"fdr": "resampling", "resamples": 10**8}, "PROTMISS_MAX_CELLS"),
        ({"fdr": "resampling", "formula": "~ age", "contrast": "age", "method": "t"}, "cannot be relabelled"),
        ({"method": "combined", "permutations": 10**9}, "PROTMISS_MAX_PERMUTATIONS"),
        ({"method": "combined", "min_log2fc": 1}, "minimum change"),
        ({"method": "combined", "formula": "~ condition + age"}, "continuous 'age'"),
        ({"method": "fisher", "contrast": "(B + C)/2 - A"}, "compares two groups"),
    ],
)
def test_bad_options_are_refused(options, message):
    data = pm.Dataset(table_with_gaps(), pd.DataFrame({"condition": list("ABC") * 4, "age": range(12)}))
    with pytest.raises(pm.InputError, match=message):
        pm.compare(data, **options)
