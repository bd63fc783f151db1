import numpy as np
import pytest
from scipy import stats

import protmiss as pm
from support.mixed_tables import censored, complete_table, with_gaps


def test_igcda_restores_a_censored_normal_in_the_order_of_the_row_minima():
    truth = complete_table(8000, 3)
    values = truth.copy()
    gaps = truth[:, 0] < 23
    values[gaps, 0] = np.nan
    drawn = pm.impute(values, method="igcda").values.to_numpy()[gaps, 0]
    assert stats.ks_2samp(drawn, truth[gaps, 0]).statistic < 0.08
    assert stats.spearmanr(drawn, truth[gaps, 1:].min(axis=1)).statistic == pytest.approx(1)


def test_pa_is_uniform_under_the_samples_low_quantile():
    values = with_gaps(complete_table(3000, 8), 0.1)
    width, top = 3 * np.median(np.nanstd(values, axis=1, ddof=1)), np.nanquantile(values, 0.025, axis=0)
    depth = ((top - pm.impute(values, method="pa").values.to_numpy()) / width)[np.isnan(values)]
    assert 0 <= depth.min() < depth.max() <= 1
    assert stats.kstest(depth, "uniform").pvalue > 0.001


def test_igcda_draws_from_what_the_fitted_normal_has_and_the_values_lack():
    values = censored(3000, 4)[0]
    filled, gaps = pm.impute(values, method="igcda", draws=30), np.isnan(values[:, 0])
    seen, share = np.sort(values[~gaps, 0]), gaps.mean()
    normal = stats.norm.ppf(share + (1 - share) * (np.arange(len(seen)) + 0.5) / len(seen))
    upper = seen >= np.median(
        np.nanmean(values[gaps] - np.nanmedian(values - values[:, [0]], axis=0), axis=1)
    )
    sd, mean = np.polyfit(normal[upper], seen[upper], 1)
    x = np.linspace(15, 30, 400)
    lacking = stats.norm.cdf(x, mean, sd) - (1 - share) * (seen <= x[:, None]).mean(axis=1)
    drawn = np.concatenate([table.to_numpy()[gaps, 0] for table in filled.draws])
    expected = np.clip(np.maximum.accumulate(lacking) / share, 0, 1)
    np.testing.assert_allclose((drawn <= x[:, None]).mean(axis=1), expected, atol=0.025)
    np.testing.assert_allclose(filled.sd.to_numpy()[gaps, 0], drawn.std(), rtol=0.02)


def test_igcda_fills_a_sample_of_one_value_evenly_under_it():
    values = with_gaps(complete_table(3000, 3), 0.3)
    gaps = np.isnan(values[:, 0])
    values[~gaps, 0] = 22.0
    with pytest.warns(pm.ProtmissWarning, match="too few distinct values"):
        filled = pm.impute(values, method="igcda")
    drawn = filled.values.to_numpy()[gaps, 0]
    assert stats.kstest((22 - drawn) / np.nanstd(values), "uniform").pvalue > 0.001
    np.testing.assert_allclose(filled.sd.to_numpy()[gaps, 0], drawn.std(), rtol=0.05)
