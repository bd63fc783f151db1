import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.imputation import Fill, _registry, imputers
from support.mixed_tables import complete_table, labelled, quietly, with_gaps

VALUES = with_gaps(complete_table(60, 6))


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(_registry, "_known", dict(_registry._known))
    return pm.register_imputer


def gaps_of(filled):
    return filled.values.to_numpy()[filled.mask.to_numpy()]


@pytest.mark.parametrize(("gaps", "draws"), [(1, 2), (70, 7), (71, 8)])
def test_the_default_number_of_draws_is_the_percentage_missing(gaps, draws):
    values = complete_table(200, 5)
    values[:gaps, 0] = np.nan
    assert len(pm.impute(values, method="pa").draws) == draws


def test_a_method_without_draws_gives_one_and_says_so():
    with pytest.warns(pm.ProtmissWarning, match="one table and not 5"):
        assert len(pm.impute(VALUES, method="mean", draws=5).draws) == 1


def test_draws_behave_as_a_sequence():
    draws = pm.impute(VALUES, method="knn", draws=3).draws
    assert len(list(draws)) == 3
    assert draws[1:][0].equals(draws[-2])
    assert draws[2].equals(pm.impute(VALUES, method="knn", draws=9).draws[2])
    with pytest.raises(IndexError):
        draws[3]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "knm"}, "did you mean 'knn'"),
        ({"method": "knn", "neighbours": 3}, "no option"),
        ({"method": "knn", "k": 0}, "k is 0"),
        ({"method": "knn", "candidates": 3}, "candidates is 3"),
        ({"method": "mi", "mcar": "slas"}, "mcar 'slas'"),
        ({"method": "mi", "mcar_options": 3}, "dictionary"),
        ({"method": "mi", "iterations": 10**9}, "over the limit"),
        ({"draws": 0}, "draws is 0"),
        ({"draws": 10**9}, "over the limit"),
        ({"by_condition": "yes"}, "True or False"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(pm.InputError, match=words):
        pm.impute(VALUES, **options)


def test_a_table_without_values_is_refused():
    with pytest.raises(pm.InputError, match="no observed value"):
        pm.impute(np.full((3, 3), np.nan))


def test_interleaved_conditions_are_filled_apart():
    values = np.array([[1.0, 10.0, np.nan, 30.0, 3.0, np.nan], [5.0, np.nan, 5.0, 8.0, 5.0, 8.0]])
    filled = pm.impute(labelled(values, list("ABABAB")), method="mean", by_condition=True)
    assert gaps_of(filled).tolist() == [2.0, 20.0, 8.0]


def test_a_row_absent_from_a_condition_follows_the_methods_assumption():
    values = VALUES.copy()
    values[0] = [np.nan] * 3 + [26.0, 26.1, 25.9]
    data = labelled(values, list("AAABBB"))
    assert (quietly(pm.impute, data, method="mi").values.iloc[0, :3] < 22).all()
    with pytest.warns(pm.ProtmissWarning, match="absent from a whole condition"):
        assert (pm.impute(data, method="slsa").values.iloc[0, :3] > 25).all()


def test_a_condition_of_one_sample_is_named():
    with pytest.warns(pm.ProtmissWarning) as caught:
        pm.impute(labelled(VALUES, list("AAAAAB")), method="mi")
    assert any("'B' has a single sample" in str(warning.message) for warning in caught)


def test_a_plain_function_gets_options_a_seed_and_its_own_copy(register):
    def constant(x, value=1.0, *, seed):
        x[:] = value + (0 <= seed < 2**32)
        return x

    register("constant", constant)
    filled = pm.impute(VALUES, method="constant", value=6.0)
    assert np.array_equal(filled.values, np.nan_to_num(VALUES, nan=7.0))
    assert filled.options == {"value": 6.0, "by_condition": False}
    assert imputers()["constant"].random


def test_a_standard_deviation_alone_gives_normal_draws(register):
    register(
        "distribution", lambda b: Fill(np.full(b.gaps.sum(), 5.0), np.full(b.gaps.sum(), 2.0)), blocks=True
    )
    draws = pm.impute(VALUES, method="distribution", draws=100).draws
    drawn = np.array([draws.gaps(d) for d in range(100)])
    assert (drawn.mean(), drawn.std()) == pytest.approx((5, 2), abs=0.1)


@pytest.mark.parametrize(
    ("function", "blocks", "words"),
    [
        (lambda x: x, False, "not finite"),
        (lambda x: x.T, False, "shape"),
        (lambda x: None, False, "NoneType"),
        (lambda b: b.values, True, "return a Fill"),
        (lambda b: Fill(np.zeros(1)), True, "one a gap"),
        (lambda b: Fill(np.zeros(b.gaps.sum()), -np.ones(b.gaps.sum())), True, "negative"),
    ],
)
def test_a_faulty_imputer_is_named(register, function, blocks, words):
    register("faulty", function, blocks=blocks)
    with pytest.raises(pm.InputError, match=f"'faulty'.*{words}"):
        pm.impute(VALUES, method="faulty")


@pytest.mark.parametrize(
    ("name", "function"), [("knn", np.nan_to_num), ("", np.nan_to_num), ("x", 3), ("x", lambda x, draws=1: x)]
)
def test_bad_registrations_are_refused(register, name, function):
    with pytest.raises(pm.InputError):
        register(name, function)


def test_draws_from_elsewhere_are_matched_by_label():
    data = labelled(VALUES)
    tables = [data.values.fillna(level).iloc[::-1, ::-1] for level in (1.0, 2.0, 6.0)]
    filled = pm.Imputation.from_draws(data, iter(tables))
    assert filled.values.equals(data.values.fillna(3.0))
    assert filled.draws[2].equals(data.values.fillna(6.0))
    assert filled.sd.to_numpy()[np.isnan(VALUES)] == pytest.approx(np.std([1, 2, 6], ddof=1))


def test_identical_draws_count_as_one():
    with pytest.warns(pm.ProtmissWarning, match="identical"):
        assert len(pm.Imputation.from_draws(VALUES, [np.nan_to_num(VALUES)] * 4).draws) == 1


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ([], "no draws"),
        ([VALUES], "has gaps"),
        ([np.nan_to_num(VALUES) + 1], "differs from the observed"),
        ([np.zeros((2, 2))], "shape"),
        (pd.DataFrame(VALUES), "pass a list"),
    ],
)
def test_bad_draws_are_refused(tables, words):
    with pytest.raises(pm.InputError, match=words):
        pm.Imputation.from_draws(VALUES, tables)
