"""Samples of unequal quality."""

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from support.selection_truth import draw, lose, rates

ROWS = 3000
CHANGED = np.arange(ROWS) < 300


def experiment(labels, extra, *, before_detection=True, seed=0):
    """A tenth of the rows change in B. `extra` is the sd of each sample's own noise."""
    rng, in_b = np.random.default_rng(seed), np.array(list(labels)) == "B"
    clean = rng.normal(0, 0.3, (ROWS, len(labels))) * np.exp(rng.normal(0, 0.3, (ROWS, 1)))
    clean += rng.normal(23, 2, (ROWS, 1)) + np.outer(CHANGED * rng.choice([-2, 2], ROWS), in_b)
    noise = rng.normal(size=clean.shape) * np.pad(extra, (0, len(labels) - len(extra)))
    values = lose(clean + noise, rng) if before_detection else lose(clean, rng) + noise
    return pm.Dataset(values, list(labels)), clean + noise


@pytest.mark.parametrize("before_detection", [True, False])
@pytest.mark.parametrize(
    ("labels", "extra"), [("AAAAABBBBB", [1.5]), ("AAAA" + "B" * 12, [0.8] * 4), ("AAABBB", [1.0])]
)
def test_noisy_samples_invent_no_discoveries(labels, extra, before_detection):
    studies = [experiment(labels, extra, before_detection=before_detection, seed=seed) for seed in range(3)]
    table, changed = pd.concat(pm.compare(data, ("B", "A")) for data, _ in studies), np.tile(CHANGED, 3)
    recall, false = rates(table, changed)
    assert (recall > 0.55, false < 0.08) == (True, True)
    assert (table["p_value"][~changed] < 0.01).mean() < 0.016


def test_without_weights_they_would():
    data, _ = experiment("AAAA" + "B" * 12, [0.8] * 4)
    assert rates(pm.compare(data, ("B", "A"), weights=False), CHANGED)[1] > 0.25


def test_pooled_runs_lend_no_precision_to_the_others():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.45, (ROWS, 8)) * np.exp(rng.normal(0, 0.35, (ROWS, 1))) + rng.normal(
        23, 2, (ROWS, 1)
    )
    values[CHANGED, 4:] += 1.5
    pools = values.mean(axis=1, keepdims=True) + rng.normal(0, 0.12, (ROWS, 8))
    data = pm.Dataset(lose(np.c_[values, pools], rng), list("AAAABBBB" + "Q" * 8))
    recall, false = rates(pm.compare(data, ("B", "A")), CHANGED)
    assert (recall > 0.4, false < 0.1) == (True, True)


def test_a_bad_run_gets_its_weight_and_wider_intervals():
    data, complete = experiment("AAAAABBBBB", [1.2])
    weights = pm.diagnose(data).samples["weight"].to_numpy()
    assert weights[0] == pytest.approx(0.09 / (0.09 + 1.44), rel=0.4)
    np.testing.assert_allclose(weights[1:], 1, atol=0.2)
    kept = ~np.isnan(data.array).all(axis=1)
    filled, gaps = pm.impute(data.derive(rows=kept)), np.isnan(data.array[kept])
    inside = np.abs(filled.values.to_numpy() - complete[kept]) < 1.96 * filled.sd.to_numpy()
    assert 0.9 < inside[gaps[:, 0], 0].mean() < 0.99
    assert (pm.diagnose(data, weights=False).samples["weight"] == 1).all()


def test_a_bad_run_gets_wider_standard_errors_for_its_proteins():
    truth = draw(3000, peptides=5)
    values = (
        truth.data.array + np.random.default_rng(1).normal(size=truth.data.shape) * np.r_[1.0, np.zeros(7)]
    )
    se = pm.aggregate(pm.Dataset(values, truth.data.design, truth.data.features)).se.median()
    assert se.iloc[0] > 2 * se.iloc[1:].max()


def test_equal_samples_get_equal_weights_even_if_one_is_loaded_more():
    data, _ = experiment("AAAABBBB", [0.0])
    data = pm.Dataset(data.values + np.r_[2.0, np.zeros(7)], data.design)
    assert (pm.diagnose(data).samples["weight"] == 1).all()


def test_with_weights_off_a_complete_table_gets_the_moderated_t():
    data = pm.Dataset(experiment("AAAABBBB", [1.0])[1], list("AAAABBBB"))
    moderated = pm.compare(data, ("B", "A"), method="moderated_t")["p_value"]
    pd.testing.assert_series_equal(
        pm.compare(data, ("B", "A"), weights=False)["p_value"], moderated, rtol=1e-9
    )
    assert not np.allclose(pm.compare(data, ("B", "A"))["p_value"], moderated, atol=0.01)


def test_weights_are_learnt_within_pairs():
    data, _ = experiment("ABABABABAB", [1.5])
    levels = np.random.default_rng(2).normal(0, 1, (ROWS, 5)).repeat(2, axis=1)
    data = pm.Dataset(
        experiment("ABABABABAB", [1.5])[1] + levels, data.design.assign(subject=list("vvwwxxyyzz"))
    )
    weighted, plain = (rates(pm.compare(data, ("B", "A"), weights=w), CHANGED) for w in (True, False))
    assert weighted[0] > plain[0] + 0.05
    assert weighted[1] < 0.08
