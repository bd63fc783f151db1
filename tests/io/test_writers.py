import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.escape import unescape

import protmiss as pm
from protmiss.io import atomic_path, staged, write_table

TEXTS = [
    "=1+1",
    "<script>x</script>",
    "<r><t>a</t></r>",
    'a,"b"\tc\nd',
    "https://example.org",
    "007",
    "{=A1}",
]
READERS = {
    "tsv": lambda path: read_text(path, "\t"),
    "csv.gz": lambda path: read_text(path, ","),
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
}


def read_text(path, sep):
    exact = dict.fromkeys(("x", "=y"), lambda cell: float(cell or "nan"))
    return pd.read_csv(path, sep=sep, converters=exact)


@pytest.fixture
def frame():
    floats = [0.1 + 0.2, np.nan, 5e-324, 1.7976931348623157e308, -1 / 3, 1e-7, 22.0]
    columns = {
        "x": floats,
        "=y": np.float32(0.1),
        "n": range(7),
        "ok": [True] * 6 + [False],
        "t": [*TEXTS[1:], None],
    }
    return pd.DataFrame(columns, index=TEXTS)


@pytest.mark.parametrize("ending", READERS)
def test_round_trip(ending, frame, tmp_path):
    if ending == "xlsx":
        frame.loc[TEXTS[3], "x"] = 1e15 / 7  # pandas reads a huge whole number as a Python int
    write_table(frame, tmp_path / f"t.{ending}")
    back = READERS[ending](tmp_path / f"t.{ending}")
    assert list(back) == ["id", *frame]
    assert list(back["id"]) == TEXTS
    assert list(back["t"].fillna("gap")) == [*TEXTS[1:], "gap"]
    for name in ("x", "=y", "n", "ok"):
        assert_array_equal(back[name], frame[name])
    assert os.listdir(tmp_path) == [f"t.{ending}"]


def test_many_blocks_round_trip_on_any_number_of_threads(tmp_path):
    values = np.random.default_rng(0).normal(20, 3, (9000, 70))
    values[values < 17] = np.nan
    for threads in (1, 2):
        write_table(pd.DataFrame(values).add_prefix("s"), tmp_path / f"{threads}.tsv", threads=threads)
    assert (tmp_path / "1.tsv").read_bytes() == (tmp_path / "2.tsv").read_bytes()
    assert_array_equal(pm.read(tmp_path / "2.tsv").array, values)


