"""Every verb and method, on odd tables, gives a valid result or an InputError.

PROTMISS_TEST_ROUNDS=20 runs twenty times as many cases.
"""

import faulthandler
import os
import pickle
import sys
import zlib

import numpy as np
import pytest

import protmiss as pm
from protmiss._base import options
from protmiss._preparation.aggregation.methods import METHODS as AGGREGATIONS
from protmiss.diagnosis import METHODS as DIAGNOSES
from protmiss.errors import collect_warnings
from protmiss.evaluation import MASKS, SIMULATORS
from protmiss.imputation import imputers
from protmiss.inference import STATUSES
from protmiss.inference._builtin import METHODS as TESTS
from support.odd_tables import odd_table, pick

ROUNDS = int(os.environ.get("PROTMISS_TEST_ROUNDS", "1"))


def finite(table):
    return np.isfinite(np.asarray(table, dtype=float)).all()


def check_diagnose(data, method, rng):
    found, gaps = pm.diagnose(data, method=method), np.isnan(data.array)
    chance = found.p_mcar.to_numpy()
    assert np.array_equal((chance >= 0) & (chance <= 1), gaps)
    assert np.array_equal(found.samples["pi_mcar"].between(0, 1), gaps.any(axis=0) & ~gaps.all(axis=0))
    return found


def check_impute(data, method, rng):
    filled = pm.impute(data, method=method, draws=2, by_condition=pick(rng, [None, None, True, False]))
    seen = ~np.isnan(data.array)
    for table in (filled.values, *filled.draws):
        assert finite(table)
        assert np.array_equal(table.to_numpy()[seen], data.array[seen])
    assert filled.sd is None or (finite(filled.sd) and (filled.sd.to_numpy() >= 0).all())
    return filled


def assert_valid_tests(table, method):
    tested = table["p_value"].notna()
    assert table["status"].isin(STATUSES).all()
    assert tested.equals(table["status"].isin(["ok", "absent_in_condition"]))
    assert tested.equals(table["q_value"].between(0, 1))
    rows = table[tested]
    assert ((rows["p_value"] > 0) & (rows["p_value"] <= 1)).all()
    if method in ("fisher", "combined"):
        return
    assert finite(rows["statistic"])
    assert (rows["df"] > 0).all()
    if not table.attrs["settings"]["omnibus"]:
        assert finite(rows[["log2fc", "se", "ci_low", "ci_high"]])
        assert (rows["se"] > 0).all()
        assert ((rows["ci_low"] <= rows["log2fc"]) & (rows["log2fc"] <= rows["ci_high"])).all()


def check_compare(data, method, rng):
    asked = [{}, {}, {"omnibus": True}, {"min_log2fc": 0.5}, {"fdr": "resampling", "resamples": 2}]
    keywords = pick(rng, asked) | {"level": pick(rng, ["feature", "protein"])}
    if "age" in data.design:
        keywords |= {"formula": "~ condition + age", "contrast": pick(rng, ["age", ("B", "A")])}
    if "time" in data.design:
        keywords |= {"formula": "~ condition * time", "contrast": pick(rng, ["time", ("B", "A")])}
    if "robust" in options.defaults(TESTS[method].function):
        keywords |= {"robust": rng.random() < 0.3, "trend": rng.random() < 0.7}
    source = pm.impute(data, method=pick(rng, ["selection", "mle"]), draws=2) if method == "rubin" else data
    table = pm.compare(source, method=method, **keywords)
    rows = data.shape[0] if keywords["level"] == "feature" else data.features["protein"].nunique()
    assert table.index.nunique() == rows
    assert_valid_tests(table, method)
    return table


def check_aggregate(data, method, rng):
    with collect_warnings() as messages:
        proteins = pm.aggregate(data, method=method)
    seen = data.values.notna().groupby(data.features["protein"], sort=False).any().to_numpy()
    if any("taken for wrong matches" in message for message in messages):
        seen = seen & ~np.isnan(proteins.array)
    assert finite(proteins.array[seen])
    if proteins.se is not None:
        se = proteins.se.to_numpy()[~np.isnan(proteins.array)]
        assert finite(se)
        assert (se >= 0).all()
    return proteins


