"""The resampling kernel against whole tests of relabelled tables."""

import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import protmiss as pm
from protmiss._linear import fit
from protmiss._selection.changes import weighted_fit
from protmiss._selection.loss import model as loss
from protmiss._selection.samples import noise
from protmiss.inference import _compare, _fdr
from protmiss.inference._methods import rubin
from protmiss.inference._permutation import relabel, resampling
from support.mixed_tables import quietly

AGES = np.random.default_rng(0).normal(0, 1, 18)
THREE = {"condition": list("ABC") * 6}
DESIGNS = {
    "two groups": ({"condition": ["A"] * 7 + ["B"] * 11}, {}),
    "two of three groups": (THREE, {}),
    "omnibus": (THREE, {"contrast": None, "omnibus": True}),
    "several contrasts": (THREE, {"contrast": ["B vs A", "C - (A + B)/2"]}),
    "batches": (THREE | {"batch": np.repeat(list("xyz"), [3, 6, 9])}, {}),
    "covariate": (THREE | {"age": AGES}, {"formula": "~ condition + age"}),
    "interaction": (THREE | {"age": AGES - AGES.mean()}, {"formula": "~ condition * age"}),
    "paired": (THREE | {"subject": np.repeat(list("uvwxyz"), 3)}, {}),
    "replicates": ({"condition": ["A"] * 8 + ["B"] * 10, "subject": list("aaabccddeefggghiij")}, {}),
    "random subjects": (
        {
            "condition": np.repeat(list("AB"), 9),
            "subject": np.repeat(list("uvwxyz"), 3),
            "t": list("pqr") * 6,
        },
        {"formula": "~ condition + t"},
    ),
}


def experiment(sheet, rows=120):
    rng = np.random.default_rng(0)
    level = rng.normal(24, 2, (rows, 1))
    values = level + rng.normal(size=(rows, 18)) * np.sqrt(rng.gamma(3, 0.1, (rows, 1))) * 2 ** (
        6 - level / 4
    )
    values += rng.normal(0, 0.3, (rows, 6)).repeat(3, axis=1)
    values[:10] += 5 * (np.asarray(sheet["condition"]) == "B")
    complete = values.copy()
    values[rng.random(values.shape) < np.linspace(0, 0.95, rows)[:, None] ** 2] = np.nan
    values[-1], values[-2], complete[-2] = np.nan, 20.0, 20.0
    data = quietly(pm.Dataset, values, pd.DataFrame(sheet))
    draws = [
        np.where(np.isnan(values), complete + rng.normal(0, 0.5, values.shape), values) for _ in range(3)
    ]
    return data, pm.Imputation.from_draws(data, draws)


def null_pools(monkeypatch, source, *, kernel, resamples=10, **options):
    """The relabelled p-values of each test."""
    pools = []

    def keep(p, waves):
        pools.append(np.concatenate(list(waves)))
        return p

    def without_kernel(p, estimates, *rest):
        return resampling.resampled_q_values(p, type(estimates)(estimates.p_value), *rest)

    with monkeypatch.context() as patch:
        patch.setattr(_fdr, "resampling", keep)
        if kernel:
            patch.setattr(resampling, "by_calling_again", None)
        else:
            patch.setattr(_compare, "resampled_q_values", without_kernel)
        quietly(
            pm.compare, source, fdr="resampling", resamples=resamples, **{"contrast": ("B", "A")} | options
        )
    return np.array(pools)


def assert_kernel_repeats_the_test(monkeypatch, name, **options):
    sheet, asked = DESIGNS[name]
    data, filled = experiment(sheet)
    if name == "random subjects":  # the kernel keeps the correlation of the real labels
        for module in (fit, rubin):
            monkeypatch.setattr(module, "subject_correlation", lambda *_: 0.4)
    source = filled if options["method"] == "rubin" else data
    found, expected = (null_pools(monkeypatch, source, kernel=k, **asked, **options) for k in (True, False))
    assert np.isfinite(expected).mean() > 0.6
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("method", ["t", "moderated_t", "rubin"])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_kernel_repeats_the_test_in_every_design(monkeypatch, name, method):
    assert_kernel_repeats_the_test(monkeypatch, name, method=method)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "moderated_t", "trend": False},
        {"method": "moderated_t", "robust": True},
        {"method": "rubin", "variance": "projection"},
        {"method": "rubin", "variance": "projection", "robust": True, "trend": False},
    ],
)
def test_the_kernel_follows_each_option(monkeypatch, options):
    assert_kernel_repeats_the_test(monkeypatch, "two of three groups", resamples=3, **options)


