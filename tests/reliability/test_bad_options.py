"""Nonsense in any keyword of any verb or method is refused with an InputError."""

from functools import partial

import numpy as np
import pytest

import protmiss as pm
from protmiss._base import options
from protmiss._preparation.aggregation.methods import METHODS as AGGREGATIONS
from protmiss.diagnosis import METHODS as DIAGNOSES
from protmiss.errors import collect_warnings
from protmiss.evaluation import SIMULATORS
from protmiss.imputation import imputers
from protmiss.inference._builtin import METHODS as TESTS
from support.long_calls import table

DATA = table(40, 6)
NONSENSE = ["nonsense", np.nan, -np.inf, [-1, "x"], np.array([[0.5, 2.0]]), {"x": 1j}]


def calls():
    """By name: a call, and the function whose keywords it passes on."""
    for verb in (
        pm.diagnose,
        pm.impute,
        pm.compare,
        pm.aggregate,
        pm.normalize,
        pm.filter_features,
        pm.fit_loss,
    ):
        yield verb.__name__, partial(verb, DATA), verb
    yield "benchmark", partial(pm.benchmark, DATA, ["mean"]), pm.benchmark
    yield "simulate", pm.simulate, pm.simulate
    for verb, methods in (
        (pm.diagnose, DIAGNOSES),
        (pm.impute, imputers()),
        (pm.compare, TESTS),
        (pm.aggregate, AGGREGATIONS),
    ):
        for name, entry in methods.items():
            data = pm.impute(DATA, method="perseus", draws=2) if name == "rubin" else DATA
            yield (
                f"{verb.__name__}-{name}",
                partial(verb, data, method=name),
                getattr(entry, "function", entry),
            )
    for name, entry in SIMULATORS.items():
        yield f"simulate-{name}", partial(pm.simulate, method=name, n_features=20), entry.function


@pytest.mark.parametrize(
    ("call", "keyword"),
    [
        pytest.param(call, keyword, id=f"{name}-{keyword}")
        for name, call, function in calls()
        for keyword in options.defaults(function)
    ],
)
def test_nonsense_is_refused(call, keyword):
    for value in NONSENSE:
        with collect_warnings(), pytest.raises(pm.InputError):
            call(**{keyword: value})
