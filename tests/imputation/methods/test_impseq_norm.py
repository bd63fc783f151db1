import numpy as np
import pytest
from scipy.optimize import minimize

import protmiss as pm
from support.low_rank_tables import conditional, error, filled, hide, low_rank


def test_impseq_agrees_with_refitting_after_every_row():
    values = hide(low_rank(150, 6, noise=0.3), 0.2)
    counts = np.isnan(values).sum(axis=1)
    expected, done = values.copy(), list(np.flatnonzero(counts == 0))
    for i in sorted(np.flatnonzero(counts), key=lambda i: (counts[i], -np.nanmax(values[i]))):
        expected[i] = conditional(values[[i]], expected[done].mean(axis=0), np.cov(expected[done].T))[0]
        done.append(i)
    np.testing.assert_allclose(filled(values, "impseq"), expected, atol=1e-5)


def test_impseq_minimises_the_determinant_of_the_covariance():
    values = low_rank(30, 4, noise=0.3)
    values[0, :2] = np.nan

    def volume(guess):
        return np.linalg.slogdet(np.cov(np.vstack([[*guess, *values[0, 2:]], values[1:]]).T))[1]

    np.testing.assert_allclose(filled(values, "impseq")[0, :2], minimize(volume, [20, 20]).x, atol=1e-3)


def test_impseq_without_complete_rows_warns_and_beats_the_row_mean():
    truth = low_rank(400, 30, noise=0.2)
    values = hide(truth, 0.4)
    with pytest.warns(pm.ProtmissWarning, match="0 complete rows"):
        assert error(values, truth, "impseq") < 0.5 * error(values, truth, "mean")


def test_norm_draws_follow_students_predictive_law():
    values = low_rank(12, 2, rank=1, noise=0.5)
    values[0] = 27, np.nan
    design = np.column_stack([np.ones(12), values[:, 0]])
    slopes, squares = np.linalg.lstsq(design[1:], values[1:, 1], rcond=None)[:2]
    leverage = design[0] @ np.linalg.solve(design[1:].T @ design[1:], design[0])
    result = pm.impute(values, method="norm", draws=800, iterations=1, ridge=0)
    drawn = np.array([result.draws.gaps(d)[0] for d in range(800)])
    assert leverage > 1, "most of the variance is to come from the coefficients"
    assert result.values.iloc[0, 1] == pytest.approx(design[0] @ slopes)
    assert drawn.var() == pytest.approx(squares[0] / (9 - 2) * (1 + leverage), rel=0.2)


def test_norm_approaches_the_conditional_law_of_normal_rows():
    truth = low_rank(2000, 6, noise=0.5)
    values = hide(truth, 0.2)
    means, sds = conditional(values, truth.mean(axis=0), np.cov(truth.T))
    result, gaps = pm.impute(values, method="norm", iterations=20), np.isnan(values)
    assert np.abs(result.values.to_numpy() - means)[gaps].mean() < 0.06
    assert np.mean(result.sd.to_numpy()[gaps] / sds[gaps]) == pytest.approx(1, abs=0.05)


def test_norm_takes_the_most_correlated_predictors():
    truth = low_rank(200, 10, noise=1)
    truth[:, 0] = truth[:, 7] + 1
    values = truth.copy()
    values[:20, 0] = np.nan
    assert error(values, truth, "norm", predictors=1) < 0.01


def test_norm_warns_when_a_sample_has_too_few_values():
    with pytest.warns(pm.ProtmissWarning, match="too few values for 11 predictors"):
        filled(hide(low_rank(15, 12, noise=0.3)), "norm")


def test_norm_holds_back_a_chain_that_runs_away_and_says_so():
    values = np.random.default_rng(0).normal(0, 2, (20, 1)) + np.random.default_rng(1).normal(
        0, 0.4, (20, 12)
    )
    values[np.arange(20) % 4 != 3, 3:] = np.nan
    values[7, 3:] = values[3, 3:] + 1e-3
    with pytest.warns(pm.ProtmissWarning) as caught:
        draws = np.array(list(pm.impute(values, method="norm", draws=20).draws))
    assert any("held back" in str(warning.message) for warning in caught)
    assert np.abs(draws).max() < 40
