import numpy as np
import pytest

import protmiss as pm
from protmiss.imputation import Block
from protmiss.imputation._methods.regression.mle import mle
from support.mixed_tables import complete_table, with_gaps


def conditional(row, mean, covariance):
    gap, seen = np.isnan(row), np.isfinite(row)
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, gap)]).T
    rest = covariance[np.ix_(gap, gap)] - weights @ covariance[np.ix_(seen, gap)]
    return mean[gap] + weights @ (row - mean)[seen], rest


def test_mle_is_the_fixed_point_of_textbook_em():
    values = with_gaps(complete_table(60, 7), 0.2)
    gaps, mean, covariance = np.isnan(values), np.nanmean(values, axis=0), np.eye(7) + 4
    filled, sd = values.copy(), np.zeros_like(values)
    for _ in range(90):
        unseen = np.zeros((7, 7))
        for i, gap in enumerate(gaps):
            filled[i, gap], rest = conditional(values[i], mean, covariance)
            unseen[np.ix_(gap, gap)] += rest
            sd[i, gap] = np.sqrt(np.diag(rest))
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, bias=True) + unseen / 60
    found = pm.impute(values, method="mle", shrinkage=0, tolerance=1e-9)
    np.testing.assert_allclose(found.values, filled, atol=1e-6)
    np.testing.assert_allclose(found.sd, sd, atol=1e-6)


def test_mle_leaves_a_row_out_as_a_refit_would():
    truth = complete_table(40, 5)
    values = with_gaps(truth, 0.3)
    others = [np.delete(truth, i, axis=0) for i in range(40)]
    expected = [
        conditional(row, x.mean(axis=0), np.cov(x.T))[0] for row, x in zip(values, others, strict=True)
    ]
    found = mle(Block(pm.Dataset(values), 0), shrinkage=0).refill(truth)
    np.testing.assert_allclose(found, np.concatenate(expected), atol=1e-9)


def test_mle_draws_share_a_rows_uncertain_level():
    values = complete_table(400, 4)
    values[0, 1:] = np.nan
    draws = pm.impute(values, method="mle", draws=300).draws
    assert np.corrcoef([draws.gaps(d) for d in range(300)], rowvar=False)[0, 1] == pytest.approx(
        0.5, abs=0.15
    )


def test_mle_says_when_it_stops_early():
    with pytest.warns(pm.ProtmissWarning, match="not converged"):
        pm.impute(with_gaps(complete_table()), method="mle", max_iterations=1)
