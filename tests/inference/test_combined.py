"""The combined test and the false discovery rates."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import protmiss as pm
from protmiss.inference import _fdr


def combined(data, contrast=("B", "A"), **options):
    return pm.compare(data, contrast, method="combined", **options)


def gappy(rows, samples, share=0.3, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((rows, samples)) < share, np.nan, rng.normal(20, 1, (rows, samples)))


def slow_components(row, labels):
    groups = [row[(labels == c) & ~np.isnan(row)] for c in np.unique(labels)]
    sizes, present = np.unique(labels, return_counts=True)[1], [len(g) for g in groups]
    tables = np.indices(sizes + 1).reshape(len(sizes), -1).T
    mass = special.comb(sizes, tables[tables.sum(axis=1) == sum(present)]).prod(axis=1)
    p1 = mass[mass <= special.comb(sizes, present).prod()].sum() / mass.sum()
    if min(present) < 2:
        return p1, 1.0
    within = sum(np.square(g - g.mean()).sum() for g in groups)
    between = np.nanvar(row) * sum(present) - within
    df = len(groups) - 1, sum(present) - len(groups)
    return p1, special.fdtrc(*df, max(between, 0) / df[0] / (within / df[1]))


@pytest.mark.parametrize(
    ("labels", "batches"), [("AAAABBB", "1111111"), ("AAAABBBB", "11221122"), ("AABBCCC", "1111111")]
)
def test_a_tiny_case_equals_full_enumeration(labels, batches):
    values = gappy(9, len(labels), 0.12)
    data = pm.Dataset(values, pd.DataFrame({"condition": list(labels), "batch": list(batches)}))
    make_up = sorted(zip(labels, batches, strict=True))
    every = [x for x in set(permutations(labels)) if sorted(zip(x, batches, strict=True)) == make_up]
    null = -0.5 * np.log([[slow_components(row, np.array(x)) for x in every] for row in values]).sum(axis=2)
    actual = null[:, every.index(tuple(labels))]
    gaps = np.isnan(values).sum(axis=1)
    for kind in ("pooled", "feature"):
        table = combined(data, None, omnibus=True, null=kind, alpha=1)
        sharing = gaps[:, None] == gaps if kind == "pooled" else np.eye(9, dtype=bool)
        expected = [(null[rows] >= s - 1e-9).mean() for rows, s in zip(sharing, actual, strict=True)]
        assert_allclose(table["p_value"], expected, rtol=1e-12)
    assert table.attrs["settings"]["enumerated"]
    assert_allclose(table["statistic"], actual, atol=1e-9)
    components = [slow_components(row, np.array(list(labels))) for row in values]
    assert_allclose(table[["p_presence", "p_intensity"]], components, rtol=1e-8)


def test_components_hold_for_hundreds_of_samples():
    labels, values = np.array(list("AB") * 150 + ["A"]), gappy(10, 301)
    table = combined(pm.Dataset(values, labels), permutations=100)
    expected = [slow_components(row, labels) for row in values]
    assert_allclose(table[["p_presence", "p_intensity"]], expected, rtol=1e-6)


def test_sampling_comes_close_to_enumeration():
    data = pm.Dataset(gappy(60, 18), list("AB") * 9)
    sampled, exact = (combined(data, permutations=n) for n in (40_000, 50_000))
    assert [t.attrs["settings"]["enumerated"] for t in (sampled, exact)] == [False, True]
    assert_allclose(sampled["p_value"], exact["p_value"], atol=0.012)


def test_it_finds_a_change_in_presence_alone_and_one_in_intensity_alone():
    values = gappy(300, 40)
    values[0] = np.r_[np.linspace(19, 21, 20), 19.5, 20.5, np.full(18, np.nan)]
    values[1, 20:] += 3
    values[2, :20] = np.nan
    values[3, 7:] = np.nan
    table = combined(pm.Dataset(values, ["A"] * 20 + ["B"] * 20))
    assert table.index[table["q_value"] < 0.01].tolist() == [0, 1, 2]
    assert table["p_intensity"][0] > 0.9
    assert table["p_presence"][1] > 0.05
    assert table["direction"][:3].tolist() == [-1, 1, 1]
    assert table["status"][:4].tolist() == ["ok", "ok", "absent_in_condition", "too_sparse"]
    assert table["p_value"].min() == 1 / 100_001


def test_random_labels_on_a_sparse_cohort(shared):
    table = pd.read_csv(shared / "data/cohort/plasma_dda_precursor/matrix.tsv.gz", sep="\t", index_col=0)
    values = np.log2(table.select_dtypes("number").to_numpy())
    values -= np.nanmedian(values - np.nanmean(values, axis=1, keepdims=True), axis=0)
    rng = np.random.default_rng(0)
    labellings = (
        rng.permutation(["A", "B"] * 106) for _ in range(200)
    )  # rows move together, so 20 vary too much
    p = [combined(pm.Dataset(values, labels), permutations=500)["p_value"].dropna() for labels in labellings]
    assert 0.04 < np.mean(np.concatenate(p) < 0.05) < 0.06


def test_repeated_measures_need_restricted_permutations():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(20, 1, (4000, 16)), 4, axis=1) + rng.normal(0, 0.6, (4000, 64))
    values[rng.random(values.shape) < special.expit(2 * (19.5 - values))] = np.nan
    design = pd.DataFrame({"condition": np.repeat(["A", "B"], 32), "subject": np.repeat(range(16), 4)})
    restricted, free = (
        (
            combined(pm.Dataset(values, design), restrict=restrict, permutations=10_000)["p_value"] < 0.05
        ).mean()
        for restrict in (True, False)
    )
    assert 0.04 < restricted < 0.06
    assert free > 0.1


@pytest.mark.parametrize("method", ["combined", "fisher"])
def test_a_batch_that_leans_towards_one_condition_is_not_a_change(method):
    rng = np.random.default_rng(0)
    batch = np.repeat([0, 1, 0, 1], [22, 8, 8, 22])
    values = rng.normal(20, 1, (3000, 60)) + 1.5 * batch
    values[rng.random(values.shape) < special.expit(2 * (20.5 - values))] = np.nan
    data = pm.Dataset(values, pd.DataFrame({"condition": np.repeat(["A", "B"], 30), "batch": batch}))
    within, ignored = (
        (pm.compare(data, method=method, formula=formula, permutations=10_000)["p_value"] < 0.05).mean()
        for formula in (None, "~ condition")
    )
    assert 0.02 < within < 0.06
    assert ignored > 0.2


def test_a_design_too_small_for_the_rate_is_reported():
    with pytest.warns(pm.ProtmissWarning, match="only 20 distinct labellings.*below 0.1"):
        combined(pm.Dataset(gappy(30, 6), list("AAABBB")))
    with pytest.warns(pm.ProtmissWarning, match="10 permutations cannot"):
        combined(pm.Dataset(gappy(30, 20), list("AB") * 10), permutations=10)


def test_benjamini_hochberg_and_storey():
    p = np.r_[np.random.default_rng(0).random(700), np.full(300, 1e-4)]
    assert_allclose(
        _fdr.benjamini_hochberg(np.r_[np.nan, p]), np.r_[np.nan, stats.false_discovery_control(p)]
    )
    assert_allclose(_fdr.storey(p) / _fdr.benjamini_hochberg(p), 0.7, atol=0.06)
    assert_allclose(_fdr.storey(np.array([0.6, 0.9, np.nan])), [0.9, 0.9, np.nan])


def test_resampling_ranks_each_p_value_in_the_pool():
    rng = np.random.default_rng(0)
    p, pool = rng.random(200).round(2) ** 4, rng.random(300_000).round(2) ** 4
    ranks = (1 + (pool <= p[:, None]).sum(axis=1)) / (1 + len(pool))
    q = _fdr.resampling(np.r_[p, np.nan], [pool[:5], np.r_[pool[5:], np.nan]])
    assert_allclose(q, np.r_[stats.false_discovery_control(ranks), np.nan])


@pytest.mark.parametrize("method", ["moderated_t", "t", "combined"])
def test_resampling_matches_bh_on_independent_rows(method):
    values = gappy(1500, 36, 0.1)
    values[:150, 12:24] += 2
    values[150:600, 24:] += 4  # changes in a third condition must stay out of the null
    data = pm.Dataset(values, np.repeat(list("ABC"), 12))
    bh, resampled = (pm.compare(data, ("B", "A"), method=method, fdr=rate) for rate in ("bh", "resampling"))
    assert bh["p_value"].equals(resampled["p_value"])
    assert not bh["q_value"].equals(resampled["q_value"])
    assert (resampled["q_value"] < 0.05).sum() == pytest.approx((bh["q_value"] < 0.05).sum(), rel=0.05)


def test_resampling_repairs_a_test_that_is_too_bold():
    rng = np.random.default_rng(0)
    values = rng.normal(20, 0.3, (2000, 16))
    wild = rng.normal(20, 10, (100, 16))  # rows seen once a side, which the prior variance does not describe
    values[:100] = np.where(rng.random(wild.shape).argsort(axis=1) < 2, wild, np.nan)
    data = pm.Dataset(values, list("AB") * 8)
    bh, resampled = (pm.compare(data, method="moderated_t", fdr=rate) for rate in ("bh", "resampling"))
    assert (bh["q_value"] < 0.05).sum() > 30
    assert (resampled["q_value"] < 0.05).sum() == 0
