"""What every registered imputer must do."""

import pickle
from functools import cache

import numpy as np
import pytest

import protmiss as pm
from protmiss.imputation import imputers
from support.mixed_tables import awkward_tables, complete_table, labelled, quietly, with_gaps

every_method = pytest.mark.parametrize("method", list(imputers()))

VALUES = with_gaps(complete_table(90, 6))
VALUES[0, :3], VALUES[0, 3:] = np.nan, 22.0
DATA = labelled(VALUES, list("AAABBB"))
SMALL = labelled(with_gaps(complete_table(30, 4)))


def impute(data, method, **options):
    return quietly(pm.impute, data, method=method, **options)


@cache
def standard(method):
    return impute(DATA, method, threads=1)


def assert_completes(filled, values):
    seen = ~np.isnan(values)
    assert np.array_equal(filled.mask, ~seen)
    for table in (filled.values, filled.draws[0], filled.draws[-1]):
        assert np.isfinite(table.to_numpy()).all()
        assert np.array_equal(table.to_numpy()[seen], values[seen])
    if filled.sd is not None:
        sd = filled.sd.to_numpy()
        assert np.isfinite(sd).all()
        assert (sd >= 0).all()
        assert not sd[seen].any()


def assert_same(one, other):
    assert one.values.equals(other.values)
    assert one.draws[-1].equals(other.draws[-1])
    assert (one.sd is None and other.sd is None) or one.sd.equals(other.sd)


@every_method
def test_gaps_are_filled_and_nothing_else_changes(method):
    filled = standard(method)
    assert_completes(filled, VALUES)
    assert np.array_equal(DATA.array, VALUES, equal_nan=True)
    assert filled.values.index.equals(DATA.index)
    assert filled.values.columns.equals(DATA.samples)
    assert 5 < filled.values.to_numpy().min() < filled.values.to_numpy().max() < 40


@every_method
def test_recorded_settings_repeat_the_result_on_more_threads(method):
    filled = standard(method)
    assert_same(filled, impute(DATA, filled.method, seed=filled.seed, threads=3, **filled.options))


@every_method
def test_the_seed_moves_the_draws_and_only_random_methods_values(method):
    one, other = standard(method), impute(DATA, method, seed=1)
    if not imputers()[method].random:
        assert one.values.equals(other.values)
    if len(one.draws) > 1:
        assert not one.draws[0].equals(other.draws[0])


@every_method
def test_draws_really_vary_or_there_is_only_one(method):
    filled = standard(method)
    if len(filled.draws) == 1:
        assert filled.sd is None
        assert filled.draws[0].equals(filled.values)
    else:
        assert np.median(np.std([filled.draws.gaps(d) for d in range(4)], axis=0)) > 0.02


@every_method
def test_the_result_pickles(method):
    assert_same(standard(method), pickle.loads(pickle.dumps(standard(method))))


@every_method
def test_it_works_within_conditions_and_across_them(method):
    assert_completes(impute(DATA, method, by_condition=not imputers()[method].by_condition), VALUES)


@pytest.mark.parametrize("method", [name for name, entry in imputers().items() if not entry.random])
def test_the_order_of_rows_and_samples_does_not_matter(method):
    rng = np.random.default_rng(0)
    shuffled = DATA.derive(rows=rng.permutation(len(VALUES)), columns=rng.permutation(6))
    found = impute(shuffled, method).values.loc[DATA.index, DATA.samples]
    np.testing.assert_allclose(found, standard(method).values, atol=1e-6)


@every_method
def test_empty_rows_and_samples_are_named(method):
    values = np.pad(SMALL.array, ((0, 1), (0, 1)), constant_values=np.nan)
    with pytest.warns(pm.ProtmissWarning) as caught:
        filled = pm.impute(labelled(values), method=method)
    assert_completes(filled, values)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "'f30'" in messages
    assert "'s4'" in messages
    if not imputers()[method].random:
        np.testing.assert_allclose(filled.values.iloc[:30, :4], impute(SMALL, method).values, atol=1e-9)


@every_method
def test_a_table_without_gaps_comes_back_as_it_is(method):
    values = complete_table(10, 4)
    assert_completes(pm.impute(values, method=method), values)


@every_method
def test_awkward_tables_give_a_valid_result_or_an_input_error(method):
    refused = []
    for name, data in awkward_tables().items():
        try:
            assert_completes(impute(data, method), data.array)
        except pm.InputError:
            refused.append(name)
        except Exception as error:
            raise AssertionError(f"on the table {name!r}") from error
    assert not {"two samples", "nine in ten missing", "centred"}.intersection(refused)


@every_method
@pytest.mark.parametrize("role", ["mcar", "mnar"])
def test_it_can_be_either_half_of_a_mixed_method(method, role):
    for outer, options in (("mi", {"iterations": 2, "folds": 2}), ("hybrid", {"threshold": 0.3})):
        filled = impute(SMALL, outer, **{role: method}, **options)
        assert_completes(filled, SMALL.array)
        assert outer == "hybrid" or not filled.draws[0].equals(filled.draws[1])
