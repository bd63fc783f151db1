"""The neighbour kernels against slow, obvious versions."""

import numpy as np
import pytest

import protmiss as pm
from protmiss._neighbours import Search, Slsa
from support.mixed_tables import censored, complete_table, labelled, with_gaps
from support.slow_slsa import slow_slsa


def values_of(data, method, **options):
    return pm.impute(data, method=method, **options).values.to_numpy()


@pytest.mark.parametrize(("subjects", "k"), [(range(8), 15), ([0, 1, 0, 1, 0, 1, 2, 2], 4), (range(8), 20)])
def test_slsa(subjects, k):
    values, subjects = with_gaps(complete_table(70, 8), 0.3), np.array(subjects)
    found = values_of(labelled(values, subject=subjects), "slsa", k=k)
    np.testing.assert_allclose(found, slow_slsa(values, subjects, k=k), atol=1e-9)


def test_slsa_leaves_each_row_out_of_a_completed_table():
    truth, subjects = complete_table(70, 6), np.array([0, 0, 0, 1, 1, 1])
    values = with_gaps(truth, 0.2)
    expected = slow_slsa(values, subjects, donors=truth)[np.isnan(values)]
    np.testing.assert_allclose(Slsa(values, subjects).refill(truth), expected, atol=1e-9)


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_both_knns_agree_with_scikit_learn(weights):
    imputer = pytest.importorskip("sklearn.impute").KNNImputer(n_neighbors=4, weights=weights)
    values = with_gaps(complete_table(200, 9), 0.2)
    found = values_of(values, "knn", k=4, weights=weights, gap_cost=0)
    np.testing.assert_allclose(found, imputer.fit_transform(values), atol=1e-7)
    found = values_of(values, "sample_knn", k=4, weights=weights)
    np.testing.assert_allclose(found, imputer.fit_transform(values.T).T, atol=1e-7)


def test_knn_counts_unmatched_gaps_as_differences():
    values = with_gaps(complete_table(80, 8), 0.2)
    gaps, cost = np.isnan(values), 2 * np.median(np.nanstd(values, axis=1, ddof=1))
    found = values_of(values, "knn")
    for i, j in np.argwhere(gaps):
        donors = np.flatnonzero(~gaps[:, j])
        squares = np.nanmean((values[donors] - values[i]) ** 2, axis=1)
        squares += cost**2 * (gaps[donors] != gaps[i]).mean(axis=1)
        assert found[i, j] == pytest.approx(values[donors[np.argsort(squares)[:10]], j].mean())


def test_standardised_knn_borrows_a_shape_from_any_level():
    shape = np.array([1.0, -1.0, 2.0, -2.0, 0.0])
    values = np.array([10 + shape, 20 + 3 * shape, 30 - shape, 30.5 + shape])
    values[3, 4] = np.nan
    values[:2, 4] += 1e-9
    assert values_of(values, "knn", k=2, standardize=True)[3, 4] == pytest.approx(30.5)


def test_seq_knn_reuses_the_rows_it_has_filled():
    values = with_gaps(complete_table(90, 6), 0.25)
    expected, counts = values.copy(), np.isnan(values).sum(axis=1)
    for i in np.argsort(counts)[(counts == 0).sum() :]:
        pool, seen = expected[counts < counts[i]], np.isfinite(values[i])
        distances = np.linalg.norm((pool - values[i])[:, seen], axis=1)
        near = np.argsort(distances)[:10]
        expected[i, ~seen] = np.average(pool[near], axis=0, weights=1 / distances[near])[~seen]
    np.testing.assert_allclose(values_of(values, "seq_knn"), expected, atol=1e-9)


def test_sparse_rows_are_not_left_to_learn_from_one_another():
    values = censored(5000, 9)[0]
    rng = np.random.default_rng(0)
    values[:1000] = np.where(np.arange(9) == rng.integers(9, size=(1000, 1)), values[:1000], np.nan)
    values = values[np.isfinite(values).any(axis=1)]
    low = np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True) - 1, values)
    counts = np.isfinite(values).sum(axis=1)
    bounded, exact = (Slsa(values, np.arange(9), 15, most).refill(low) for most in (512, None))
    assert not np.array_equal(bounded, exact)
    assert abs(np.mean((bounded - exact)[np.repeat(counts, 9 - counts) == 1])) < 0.05


