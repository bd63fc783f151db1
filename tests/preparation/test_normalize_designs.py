"""Normalisation under real designs. No sample is loaded differently, so every shift is an error."""

import numpy as np
import pandas as pd
import pytest

import protmiss as pm

ROWS, SD = 1500, 0.3


def study(design, pairs, size=(0.2, 1.0), share=1 / 3, seed=0):
    """A table, and the samples in which a `share` of its rows rise."""
    rng, samples = np.random.default_rng(seed), np.arange(2 * pairs)
    values = rng.normal(24, 2, (ROWS, 1))
    values = values + rng.normal(0, SD, (ROWS, len(samples))) * np.exp(rng.normal(0, 0.35, (ROWS, 1)))
    raised = samples % 2 == 1
    sheet = pd.DataFrame({"condition": np.where(raised, "B", "A")})
    if design in ("paired", "visits", "one arm responds"):
        values += rng.normal(0, 0.8, (ROWS, pairs))[:, samples // 2]
        sheet["subject"] = (samples // 2).astype(str)
    if design in ("visits", "one arm responds"):
        sheet["visit"], sheet["condition"] = sheet["condition"], np.where(samples < pairs, "ctl", "trt")
    if design == "one arm responds":
        raised &= samples >= pairs
    if design == "plexes":
        values += rng.normal(0, 1.5, (ROWS, pairs))[:, samples // 6]
        sheet["batch"] = (samples // 6).astype(str)
    if design == "covariate":
        sheet["age"], sheet["condition"] = 40 + 30 * raised + rng.normal(0, 3, len(samples)), "all"
    if design == "six conditions":
        sheet["condition"], raised = (samples % 6).astype(str), samples % 6 == 1
    values += np.outer((rng.random(ROWS) < share) * rng.uniform(*size, ROWS), raised)
    values[rng.random(values.shape) < 1 / (1 + np.exp((values - 20.5) / 0.6)) + 0.01] = np.nan
    return pm.Dataset(values, sheet), raised


def shifts(data, **options):
    return np.array(list(pm.normalize(data, **options).history[-1].details["shifts"].values()))


@pytest.mark.parametrize(
    ("design", "pairs", "size", "formula"),
    [
        ("plain", 3, (0.5, 2.0), None),
        ("plain", 100, (0.1, 0.5), None),
        ("paired", 12, (0.2, 1.0), None),
        ("visits", 12, (0.2, 1.0), "~ condition * visit"),
        ("visits", 12, (0.2, 1.0), None),
        ("one arm responds", 12, (0.5, 1.5), "~ condition * visit"),
        ("one arm responds", 12, (0.5, 1.5), None),
        ("plexes", 12, (0.2, 1.0), None),
        ("covariate", 12, (0.2, 1.0), None),
        ("six conditions", 12, (0.5, 2.0), None),
    ],
)
def test_a_third_of_the_rows_may_rise(design, pairs, size, formula):
    """A median over all rows is off by about 0.7 standard errors of a fold change, or more."""
    pulls = []
    for seed in range(4):
        data, raised = study(design, pairs, size, seed=seed)
        found = shifts(data, formula=formula)
        se = SD * np.sqrt(1 / raised.sum() + 1 / (~raised).sum())
        pulls.append((found[raised].mean() - found[~raised].mean()) / se)
    assert abs(np.mean(pulls)) < 0.2


def test_the_formula_finds_a_factor_that_the_sheet_has_no_room_for():
    data, raised = study("visits", 12)
    rng = np.random.default_rng(0)
    noise = {f"measure {k}": rng.random(24) for k in range(12)}
    data = data.with_design(pd.concat([pd.DataFrame(noise, data.samples), data.design], axis=1))
    found = shifts(data, formula="~ condition + visit")
    assert abs(found[raised].mean() - found[~raised].mean()) < 0.025


def test_samples_of_a_plex_are_compared_with_each_other():
    data, _ = study("plexes", 12, share=0)
    found = shifts(data).reshape(4, 6)
    assert (found - found.mean(axis=1, keepdims=True)).std() < 0.02


def test_loadings_are_found_within_and_between_subjects_and_batches():
    data, _ = study("paired", 12, share=0)
    sheet, loading = data.design.assign(batch=np.repeat(list("xyz"), 8)), np.linspace(-1, 1, 24) ** 3
    np.testing.assert_allclose(shifts(pm.Dataset(data.values + loading, sheet)), loading, atol=0.12)


@pytest.mark.parametrize(("share", "size"), [(0.55, (1, 4)), (0.8, (0.5, 5)), (1.0, (0.5, 6))])
def test_it_says_when_it_cannot_tell_which_rows_are_unchanged(share, size):
    data, _ = study("plain", 4, size, share)
    with pytest.warns(pm.ProtmissWarning, match="cannot tell which rows are unchanged.*'condition'"):
        pm.normalize(data)


def test_a_tight_minority_does_not_draw_a_cohort_to_itself():
    """As in spinal fluid: the proteins from plasma fall together, and all others change a little."""
    data, raised = study("plain", 100, share=0)
    rng = np.random.default_rng(1)
    change = np.where(rng.random(ROWS) < 0.3, rng.normal(-0.25, 0.03, ROWS), rng.normal(0.05, 0.1, ROWS))
    found = shifts(pm.Dataset(data.values + np.outer(change, raised), data.design))
    assert found[raised].mean() - found[~raised].mean() == pytest.approx(np.median(change), abs=0.04)


def test_a_bad_formula_is_refused():
    with pytest.raises(pm.InputError, match="vist"):
        pm.normalize(study("visits", 4)[0], formula="~ condition + vist")
