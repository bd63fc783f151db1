import numpy as np
import pytest
from scipy.optimize import minimize

import protmiss as pm
from support.low_rank_tables import conditional, error, filled, hide, low_rank


@pytest.mark.parametrize("method", ["pca", "ppca", "bpca"])
def test_a_low_rank_table_is_recovered(method):
    truth = low_rank()
    assert error(hide(truth), truth, method, rank=3, tolerance=1e-7) < 1e-4


@pytest.mark.parametrize("shape", [(80, 7), (170, 140), (15, 40)])
def test_pca_has_the_fixed_point_of_the_published_iteration(shape):
    values = hide(low_rank(*shape, noise=0.6), 0.1)
    table = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    for _ in range(150 if shape[1] < 100 else 20):
        u, d, vt = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        noise = np.mean(d[3 : shape[0] - 1] ** 2)
        fit = table.mean(axis=0) + u[:, :3] * (d[:3] - noise / d[:3]) @ vt[:3]
        table = np.where(np.isnan(values), fit, values)
    np.testing.assert_allclose(filled(values, "pca", rank=3, tolerance=1e-8), table, atol=1e-5)


@pytest.mark.parametrize("rank", [2, 5])
def test_cross_validation_does_as_well_as_the_true_rank(rank):
    truth = low_rank(300, 20, rank, noise=0.3)
    values = hide(truth)
    assert error(values, truth, "pca") < 1.03 * error(values, truth, "pca", rank=rank)
    assert error(values, truth, "pca", max_rank=rank - 1) > 1.3 * error(values, truth, "pca")


def test_ppca_maximises_the_likelihood_of_the_observed_cells():
    values = hide(low_rank(60, 4, rank=1, noise=0.7), 0.2)
    seen = ~np.isnan(values)

    def distribution(theta):
        return theta[:4], np.outer(theta[4:8], theta[4:8]) + np.exp(theta[8]) * np.eye(4)

    def deviance(theta):
        mean, covariance = distribution(theta)
        each = np.where(seen[:, :, None] & seen[:, None, :], covariance, np.eye(4))
        centred = np.nan_to_num(values - mean)[:, :, None]
        return np.linalg.slogdet(each)[1].sum() + np.sum(centred * np.linalg.solve(each, centred))

    means, sds = conditional(values, *distribution(minimize(deviance, [20] * 4 + [2] * 4 + [0]).x))
    result = pm.impute(values, method="ppca", rank=1, tolerance=1e-8)
    np.testing.assert_allclose(result.values, means, atol=1e-4)
    ratio = result.sd.to_numpy()[~seen] / sds[~seen]
    assert 1 < ratio.min() < ratio.max() < 1.15, "the doubt on the loadings adds a little"


def test_bpca_switches_off_the_components_that_ppca_overfits():
    truth = low_rank(60, 20, rank=2, noise=0.5)
    values = hide(truth, 0.3)
    generous, exact = (filled(values, "bpca", rank=rank) for rank in (12, 2))
    assert np.abs(generous - exact).max() < 0.1
    assert error(values, truth, "bpca", rank=12) < 0.8 * error(values, truth, "ppca", rank=12)