def test_excel_text_is_never_a_formula_or_a_link(frame, tmp_path):
    write_table(frame, tmp_path / "t.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if isinstance(cell.value, str)} == {"s"}
    assert not any(cell.hyperlink for cell in cells)


@pytest.mark.parametrize("ending", READERS)
def test_bytes_do_not_depend_on_the_name_or_the_clock(ending, frame, tmp_path):
    paths = tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    for path in paths:
        write_table(frame, path)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    if ending == "csv.gz":
        assert paths[0].read_bytes()[4:8] == bytes(4)
    if ending == "xlsx":
        with zipfile.ZipFile(paths[0]) as book:
            assert {info.date_time[0] for info in book.infolist()} == {1980}
            assert book.read("docProps/core.xml").count(b"2000-01-01T00:00:00Z") == 2


@pytest.mark.parametrize("ending", READERS)
def test_no_rows(ending, frame, tmp_path):
    write_table(frame.iloc[:0], tmp_path / f"t.{ending}")
    assert READERS[ending](tmp_path / f"t.{ending}").shape == (0, 6)


def test_refusals(frame, tmp_path):
    (tmp_path / "folder.tsv").mkdir()
    (tmp_path / "file").touch()
    for name, cause in (
        ("t.doc", "format"),
        ("folder.tsv", "not an ordinary file"),
        ("file/t.tsv", "it is a file"),
    ):
        with pytest.raises(pm.InputError, match=cause):
            write_table(frame, tmp_path / name)
    with pytest.raises(pm.InputError, match="more than an Excel sheet holds"):
        write_table(pd.DataFrame(np.zeros((1, 20_000))), tmp_path / "t.xlsx")


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_an_input_is_never_overwritten(link, frame, tmp_path):
    source = target = tmp_path / "in.tsv"
    source.write_text("precious")
    if link:
        link(source, target := tmp_path / "out.tsv")
    with pytest.raises(pm.InputError, match="would overwrite the input"):
        write_table(frame, target, protect=[source])
    with pytest.raises(pm.InputError, match="would overwrite"), staged(tmp_path, protect=[source]) as place:  # noqa: PT012
        (place / "a first file").write_text("new")
        (place / target.name).write_text("new")
    assert source.read_text() == "precious"
    assert set(os.listdir(tmp_path)) == {source.name, target.name}


def test_a_failure_leaves_no_trace(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "new" / "deep" / "t") as place:  # noqa: PT012
        place.write_text("half")
        raise KeyboardInterrupt
    assert not os.listdir(tmp_path)


def test_an_earlier_runs_files_do_not_mix_with_a_new_runs(tmp_path):
    for name in ("a", "b", "mine"):
        (tmp_path / name).write_text("old")
    with staged(tmp_path, owns=["a", "b"]) as place:
        (place / "a").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "mine": "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
@pytest.mark.parametrize(
    ("accident", "sign"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", ""),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))", "File too large"),
    ],
)
def test_a_killed_run_or_a_full_disk_leaves_earlier_results_whole(accident, sign, tmp_path):
    (tmp_path / "a.tsv").write_text("old")
    script = f"""
import os, resource, signal, sys, pandas as pd
from protmiss.io import staged, write_table
with staged(sys.argv[1]) as place:
    write_table(pd.DataFrame([[1]]), place / "a.tsv")
    {accident}
    write_table(pd.DataFrame(range(9999)), place / "b.tsv")
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.returncode
    assert sign in done.stderr
    assert {p.name: p.read_text() for p in tmp_path.iterdir() if p.name[0] != "."} == {"a.tsv": "old"}


def test_a_workbook_keeps_what_xml_cannot_spell(tmp_path):
    texts = ["a\x01b", "_x0041_", " padded ", "line\r\nbreak", "R&D", "对照\uffff", "SEPT2", "1-Mar"]
    table = pd.DataFrame({"t": texts, "x": [np.inf, -np.inf, np.nan, 1, 2, 3, 4, 5]}).reindex(
        columns=["t", "x", *range(30)], fill_value=7
    )
    write_table(table, tmp_path / "t.xlsx", index=False)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [unescape(cell.value) for cell in sheet["A"][1:]] == texts
    assert [cell.value for cell in sheet["B"][1:5]] == ["inf", "-inf", None, 1]
    assert sheet.auto_filter.ref == sheet.dimensions == "A1:AF9"
    assert_array_equal(pd.read_excel(tmp_path / "t.xlsx", engine="calamine").iloc[:, 2:], 7)
    with pytest.raises(pm.InputError, match="too long for an Excel cell"):
        write_table(pd.DataFrame({"t": ["x" * 40_000]}), tmp_path / "t.xlsx")


def test_floats_are_spelt_as_arrow_spells_them(tmp_path):
    rng = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-25, 25)
    near = [powers, -powers, np.nextafter(powers, 0), (powers * rng.normal(size=(200, 50))).ravel()]
    values = np.concatenate([*near, np.frombuffer(rng.bytes(80_000)), [0, -0.0, np.inf, -np.inf, np.nan]])
    write_table(pd.DataFrame({"x": values}), tmp_path / "t.tsv", index=False)
    expected = pa.array(values, from_pandas=True).cast(pa.string()).fill_null("").to_pylist()
    assert (tmp_path / "t.tsv").read_text().splitlines()[1:] == expected