def check_normalize(data, method, rng):
    reference = pick(rng, [None, None, ["P0"]])
    level = pm.normalize(data, method=method, reference=reference)
    assert np.array_equal(np.isfinite(level.array), np.isfinite(data.array))
    return level


def check_filter(data, within, rng):
    kept = pm.filter_features(data, within=within, min_share=pick(rng, [0.0, 0.3]))
    assert kept.values.equals(data.values.loc[kept.index])
    assert kept.shape[0] + sum(kept.history[-1].dropped.values()) == data.shape[0]
    return kept


def check_fit_loss(data, method, rng):
    model = pm.fit_loss(data)
    chance = model.detection([-1e30, np.nanmean(data.array), 1e30]).to_numpy()
    assert ((chance >= 0) & (chance <= 1)).all()
    assert finite([model.width, model.offset_sd])
    return model


def check_simulate(data, method, rng):
    extremes = {
        "n_conditions": [1, 2, 5],
        "n_subjects": [1, 2, 33],
        "n_replicates": [1, 2],
        "n_batches": [1, 3],
        "missing": [0.0, 1e-9, 0.3, 0.9],
        "mcar_share": [0.0, 0.5, 1.0],
        "b": [1e-9, 2.0, 1e6],
        "effect": [1e-12, 2.0, 1e20],
        "keep": ["each", "any", "all"],
    }
    known = options.defaults(SIMULATORS[method].function)
    keywords = {
        name: pick(rng, ends) for name, ends in extremes.items() if name in known and rng.random() < 0.5
    }
    sim = pm.simulate(method=method, n_features=data.shape[0], **keywords)
    assert sim.data.shape[0] == data.shape[0]
    assert finite(sim.complete)
    assert finite(sim.log2fc)
    return sim


def check_benchmark(data, mask, rng):
    found = pm.benchmark(data, ["mean", "perseus", "mle"], mask=mask, setting=pick(rng, [1, 2, 2]), repeats=2)
    ranked = found.ranking[found.ranking["status"] == "ok"]
    assert finite(ranked[["rank", "rmse", "bias"]])
    assert not found.ranking["status"].str.contains("Error|Warning").any(), found.ranking["status"].tolist()
    return found


def check_run(data, method, rng):
    result = pm.run(data, compare=method)
    for table in (result.results, result.results_protein):
        if table is not None:
            assert_valid_tests(table, method)
    assert "nan" not in result.summary.lower().split()
    return result


def cases(check, methods, count, selection=None):
    return [
        pytest.param(
            check, method, selection if method == "selection" else count, id=f"{check.__name__[6:]}-{method}"
        )
        for method in methods
    ]


CASES = [
    *cases(check_diagnose, DIAGNOSES, 12, 20),
    *cases(check_impute, imputers(), 8, 30),
    *cases(check_compare, TESTS, 16, 40),
    *cases(check_aggregate, AGGREGATIONS, 10, 20),
    *cases(check_normalize, ["median", "quantile"], 30),
    *cases(check_filter, ["overall", "any", "each"], 10),
    *cases(check_fit_loss, ["selection"], 0, 20),
    *cases(check_simulate, SIMULATORS, 8),
    *cases(check_benchmark, MASKS, 8),
    *cases(check_run, ["selection", "rubin"], 8, 12),
]


def attempt(check, method, seed):
    """Whether the case was answered. Any warning but the package's own is an error."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{check.__name__} {method}".encode())])
    data, words = odd_table(rng)
    try:
        with collect_warnings():
            result = check(data, method, rng)
            assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    except pm.InputError as error:
        assert "\n" not in str(error)  # noqa: PT017
        return False
    except Exception as error:
        raise AssertionError(f"seed {seed}: {words}") from error
    return True


@pytest.fixture
def no_hang():
    faulthandler.dump_traceback_later(300 * ROUNDS, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.usefixtures("no_hang")
@pytest.mark.parametrize(("check", "method", "count"), CASES)
def test_a_valid_result_or_an_input_error(check, method, count):
    answered = [attempt(check, method, seed) for seed in range(count * ROUNDS)]
    assert any(answered)
