"""The robust prior where all rows share one true variance, which limma's recorded cases do not reach."""

import numpy as np
import pytest

from protmiss._linear import fit_prior

TRUE_VARIANCE = 0.09


def alike(dfs, rows=4000):
    """Variances a little less scattered than chi-square ones, so that the prior's df is infinite."""
    rng = np.random.default_rng(0)
    df = rng.choice(np.array(dfs, dtype=float), rows)
    return TRUE_VARIANCE * rng.chisquare(1.1 * df) / (1.1 * df), df


@pytest.mark.parametrize("dfs", [(10,), (3, 6, 10)])
def test_it_finds_the_one_variance(dfs):
    variance, df = alike(dfs)
    assert np.isinf(fit_prior(variance, df).df).all()
    prior = fit_prior(variance, df, robust=True)
    assert np.isinf(prior.df).all()
    np.testing.assert_allclose(prior.posterior(variance, df), TRUE_VARIANCE, rtol=0.04)


@pytest.mark.parametrize("dfs", [(10,), (3, 6, 10)])
def test_outliers_keep_their_own_variance_and_spare_the_rest(dfs):
    variance, df = alike(dfs)
    variance[:40] = 200 * TRUE_VARIANCE
    plain, robust = (
        fit_prior(variance, df, robust=choice).posterior(variance, df) / TRUE_VARIANCE
        for choice in (False, True)
    )
    assert robust[:40].min() > 100
    assert np.abs(robust[40:] - 1).mean() < 0.4 * np.abs(plain[40:] - 1).mean()
