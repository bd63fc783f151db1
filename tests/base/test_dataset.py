import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import protmiss as pm
from protmiss._base.history import Step
from support.mixed_tables import complete_table, labelled, quietly, with_gaps

WHOLE = np.arange(12.0).reshape(3, 4) + 10
GAPPY = np.where(WHOLE == 15, np.nan, WHOLE)


def frame():
    return pd.DataFrame(GAPPY.copy(), list("xyz"), list("abcd"))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


KINDS = {
    "int": (WHOLE.astype(int), WHOLE),
    "uint8": (WHOLE.astype(np.uint8), WHOLE),
    "float32": (GAPPY.astype(np.float32), GAPPY),
    "big-endian": (GAPPY.astype(">f8"), GAPPY),
    "Fortran": (np.asfortranarray(GAPPY), GAPPY),
    "strided": (GAPPY.repeat(2, axis=1)[::-1, ::2], GAPPY[::-1]),
    "read-only": (read_only(GAPPY), GAPPY),
    "masked": (np.ma.masked_equal(WHOLE.astype(int), 15), GAPPY),
    "None": ([[None if np.isnan(x) else x for x in row] for row in GAPPY], GAPPY),
    "Int64": (frame().astype("Int64"), GAPPY),
    "Float32": (frame().astype("Float32"), GAPPY),
    "arrow": (frame().astype("double[pyarrow]"), GAPPY),
    "sparse": (frame().astype(pd.SparseDtype(float)), GAPPY),
    "objects": (frame().astype("Int64").astype(object), GAPPY),
    "several": (frame().astype({"a": np.int8, "b": np.float32}), GAPPY),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("copy", [True, False])
def test_every_kind_of_array_becomes_the_same_float64(kind, copy):
    given, expected = KINDS[kind]
    array = pm.Dataset(given, copy=copy).array
    assert_array_equal(array, expected)
    assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (np.float64, True, False)


def test_the_design_the_annotations_and_the_errors_are_matched_by_label():
    design = pd.DataFrame({"condition": [2, 9, 1, 2, 1]}, index=list("debca"))
    notes = pd.DataFrame({"protein": ["R", "P", "Q"]}, index=list("zxy"))
    data = pm.Dataset(frame(), design, notes, se=frame().iloc[::-1, ::-1] / 10)
    assert data.design["condition"].tolist() == ["1", "1", "2", "2"]
    assert data.features["protein"].tolist() == ["P", "Q", "R"]
    assert_array_equal(data.se, GAPPY / 10)
    for other in (design.rename_axis("sample").reset_index(), design["condition"], dict(design["condition"])):
        assert data.with_design(other).design.equals(data.design)


def test_a_bare_array_takes_the_labels_of_its_design_and_annotations():
    design = pd.DataFrame({"condition": list("AABB")}, index=list("abcd"))
    assert pm.Dataset(GAPPY, design, pd.DataFrame(index=list("xyz"))).values.equals(frame())


def test_a_blank_protein_stands_alone():
    codes, names = pm.Dataset(frame(), features=pd.Series([None, " ", "x"], list("xyz"))).proteins()
    assert (codes.tolist(), names.tolist()) == ([0, 1, 2], ["x (no protein)", "y", "x"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table.tsv"], "is a path"),
        ([[1.0, 2.0]], "1 dimension"),
        ([[[1.0], [1.0, 2.0]]], "differ in length"),
        ([np.empty((0, 3))], "at least one feature"),
        ([frame().assign(gene="g")], "'gene' does not hold numbers"),
        ([WHOLE > 12], "does not hold numbers"),
        ([WHOLE + 1j], "does not hold numbers"),
        ([frame().fillna(-np.inf)], "'y' is -inf in sample 'b'"),
        ([frame().set_axis(list("aabc"), axis=1)], "sample names are repeated"),
        ([frame().set_axis(list("xxy"))], "feature ids are repeated"),
        ([frame(), "AABB"], "list of 4 conditions"),
        ([frame(), ["A", "A", None, "B"]], "'c' has no condition"),
        ([frame(), pd.Series(list("AABB"))], "no entry for sample 'a'"),
        ([frame(), pd.DataFrame({"group": 1}, index=list("abcd"))], "no 'condition' column"),
        ([GAPPY, pd.Series(list("AAABBB"))], "each of the 4 samples"),
        ([GAPPY, None, pd.Series(list("PQRST"))], "each of the 3 features"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.Dataset(*arguments)


def test_raw_intensities_are_warned_of():
    with pytest.warns(pm.ProtmissWarning, match="take log2 first"):
        pm.Dataset(2**WHOLE)


def scribble(thing):
    """Try every ordinary way of writing to it."""
    if isinstance(thing, pd.DataFrame):
        for part in (thing.to_numpy(), *(column.to_numpy() for _, column in thing.items())):
            scribble(part)
        with contextlib.suppress(ValueError):
            thing.iloc[0, 0] = thing.iloc[-1, 0]
        scribble(thing.index)
        scribble(thing.columns)
        thing["added"] = 1
    elif isinstance(thing, pd.Index):
        scribble(np.asarray(thing))
        thing.name = "scribbled"
    elif isinstance(thing, dict):
        thing.clear()
    else:
        with contextlib.suppress(ValueError):
            thing[...] = thing[::-1].copy()


def test_later_writes_to_the_inputs_do_not_reach_a_dataset():
    for values in (frame(), GAPPY.copy()):
        design = pd.DataFrame({"condition": list("AABB"), "age": range(4)}, index=list("abcd"))
        notes, step = pd.DataFrame({"protein": list("PQR")}, index=list("xyz")), Step("made", {"by": "hand"})
        data = pm.Dataset(values, design, notes, se=values, history=[step])
        before = pickle.dumps(data)
        for given in (values, design, notes, step.details):
            scribble(given)
        assert pickle.dumps(data) == before


@pytest.mark.parametrize("revive", [lambda x: x, lambda x: pickle.loads(pickle.dumps(x))])
def test_no_write_through_a_result_changes_a_dataset_or_a_shared_fit(revive):
    made = labelled(with_gaps(complete_table(30, 4)), list("AABB"))
    notes = pd.Series(np.arange(30) // 3, made.index)
    data = revive(pm.filter_features(pm.Dataset(made.values, made.design, notes, se=made.values / 99)))

    def everything():
        found, filled, model = (revive(quietly(verb, data)) for verb in (pm.diagnose, pm.impute, pm.fit_loss))
        return [
            *(data.array, data.values, data.se, data.design, data.features, data.index, data.samples),
            *(data.history[0].details, found.samples, found.p_mcar, found.options, model.samples.to_numpy()),
            *(filled.values, filled.sd, filled.mask, filled.draws[0], filled.draws.gaps(0), filled.options),
            *(model.detection([22.0]), quietly(pm.aggregate, data).values),
            *(quietly(pm.compare, data, level=level) for level in ("feature", "protein")),
        ]

    before = pickle.loads(pickle.dumps(everything()))
    for thing in everything():
        scribble(thing)
    for old, new in zip(before, everything(), strict=True):
        if isinstance(old, pd.DataFrame):
            pd.testing.assert_frame_equal(old, new, check_exact=True)
        else:
            np.testing.assert_equal(*(list(x) if isinstance(x, pd.Index) else x for x in (old, new)))
