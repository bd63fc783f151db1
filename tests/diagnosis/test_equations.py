"""`weibull` and `patra_sen` against slow, literal versions of their papers' equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import protmiss as pm
from support.mixed_tables import censored, quietly


class Sample:
    """The first sample of a table, with its gaps filled from the other replicates, and its diagnosis."""

    def __init__(self, values, **options):
        self.values, self.gaps = values, np.isnan(values[:, 0])
        self.diagnosis = quietly(pm.diagnose, values, **{"method": "weibull"} | options)
        several = np.isfinite(values).sum(axis=1) > 1
        offsets = np.nanmedian((values - np.nanmean(values, axis=1, keepdims=True))[several], axis=0)
        self.filled = (np.nanmean(values - offsets, axis=1) + offsets[0])[self.gaps]
        self.observed, self.pi_na = np.sort(values[~self.gaps, 0]), self.gaps.mean()
        self.whole = np.r_[self.observed, self.filled]
        self.pi_mcar = self.diagnosis.samples["pi_mcar"].iloc[0]
        self.model = self.diagnosis.model and self.diagnosis.model[0]


def above(values, x):
    return (values > np.asarray(x)[..., None]).sum(axis=-1)


def sigma_squared(u, v, a):
    """Equations 10 to 13."""
    delta, iota = (a - 1) * u / (a * u - 1), (a * (v - 1) * u - v * u + 1) / (1 - a)
    g = delta * v * (1 - delta * v) / (1 - a * u) ** 2 * (1 / u + v / iota) ** 2
    h = (1 / a - 1) / (v * (1 - v)) + delta * v * (1 - delta * v) * (1 / v + u / iota) ** 2
    kappa = (1 - delta * v) / ((1 - a) * iota**2)
    return (1 - a) / a * h / (g * h - kappa**2)


@pytest.fixture(scope="module", params=["tail", "whole"])
def large(request):
    return Sample(censored()[0], span=request.param)


def test_the_curve_is_that_of_proposition_2_with_the_variance_of_proposition_1(large):
    trend, a = large.model.trend, large.pi_na
    lowest, highest = large.whole.min(), min(large.filled.max(), large.observed.max())  # equation 5
    assert_allclose(trend.intensity, lowest + np.arange(1, 100) * (highest - lowest) / 100)
    s, r = above(large.filled, trend.intensity), above(large.observed, trend.intensity)
    assert_allclose(trend.share, s / (a * (s + r)))
    inner = (len(large.filled) - s > 50) & (len(large.observed) - r > 50)  # where half a count is 1% or less
    expected = sigma_squared(trend.share[inner], r[inner] / len(large.observed), a) / len(large.observed)
    assert_allclose(trend.se[inner] ** 2, expected, rtol=0.01)


def test_the_fit_starts_as_in_equation_16_and_levels_off_as_in_equation_19(large):
    trend = large.model.trend
    first = 0 if large.diagnosis.options["span"] == "whole" else np.argmax(trend.share < trend.share.mean())
    assert np.array_equal(np.isfinite(trend.fitted), np.arange(99) >= first)
    chances = stats.norm.cdf(large.pi_mcar, trend.fitted[first:], trend.se[first:])
    assert trend.eta == trend.intensity[first:][chances > 0.05].min()


@pytest.mark.parametrize(("rows", "span"), [(4000, "tail"), (4000, "whole"), (400, "tail"), (700, "whole")])
def test_the_fit_minimises_equation_15(rows, span):
    sample = Sample(censored(rows, seed=rows)[0], span=span)
    trend = sample.model.trend
    used = np.isfinite(trend.fitted)
    y, share, se = trend.intensity[used], trend.share[used], trend.se[used]
    x = (y - sample.whole.min()) / (np.quantile(sample.whole, 0.9) - sample.whole.min())
    tail = above(sample.whole, y) / len(sample.whole)

    def loss(theta):
        k, alpha, d = theta[0], np.exp(theta[1]), theta[2]
        return np.sum((share - k - (1 - k) / tail * np.exp(-alpha * x**d)) ** 2 / se**2)

    bounds = [(0, 1), (np.log(-np.log(0.015)), 12), (0.5, 33)]
    starts = np.random.default_rng(0).uniform([0, 1.5, 1], [1, 5, 12], (8, 3))
    best = min((optimize.minimize(loss, x, bounds=bounds) for x in starts), key=lambda found: found.fun)
    assert np.sum((share - trend.fitted[used]) ** 2 / se**2) == pytest.approx(best.fun, rel=1e-5)
    assert sample.pi_mcar == pytest.approx(best.x[0], abs=1e-3)


@pytest.mark.parametrize("verb", ["weibull", "mi", "hybrid"])
def test_the_share_is_where_scipys_l_bfgs_b_ends(monkeypatch, verb):
    """If the optimiser ends elsewhere, so does the answer."""
    values, methods = censored(600, 3, random=0.2)[0], []

    def stay(loss, start, method, **_):
        methods.append(method)
        return optimize.OptimizeResult(x=np.asarray(start) + 0.3)

    def answer():
        if verb == "weibull":
            return pm.diagnose(values, method=verb).p_mcar
        return quietly(
            pm.impute, values, method=verb, **({"threshold": 0.3} if verb == "hybrid" else {})
        ).values

    usual = answer()
    monkeypatch.setattr(optimize, "minimize", stay)
    assert not answer().equals(usual)
    assert methods == ["L-BFGS-B"] * 3


def test_the_complete_distribution_is_the_regression_of_equation_17():
    sample = Sample(censored(280, random=0.12, seed=2)[0])  # so few values that none is skipped
    a, k, observed = sample.pi_na, sample.pi_mcar, sample.observed
    assert 0.2 < k < 0.8
    gamma, levels = a * (1 - k) / (1 - a * k), (np.arange(len(observed)) + 0.5) / len(observed)
    upper = observed >= sample.model.trend.eta
    assert 20 < upper.sum() <= 200
    s, m = np.polyfit(stats.norm.ppf((1 - gamma) * levels + gamma)[upper], observed[upper], 1)
    assert (sample.model.qq.mean, sample.model.qq.sd) == pytest.approx((m, s), rel=1e-9)


def test_each_gaps_probability_is_equation_21_at_its_rows_highest_value(large):
    a, k, line, curve = large.pi_na, large.pi_mcar, large.model.qq, large.model.posterior

    def equation_21(b):
        seen = 1 - above(large.observed, b) / len(large.observed)
        return a * k / (1 - (1 - a) * seen / stats.norm.cdf(b, line.mean, line.sd))

    # It is made monotone where its noise, or the thin Gaussian tail, would make it fall or pass the share.
    assert np.isclose(curve.p_mcar, equation_21(curve.bound), rtol=1e-9).sum() > 15
    highest = np.nanmax(large.values[large.gaps], axis=1)
    found = large.diagnosis.p_mcar.to_numpy()[large.gaps, 0]
    inner = highest > np.quantile(large.observed, 0.1)
    assert_allclose(found[inner], equation_21(highest[inner]), rtol=0.15)
    assert np.array_equal(found, np.interp(highest, curve.bound, curve.p_mcar))
    assert 0 < found.min() < found.max() <= k


def small_tables(share, missing=0.2, rows=150):
    for seed in range(20):
        sim = pm.simulate(
            method="beta", n_features=rows, n_conditions=1, missing=missing, mcar_share=share, seed=seed
        )
        table = quietly(pm.diagnose, sim.data, method="weibull").samples
        yield table.assign(error=table["pi_mcar"] - sim.is_mcar.sum() / table["n_missing"])


def test_a_sample_too_small_to_show_a_fall_takes_its_conditions_share():
    samples = pd.concat(small_tables(0.2))
    assert samples["pi_mcar"].max() < 0.75
    pooled = samples[samples["status"] == "pooled"]
    assert 5 <= len(pooled) <= 20
    assert np.sqrt(np.mean(pooled["error"] ** 2)) < 0.2


def test_a_large_sample_whose_gaps_are_all_random_keeps_its_own_share_of_1():
    values, truth, _ = censored(2000)
    values[:, 0] = np.where(np.random.default_rng(5).random(len(values)) < 0.1, np.nan, truth[:, 0])
    table = pm.diagnose(values[np.isfinite(values).any(axis=1)], method="weibull").samples
    assert (table["pi_mcar"].iloc[0], table["status"].iloc[0]) == (1, "ok")
    assert table["pi_mcar"].iloc[1:].max() < 0.7


def distance(filled, whole, gamma):
    """Patra and Sen's criterion: gamma times the distance to the nearest distribution function."""
    x = np.sort(filled)
    naive = (1 - above(filled, x) / len(filled) - (1 - gamma) * (1 - above(whole, x) / len(whole))) / gamma
    sums, n = np.r_[0, naive.cumsum()], np.arange(len(x))
    means = (sums[1:] - sums[:-1, None]) / np.maximum(n - n[:, None] + 1, 1)  # from row to column
    isotonic = [means[: i + 1, i:].min(axis=1).max() for i in n]
    return gamma * np.sqrt(np.mean((naive - np.clip(isotonic, 0, 1)) ** 2))


