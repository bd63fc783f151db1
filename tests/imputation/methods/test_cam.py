from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import nnls

import protmiss as pm
from protmiss._base import runtime
from protmiss._native import imputation as native
from protmiss.errors import collect_warnings
from protmiss.imputation._methods.low_rank.cam import _STARTS
from support.low_rank_tables import error, filled, hide, low_rank


def mixture(noise=0.0, samples=15):
    """Three sources, each with thirty marker features, mixed on the un-logged scale."""
    rng = np.random.default_rng(0)
    sources = np.vstack([np.repeat(np.eye(3), 30, axis=0), rng.dirichlet([1] * 3, 310)])
    shares = rng.dirichlet([0.7] * 3, samples) + 0.02
    return np.log2(sources @ shares.T) + rng.normal(20, 2, (400, 1)) + rng.normal(0, noise, (400, samples))


def test_a_known_simplex_is_recovered_from_the_complete_rows():
    truth = mixture()
    values = hide(truth, 0.05)
    assert error(values, truth, "cam", start="complete", rank=3) < 0.02
    assert error(values, truth, "cam", start="complete") < 0.02


@pytest.mark.parametrize("start", ["nipals", "svt"])
def test_it_improves_on_its_start_where_samples_are_mixtures(start):
    truth = mixture(noise=0.05)
    values = hide(truth, 0.1)
    assert error(values, truth, "cam", start=start) < 0.8 * error(values, truth, start)


def test_a_cohort_wider_than_it_is_long():
    truth = mixture(noise=0.05, samples=150)[::4]
    assert error(hide(truth), truth, "cam", max_rank=4) < 0.1


def test_data_that_are_no_mixture_are_warned_of():
    with collect_warnings() as messages:
        filled(hide(low_rank(70, 150, noise=0.2)), "cam", max_rank=3)
    assert any("does not suit these data" in message for message in messages)


def test_a_start_from_no_complete_rows_is_refused():
    with pytest.raises(pm.InputError, match="there are none"):
        filled(np.where(np.eye(4), np.nan, 20.0), "cam", start="complete")


@pytest.mark.parametrize("samples", [3, 20])
def test_the_nonnegative_kernel_agrees_with_scipy(samples):
    rng = np.random.default_rng(0)
    basis = rng.random((samples, 6))
    basis[:, 5] = basis[:, 0]
    values = hide(rng.normal(0.5, 1, (200, 6)) @ basis.T + rng.normal(0, 0.1, (200, samples)), 0.2)
    weights = native.nonnegative_fit(values, basis, runtime.job(""))
    assert weights.min() == 0
    for row, found in zip(values, weights, strict=True):
        seen = ~np.isnan(row)
        least = nnls(basis[seen, :5], row[seen], maxiter=1000)[1]
        assert np.linalg.norm(basis[seen] @ found - row[seen]) == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_corner_search_agrees_with_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    points = rng.dirichlet([0.6] * 4, 11) @ rng.random((4, 8))

    def loss(chosen):
        return sum(nnls(points[list(chosen)].T, point, maxiter=1000)[1] ** 2 for point in points)

    for size, chosen in enumerate(native.simplex_corners(points @ points.T, 4, runtime.job("")), 1):
        assert loss(chosen) == pytest.approx(min(map(loss, combinations(range(11), size))))


def test_a_row_explained_by_a_source_that_its_samples_lack_is_warned_of():
    rng = np.random.default_rng(0)
    shares = np.array([[1, 1, 1, 1], [1e-4, 3e-4, 1, 1]])
    values = np.log2(np.repeat([[1, 0], [0, 1]], 20, axis=0) @ shares) + rng.normal(20, 1, (40, 1))
    values[0] = [22, 23, np.nan, np.nan]
    with pytest.warns(pm.ProtmissWarning, match="cam put 2 values far outside"):
        assert filled(values, "cam", start="complete", rank=2)[0, 2] > 33


@pytest.mark.parametrize("rank", [None, 3])
@pytest.mark.parametrize(("noise", "share", "better"), [(0.05, 0.1, 1), (1.5, 0.6, 0)])
def test_the_better_kind_of_nipals_is_the_start(monkeypatch, noise, share, better, rank):
    truth = mixture(noise=noise)
    values, kinds, alone = hide(truth, share), _STARTS["nipals"], []
    with collect_warnings():
        chosen = error(values, truth, "cam", rank=rank, max_rank=4)
        for kind in kinds:
            monkeypatch.setitem(_STARTS, "nipals", [kind])
            alone.append(error(values, truth, "cam", rank=rank, max_rank=4))
    assert chosen == alone[better] < alone[1 - better]