@pytest.mark.parametrize("rows", [512, 513, 1000, 1599])
def test_a_thinned_search_keeps_its_size_and_spans_half_the_levels(rows):
    values = complete_table(rows, 3)
    near, levels = Search.of(values, 15, 128), values.mean(axis=1)
    wide = near.thinned(levels)
    assert sorted(wide.order) == list(range(rows))
    assert wide.reach.shape == near.reach.shape
    ranks = levels.argsort().argsort()[wide.order]
    for tile, reach in enumerate(wide.reach):
        assert tile in reach
        assert reach[0] < reach[1] < len(wide.reach)
    assert 0.4 * rows < np.ptp(ranks[np.isin(np.arange(rows) // 64, wide.reach[0])]) < 0.55 * rows


@pytest.mark.parametrize("method", ["knn", "slsa", "seq_knn"])
def test_the_bounded_search_is_nearly_exact_and_ignores_order_and_threads(method):
    truth = complete_table(3000, 8)
    values, order = with_gaps(truth), np.random.default_rng(0).permutation(3000)
    bounded = values_of(values, method, candidates=512, threads=1)
    exact = values_of(values, method, candidates=None)
    assert not np.array_equal(bounded, exact)
    assert np.linalg.norm(bounded - truth) < 1.02 * np.linalg.norm(exact - truth)
    assert np.array_equal(bounded, values_of(values, method, candidates=512, threads=3))
    np.testing.assert_allclose(values_of(values[order], method, candidates=512), bounded[order], atol=1e-9)


@pytest.mark.parametrize("method", ["knn", "slsa", "seq_knn", "sample_knn", "mle"])
def test_intervals_cover_random_gaps_and_draws_have_the_stated_spread(method):
    truth = complete_table(1500, 6)
    filled = pm.impute(with_gaps(truth), method=method, draws=20)
    gaps = filled.mask.to_numpy()
    centre, sd = filled.values.to_numpy()[gaps], filled.sd.to_numpy()[gaps]
    assert 0.9 < np.mean(np.abs(centre - truth[gaps]) < 1.96 * sd) < 0.98
    assert np.std([(filled.draws.gaps(d) - centre) / sd for d in range(20)]) == pytest.approx(1, abs=0.05)


def test_intervals_cover_gaps_with_and_without_another_run_of_their_subject():
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(6), 2)
    truth = complete_table(900, 6, noise=0.5)[:, subjects] + rng.normal(0, 0.1, (900, 12))
    values = with_gaps(truth, 0.25)
    filled, gaps = pm.impute(labelled(values, subject=subjects), method="slsa"), np.isnan(values)
    errors, sd = filled.values.to_numpy() - truth, filled.sd.to_numpy()
    alone = gaps & gaps[:, np.arange(12) ^ 1]
    assert np.median(sd[alone]) > 1.5 * np.median(sd[gaps & ~alone])
    for cells in (alone, gaps & ~alone):
        assert np.std(errors[cells] / sd[cells]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", ["knn", "slsa", "seq_knn"])
def test_gaps_without_neighbours_are_reported(method):
    with pytest.warns(pm.ProtmissWarning, match="features' means were used"):
        assert values_of([[1.0, np.nan], [np.nan, 3.0]], method)[0, 1] == 1.0


def test_knn_over_many_rows_agrees_with_a_full_sort():
    values = with_gaps(complete_table(2200, 8), 0.3)
    values[np.argsort(values[:, 0])[:200], 1] = np.nan  # here even the near rows lack a value
    found, gaps = values_of(values, "knn", gap_cost=0, candidates=None), np.isnan(values)
    for i, j in np.argwhere(gaps & (gaps.sum(axis=1) < 6)[:, None])[::7]:
        donors = values[~gaps[:, j] & (~gaps & ~gaps[i]).any(axis=1)]
        near = np.argsort(np.nanmean((donors - values[i]) ** 2, axis=1))[:10]
        assert found[i, j] == pytest.approx(donors[near, j].mean())


@pytest.mark.parametrize("outlier", [0, 1e4])
@pytest.mark.filterwarnings("ignore:values reach")
def test_wide_complete_donors_are_chosen_exactly_however_much_the_product_cancels(outlier):
    values = complete_table(300, 40)
    values[-1] += outlier
    values[np.arange(37), np.arange(37)] = np.nan
    found, pool = values_of(values, "seq_knn", weights="uniform"), values[37:]
    for i in range(37):
        near = np.argsort(np.nansum((pool - values[i]) ** 2, axis=1))[:10]
        assert found[i, i] == pytest.approx(pool[near, i].mean(), abs=1e-9)
