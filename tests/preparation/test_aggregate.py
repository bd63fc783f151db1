"""Peptides to proteins, against slow and obvious versions."""

import pickle
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import protmiss as pm

METHODS = ["sum", "median_polish", "maxlfq"]


def peptides(rows=150, samples=9, proteins=35, share=0.45):
    rng = np.random.default_rng(0)
    codes = rng.integers(proteins, size=rows)
    truth = rng.normal(0, 1, (proteins, samples))
    values = rng.normal(22, 2, (rows, 1)) + truth[codes] + rng.normal(0, 0.3, (rows, samples))
    values[rng.random(values.shape) < share] = np.nan
    return pm.Dataset(values, features=pd.DataFrame({"protein": codes})), truth


def slow_sum(y):
    return np.log2(np.nansum(2**y, axis=0))


def slow_median_polish(y):
    y, rows, columns, previous = y.copy(), 0, 0, 0
    for _ in range(10):
        shift = np.nanmedian(y, axis=1)
        y, rows = y - shift[:, None], rows + shift
        shift = np.nanmedian(y, axis=0)
        y, columns = y - shift, columns + shift
        total = np.nansum(np.abs(y))
        if total == 0 or abs(total - previous) < 0.01 * total:
            break
        previous = total
    return np.nanmedian(rows) + columns


def slow_maxlfq(y):
    n = y.shape[1]
    ratios = {(a, b): np.nanmedian(y[:, a] - y[:, b]) for a, b in combinations(range(n), 2)}
    ratios = {pair: ratio for pair, ratio in ratios.items() if not np.isnan(ratio)}
    x = np.array([np.eye(n)[a] - np.eye(n)[b] for a, b in ratios] + [np.zeros(n)])
    profile = np.linalg.lstsq(x, [*ratios.values(), 0], rcond=None)[0]
    sets = connected_components(x.T @ x != 0)[1]
    return profile + np.log2(np.bincount(sets, np.nansum(2**y, axis=0)) / np.bincount(sets, 2**profile))[sets]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("proteins", [2, 35])
def test_each_method_matches_its_definition(method, proteins):
    data, _ = peptides(proteins=proteins)
    ours = pm.aggregate(data, method=method)
    for protein, row in ours.values.iterrows():
        y = data.array[data.features["protein"] == protein]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            expected = globals()[f"slow_{method}"](y)
        assert_allclose(row, np.where(np.isnan(y).all(axis=0), np.nan, expected), atol=1e-9)


def test_maxlfq_follows_a_long_chain_of_samples():
    samples = 300  # each peptide links two neighbours, so the best-covered samples alone link almost none
    truth, values = np.sin(np.arange(samples)), np.full((samples - 1, samples), np.nan)
    for i in range(samples - 1):
        values[i, i : i + 2] = 20 + i % 7 + truth[i : i + 2]
    ours = pm.aggregate(pm.Dataset(values, features=pd.DataFrame({"protein": ["P"] * 299})), method="maxlfq")
    assert np.ptp(ours.array[0] - truth) < 1e-7
    assert ours.history[-1].details["unlinked_proteins"] == 0


def test_maxlfq_on_a_cohort_is_as_accurate_as_with_all_pairs():
    data, truth = peptides(rows=40, samples=700, proteins=5, share=0.4)
    errors = []
    for exact in (False, True):
        ours = pm.aggregate(data, method="maxlfq", exact=exact)
        assert ours.history[-1].details["all_pairs"] == exact
        errors.append(np.nanstd(ours.array - truth[ours.index], axis=1).mean())
    assert errors[0] < 1.02 * errors[1]


@pytest.mark.parametrize("method", METHODS)
def test_order_and_threads_do_not_matter(method):
    data, _ = peptides(samples=150)
    ours = pm.aggregate(data, method=method, threads=1)
    assert_array_equal(
        pickle.loads(pickle.dumps(pm.aggregate(data, method=method, threads=3))).array, ours.array
    )
    rng = np.random.default_rng(0)
    shuffled = pm.aggregate(
        data.derive(rows=rng.permutation(150), columns=rng.permutation(150)), method=method
    )
    assert_allclose(shuffled.values.loc[ours.index, ours.samples], ours.array, atol=1e-8)


@pytest.mark.parametrize(
    ("shared", "expected"),
    [
        ("group", {"A": 1, "B": 2, "A;B": 1, "D; C": 1, "x;y": 1, "f6": 1}),
        ("razor", {"A": 1, "B": 3, "C": 1, "x;y": 1, "f6": 1}),
        ("drop", {"A": 1, "B": 2, "x;y": 1, "f6": 1}),
    ],
)
def test_shared_peptides_and_blank_proteins(shared, expected):
    features = pd.DataFrame(
        {"protein": ["A", "B", "B", "A;B", "D; C", None, " "], "species": "yeast", "charge": range(7)},
        index=["f0", "f1", "f2", "f3", "f4", "x;y", "f6"],
    )
    ours = pm.aggregate(pm.Dataset(np.zeros((7, 2)), features=features), method="sum", shared=shared)
    assert ours.features["n_peptides"].to_dict() == expected
    assert ours.features.columns.tolist() == ["species", "n_peptides"]
    assert_allclose(2 ** ours.array[:, 0], list(expected.values()))
    assert sum(ours.history[-1].dropped.values()) == 7 - sum(expected.values())


def test_compare_on_proteins_is_compare_on_their_aggregates():
    data = peptides()[0].with_design(list("AAAABBBBB"))
    for aggregation in METHODS:
        table = pm.compare(data, method="moderated_t", level="protein", aggregation=aggregation)
        proteins = pm.aggregate(data, method=aggregation)
        assert table.pop("n_peptides").tolist() == proteins.features["n_peptides"].tolist()
        pd.testing.assert_frame_equal(table, pm.compare(proteins, method="moderated_t"))


def test_bad_requests_are_refused():
    with pytest.raises(pm.InputError, match="no 'protein' column"):
        pm.aggregate(np.ones((3, 3)))
    with pytest.raises(pm.InputError, match="every row is shared"):
        pm.aggregate(pm.Dataset([[1.0]], features=pd.DataFrame({"protein": ["A;B"]})), shared="drop")
    with pytest.raises(pm.InputError, match="no option 'exact'"):
        pm.aggregate(peptides()[0], method="sum", exact=True)
