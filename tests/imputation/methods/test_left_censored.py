import numpy as np
import pytest
from scipy import stats

import protmiss as pm

COMPLETE = np.random.default_rng(0).normal([20, 25, 22], [2, 3, 1], (20_000, 3))
LIMITS = np.quantile(COMPLETE, 0.3, axis=0)
VALUES = np.where(np.less(COMPLETE, LIMITS) & [True, True, False], np.nan, COMPLETE)


def assert_law(result, sample, distribution):
    gaps = np.isnan(VALUES[:, sample])
    for table in (result.values, result.draws[0]):
        assert stats.kstest(table.to_numpy()[gaps, sample], distribution.cdf).statistic < 0.035
    np.testing.assert_allclose(result.sd.to_numpy()[gaps, sample], distribution.std(), rtol=0.03)


@pytest.mark.parametrize("sample", [0, 1])
@pytest.mark.parametrize("over", ["sample", "table"])
def test_perseus_shifts_and_narrows_the_observed_law(sample, over):
    seen = VALUES[:, sample] if over == "sample" else VALUES
    distribution = stats.norm(np.nanmean(seen) - 1.8 * np.nanstd(seen), 0.3 * np.nanstd(seen))
    assert_law(pm.impute(VALUES, method="perseus", over=over), sample, distribution)


def test_min_prob_has_the_spread_of_well_observed_rows():
    rows = VALUES[np.isnan(VALUES).sum(axis=1) < 2]
    distribution = stats.norm(
        np.nanquantile(VALUES[:, 1], 0.05), 0.5 * np.median(np.nanstd(rows, axis=1, ddof=1))
    )
    assert_law(pm.impute(VALUES, method="min_prob", quantile=0.05, width=0.5), 1, distribution)


def test_qrilc_restores_the_tail_that_was_cut_off():
    result = pm.impute(VALUES, method="qrilc")
    assert_law(result, 0, stats.truncnorm(-np.inf, stats.norm.ppf(0.3), 20, 2))
    assert_law(result, 1, stats.truncnorm(-np.inf, stats.norm.ppf(0.3), 25, 3))


@pytest.mark.parametrize("method", ["perseus", "qrilc"])
def test_a_sample_with_one_value_borrows_its_spread_with_a_warning(method):
    values = COMPLETE[:50].copy()
    values[1:, 2] = np.nan
    with pytest.warns(pm.ProtmissWarning, match="sample '2' has fewer than two distinct values"):
        assert pm.impute(values, method=method).values.iloc[1:, 2].std() > 0.3
