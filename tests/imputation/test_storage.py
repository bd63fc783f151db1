import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss._base.history import Step
from protmiss.imputation._storage import archive
from support.mixed_tables import complete_table, with_gaps

FORMAT_1 = Path(__file__).parent / "fixtures" / "imputation_format_1.zip"


def annotated():
    values = pd.DataFrame(with_gaps(complete_table(4, 4), 0.4), ["a", "NA", "1", "é"], [3, 1, 2, 0])
    days = pd.to_datetime(["2020-01-01", "2020-01-02", None, "2020-01-04"])
    design = {"condition": ["1", "1", "nan", "nan"], "age": [0.1, np.inf, np.nan, 3.0], "day": days}
    features = {
        "protein": ["P1", None, "P1", "P2"],
        "charge": pd.array([2, None, 3, 2], "Int64"),
        "kind": pd.Categorical(["x", "y", "x", None], ["y", "x", "z"]),
        "flag": [True, False, True, True],
    }
    return pm.Dataset(
        values.rename_axis("id"),
        pd.DataFrame(design, values.columns),
        pd.DataFrame(features, values.index),
        se=values / 100,
        history=[Step("read", {"engine": "table"}, {"decoy": 2})],
    )


@pytest.mark.parametrize("method", ["knn", "mean"])
def test_everything_comes_back_and_saves_to_the_same_bytes(tmp_path, method):
    filled = pm.impute(annotated(), method=method, seed=7)
    filled.save(tmp_path / "one")
    loaded = pm.Imputation.load(tmp_path / "one")
    for name in ("values", "design", "features", "se"):
        pd.testing.assert_frame_equal(
            getattr(loaded.data, name), getattr(filled.data, name), check_exact=True
        )
    assert (loaded.method, loaded.options, loaded.seed) == (method, filled.options, 7)
    assert loaded.data.history == filled.data.history
    assert loaded.values.equals(filled.values)
    assert loaded.sd is None if filled.sd is None else loaded.sd.equals(filled.sd)
    assert all(a.equals(b) for a, b in zip(loaded.draws, filled.draws, strict=True))
    pickle.loads(pickle.dumps(loaded)).save(tmp_path / "two")
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes()


def test_an_index_of_several_levels_comes_back(tmp_path):
    index = pd.MultiIndex.from_product([["p", "q"], [2, 3]], names=["peptide", "charge"])
    filled = pm.impute(pd.DataFrame(annotated().array, index), method="pa")
    filled.save(tmp_path / "file")
    pd.testing.assert_frame_equal(pm.Imputation.load(tmp_path / "file").values, filled.values)


@pytest.mark.parametrize(
    "column",
    [
        np.array([2**60 + 1, None, 3, 4], object),
        np.array([1, 2, 3, 4], object),
        pd.Categorical([np.inf, 1.0, None, -np.inf]),
        pd.Categorical([1, 2, None, 1]),
        pd.Categorical(pd.to_datetime(["2020-01-01", None, "2021-01-01", "2020-01-01"])),
        pd.array(["a", None, "NA", ""], "string"),
        pd.to_datetime(["2020-01-01 10:00", "2020-07-01 10:00"] * 2, utc=True),
        pd.to_timedelta(["1D", None, "1s", "0s"]),
    ],
)
def test_an_annotation_keeps_its_values_and_type(tmp_path, column):
    data = pm.Dataset(annotated().array, features=pd.DataFrame({"note": column}))
    pm.impute(data, method="mean").save(tmp_path / "file")
    loaded = pm.Imputation.load(tmp_path / "file").data
    pd.testing.assert_frame_equal(loaded.features, data.features, check_exact=True)


def test_what_is_no_path_is_refused():
    for call in (pm.Imputation.load(FORMAT_1).save, pm.Imputation.load):
        with pytest.raises(pm.InputError, match="BytesIO; pass the name of a file"):
            call(io.BytesIO())


def test_a_file_of_format_1_loads():
    loaded = pm.Imputation.load(FORMAT_1)
    assert loaded.values.to_dict("list") == {"a": [20.0, 22.0], "b": [21.0, 23.5]}
    assert [draw.loc["y", "a"] for draw in loaded.draws] == [21.0, 23.0]
    assert loaded.sd.loc["y", "a"] == pytest.approx(np.sqrt(2))
    assert loaded.data.conditions == ["A", "B"]
    assert loaded.data.features["protein"].tolist() == ["P1", "P2"]
    assert loaded.data.history == (Step("read", {"engine": "table"}, {"decoy": 2}),)


def test_large_draws_stay_in_the_file_which_must_not_change(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_HELD_BYTES", 0)
    filled = pm.impute(annotated(), method="pa")
    filled.save(tmp_path / "file")
    loaded = pm.Imputation.load(tmp_path / "file")
    assert loaded.draws[1].equals(filled.draws[1])
    pm.impute(annotated(), method="pa", seed=1).save(tmp_path / "file")
    with pytest.raises(pm.InputError, match="changed since"):
        loaded.draws[1]


def test_an_interrupted_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    filled = pm.impute(annotated(), method="pa")
    (tmp_path / "file").write_text("earlier")

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(filled.draws, "gaps", interrupt)
    with pytest.raises(KeyboardInterrupt):
        filled.save(tmp_path / "file")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 2}, "upgrade"), ({"draws": 3}, "not a whole"), ({"draws": 10**9}, "over the limit")],
)
def test_a_manifest_that_does_not_fit_is_refused(tmp_path, change, words):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(tmp_path / "file", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, json.dumps(json.loads(content) | change) if name.endswith("json") else content)
    with pytest.raises(pm.InputError, match=words):
        pm.Imputation.load(tmp_path / "file")


def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path):
    whole, expected, refused = FORMAT_1.read_bytes(), pm.Imputation.load(FORMAT_1), 0
    for at in range(0, len(whole), 17):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            (tmp_path / "file").write_bytes(content)
            try:
                loaded = pm.Imputation.load(tmp_path / "file")
            except pm.InputError:
                refused += 1
                continue
            assert loaded.values.equals(expected.values)
            assert loaded.sd.equals(expected.sd)
    assert refused > len(whole) // 17
    with pytest.raises(pm.InputError, match="cannot read"):
        pm.Imputation.load(tmp_path / "absent")