@pytest.mark.parametrize("threshold", ["flat", "published"])
def test_patra_sen_takes_the_least_weight_within_its_threshold(threshold):
    sample = Sample(censored(900)[0], method="patra_sen", threshold=threshold)
    n, gamma = len(sample.filled), 1 - sample.pi_mcar
    assert n < 200  # so that none is skipped
    bound = (0.1 * np.log(np.log(n)) if threshold == "published" else 0.02) / np.sqrt(n)
    assert (
        distance(sample.filled, sample.whole, gamma)
        <= bound
        < distance(sample.filled, sample.whole, gamma - 0.02)
    )


@pytest.mark.parametrize(
    ("threshold", "random"), [("flat", 0.01), ("flat", 0.06), ("published", 0.06), ("published", 0.15)]
)
def test_patra_sen_recovers_the_share_under_a_sharp_limit(threshold, random):
    values, _, is_mcar = censored(8000, random=random)
    found = pm.diagnose(values, method="patra_sen", threshold=threshold).samples["pi_mcar"].mean()
    assert found == pytest.approx(is_mcar.sum() / np.isnan(values).sum(), abs=0.04)


@pytest.mark.parametrize(("share", "bias"), [(0.05, 0.17), (0.5, 0.01)])
def test_patra_sen_has_the_bias_that_the_manual_states_under_a_soft_limit(share, bias):
    sim = pm.simulate(method="beta", n_features=2000, n_conditions=4, mcar_share=share)
    table = quietly(pm.diagnose, sim.data, method="patra_sen").samples
    assert (table["pi_mcar"] - sim.is_mcar.sum() / table["n_missing"]).mean() == pytest.approx(bias, abs=0.04)


def test_the_pooled_share_ignores_how_much_of_each_sample_was_loaded():
    values = censored(90, 12, random=0.03)[0]
    even, uneven = (
        quietly(pm.diagnose, values + loading, method="weibull").samples
        for loading in (0, np.linspace(-2, 2, 12))
    )
    pooled = (even["status"] == "pooled") & (uneven["status"] == "pooled")
    assert pooled.sum() > 6
    assert_allclose(uneven["pi_mcar"][pooled], even["pi_mcar"][pooled], atol=0.05)


@pytest.mark.parametrize("method", ["weibull", "logit", "karpievitch", "patra_sen"])
def test_a_rough_share_is_twice_that_of_the_gaps_in_the_upper_half(method):
    values = np.repeat(np.arange(20.0, 40)[:, None], 2, axis=1)
    values[[0, 1, 2, 3, 4, 5, 6, 15], 0] = np.nan
    first = quietly(pm.diagnose, values, method=method).samples.iloc[0]
    assert first["status"] == "rough"
    assert first["pi_mcar"] == pytest.approx(
        (2 * 1 + 1) / (8 + 2)
    )  # with two imaginary gaps, one of them MCAR
