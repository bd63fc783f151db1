"""Imputing and then testing either keeps the false discovery rate or says that it does not."""

import numpy as np
import pytest

import protmiss as pm
from protmiss.errors import collect_warnings
from protmiss.imputation import Fill, _registry, imputers
from protmiss.imputation._builtin import IMPUTERS
from support.mixed_tables import quietly


def unchanged(rows=600, samples=24):
    rng = np.random.default_rng(1)
    x = rng.normal(22, 2, (rows, 1)) + rng.normal(0, 0.7, (rows, samples))
    x[rng.random(x.shape) < 1 / (1 + np.exp((x - 21) / 1.5))] = np.nan
    return pm.Dataset(x[np.isfinite(x).sum(axis=1) >= 2], design=np.repeat(["A", "B"], samples // 2))


def hits_and_warnings(data, **options):
    filled = quietly(pm.impute, data, draws=5, **options)
    with collect_warnings() as told:
        return (pm.compare(filled, ("B", "A"))["q_value"] < 0.05).sum(), told


@pytest.mark.parametrize("method", ["igcda", "hybrid", "mi"])
def test_imputers_that_mislead_by_default_are_warned_of_and_the_remedy_works(method):
    told = hits_and_warnings(unchanged(), method=method)[1]
    assert len(told) == 1
    assert "by_condition=False" in told[0]
    assert hits_and_warnings(unchanged(), method=method, by_condition=False) == (0, [])


def test_the_warning_is_deserved():
    assert hits_and_warnings(unchanged(), method="igcda")[0] > 10


@pytest.mark.parametrize("method", ["slsa", "mle", "knn", "pa"])
def test_imputers_that_keep_the_rate_are_not(method):
    hits, told = hits_and_warnings(unchanged(), method=method, by_condition=True)
    assert hits <= 1
    assert not told


def test_a_users_imputer_is_suspected_only_within_conditions(monkeypatch):
    monkeypatch.setattr(_registry, "_known", dict(_registry._known))
    pm.register_imputer("own", lambda b: Fill(*np.full((2, b.gaps.sum()), [[20.0], [1.0]])), blocks=True)
    assert imputers()["own"].keeps_fdr is None
    assert "can make" in hits_and_warnings(unchanged(), method="own", by_condition=True)[1][0]
    assert not hits_and_warnings(unchanged(), method="own")[1]


@pytest.mark.parametrize("imputer", IMPUTERS, ids=lambda imputer: imputer.name)
def test_every_imputer_with_draws_has_a_verdict(imputer):
    filled = quietly(pm.impute, unchanged(30, 4), method=imputer.name)
    assert (imputer.keeps_fdr is not None) == (len(filled.draws) > 1)
