import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import protmiss as pm
from support.low_rank_tables import error, filled, hide, low_rank


@pytest.mark.parametrize("fused", [False, True])
def test_it_minimises_the_papers_objective(fused):
    values = hide(low_rank(25, 6, noise=0.3) - 20, 0.2)
    groups = np.array([0, 0, 0, 1, 1, 1])
    ridge = 0.2 * (np.sqrt(25) + np.sqrt(6)) * np.sqrt(np.mean(np.nan_to_num(values) ** 2))
    pairs = [(i, k) for i in range(6) for k in range(6) if fused and i != k and groups[i] == groups[k]]
    alpha = 3 * ridge / 2

    def objective(theta):
        a, s = theta[:12].reshape(6, 2), theta[12:].reshape(25, 2)
        fusion = sum(np.sum((a[i] - a[k]) ** 2) for i, k in pairs)
        return np.nansum((values - s @ a.T) ** 2) + ridge * theta @ theta + alpha * fusion

    theta = minimize(objective, np.random.default_rng(0).normal(size=62)).x
    expected = np.where(np.isnan(values), theta[12:].reshape(25, 2) @ theta[:12].reshape(6, 2).T, values)
    neighbours = pd.DataFrame(np.eye(2)[groups]) if fused else "none"
    options = {"rank": 2, "fusion": 3, "center": "none", "scale": False, "tolerance": 1e-9}
    np.testing.assert_allclose(filled(values, "frmf", neighbours=neighbours, **options), expected, atol=1e-3)


def grouped():
    """Three groups of like samples; the first of each is observed on a few rows only."""
    rng = np.random.default_rng(0)
    groups = np.arange(18) % 3
    truth = rng.normal(20, 1, (120, 3))[:, groups] + rng.normal(0, 0.3, (120, 18))
    values = truth.copy()
    values[8:, :3] = np.nan
    return values, truth, pd.DataFrame(np.eye(3)[groups], columns=["x", "y", "z"])


def test_neighbours_help_a_sparse_sample():
    values, truth, table = grouped()
    plain = error(values, truth, "frmf")
    assert error(values, truth, "frmf", neighbours="data") < 0.8 * plain
    assert error(values, truth, "frmf", neighbours=table) < 0.8 * plain


def test_the_outside_table_is_matched_by_label_or_read_from_the_design():
    values, _, table = grouped()
    expected = filled(values, "frmf", neighbours=table)
    np.testing.assert_array_equal(
        filled(values, "frmf", neighbours=table.sample(frac=1, random_state=0)), expected
    )
    data = pm.Dataset(values, design=table.assign(condition="A"))
    np.testing.assert_array_equal(filled(data, "frmf", neighbours=["x", "y", "z"]), expected)


def test_unusable_neighbours_are_refused_and_none_at_all_warned_of():
    values, _, table = grouped()
    for neighbours, message in [
        (table[1:], "no row for sample '0'"),
        (table.assign(x="high"), "column 'x'"),
        (table[["x"]], "two columns"),
        (pd.concat([table, table]), "more than once"),
        ("self", "must be 'none', 'data'"),
        (np.eye(18), "must be 'none', 'data'"),
    ]:
        with pytest.raises(pm.InputError, match=message):
            filled(values, "frmf", neighbours=neighbours)
    with pytest.warns(pm.ProtmissWarning, match="none are fused"):
        alone = filled(values, "frmf", neighbours=pd.DataFrame(np.eye(18)))
    np.testing.assert_array_equal(alone, filled(values, "frmf"))


def test_fusing_every_pair_of_samples_is_only_a_larger_ridge():
    values = hide(low_rank(200, 20, noise=0.5))
    fused = filled(values, "frmf", neighbours="data", similarity=-1, penalty=0.2, fusion=20)
    ridge, plain = (filled(values, "frmf", penalty=0.2 * k) for k in (np.sqrt(1 + 40 * 20 / 19), 1))
    assert np.std(fused - ridge) < 0.1 * np.std(fused - plain)