def test_relabelled_p_values_are_those_of_relabelled_sheets(monkeypatch):
    values = np.random.default_rng(0).normal(20, 1, (50, 6))
    labels = [list(pair) + list("CC") for pair in ("AABB", "ABAB", "ABBA")]
    each = [
        pm.compare(pm.Dataset(values, own), ("B", "A"), method="moderated_t")["p_value"] for own in labels
    ]
    found = null_pools(
        monkeypatch, pm.Dataset(values, labels[0]), kernel=True, method="moderated_t", resamples=30
    )
    matches = np.isclose(found.reshape(30, 1, 50), np.array(each), rtol=1e-9, atol=0).all(axis=2)
    assert matches.any(axis=1).all()
    assert matches.any(axis=0).all()


def test_a_relabelling_that_repeats_the_real_one_ties_with_it():
    values = np.random.default_rng(0).normal(20, 0.1, (40, 4))
    values[0, 2:] += 50
    data = pm.Dataset(values, list("AABB"))
    table = quietly(pm.compare, data, method="moderated_t", fdr="resampling", resamples=300)
    assert table["q_value"].iloc[0] == pytest.approx(1 / 3, abs=0.08)


def test_most_relabellings_are_not_resolved(monkeypatch):
    calls, design = [], relabel.Relabellings.design
    monkeypatch.setattr(relabel.Relabellings, "design", lambda *args: calls.append(1) or design(*args))
    sheet, asked = DESIGNS["covariate"]
    null_pools(monkeypatch, experiment(sheet)[0], kernel=True, method="t", resamples=100, **asked)
    assert 0 < len(calls) < 15


def test_progress_rises_evenly_through_waves_and_draws(monkeypatch):
    told = []
    monkeypatch.setattr(resampling, "_MAX_WAVE", 2)
    options = {"fdr": "resampling", "resamples": 8, "threads": 1, "progress": lambda *step: told.append(step)}
    quietly(pm.compare, experiment(THREE)[1], "B vs A", **options)
    shares = {round(12 * done, 6) for stage, done in told if stage == "Resampling"}
    assert shares >= set(range(12))  # 4 waves of 3 draws
    assert max(shares) <= 12


@pytest.mark.parametrize("level", ["feature", "protein"])
@pytest.mark.parametrize("name", ["two groups", "covariate", "replicates"])
def test_selection_fits_the_loss_and_the_weights_to_the_real_labels_only(monkeypatch, name, level):
    (sheet, asked), calls = DESIGNS[name], []
    for module, function in ((loss, "fit_curves"), (noise, "learn_noise"), (weighted_fit, "learn_noise")):
        original = getattr(module, function)
        monkeypatch.setattr(module, function, lambda *args, f=original: calls.append(f) or f(*args))

    def fits(**options):
        data = experiment(sheet)[0]
        data = quietly(pm.Dataset, data.values, data.design, pd.DataFrame({"protein": np.arange(120) // 3}))
        calls.clear()
        quietly(pm.compare, data, ("B", "A"), level=level, **asked, **options)
        return len(calls)

    assert 0 < fits() == fits(fdr="resampling", resamples=3)


def test_selection_tests_a_relabelling_on_each_thread_at_once(monkeypatch):
    together, design = threading.Barrier(3, timeout=30), relabel.Relabellings.design

    def meet(*args):
        together.wait()
        return design(*args)

    monkeypatch.setattr(relabel.Relabellings, "design", meet)
    table = quietly(pm.compare, experiment(THREE)[0], "B vs A", fdr="resampling", resamples=6, threads=3)
    assert (table["q_value"].iloc[:10] < 0.1).all()


@pytest.mark.parametrize("method", ["moderated_t", "rubin", "selection"])
def test_neither_threads_nor_waves_change_a_bit(monkeypatch, method):
    data, filled = experiment(THREE)
    options = {"contrast": "B vs A", "method": method, "fdr": "resampling", "resamples": 7}
    source = filled if method == "rubin" else data
    whole = quietly(pm.compare, source, threads=3, **options)
    monkeypatch.setattr(resampling, "_MAX_WAVE", 2)
    assert whole.equals(quietly(pm.compare, source, threads=1, **options))
