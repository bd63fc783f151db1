"""Plain tables, saved the ways that people, Windows and spreadsheets save them."""

import bz2
import gzip
import hashlib
import lzma
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, PEPTIDES, RAW, SAMPLES
from support.fuzz_readers import zipped

CLEAN = tables.text()


def numbers_as(form, sep=";", **settings):
    frame = tables.table("plain_wide")
    frame[SAMPLES] = frame[SAMPLES].map(form, na_action="ignore")
    return frame.to_csv(sep=sep, index=False, **settings)


def grouped(thousands, point):
    return lambda x: f"{x:,}".translate({44: thousands, 46: point})


def matrix(values, sep="\t", **settings):
    frame = pd.DataFrame(values).rename(index="f{}".format, columns="s{}".format)
    return frame.to_csv(sep=sep, index_label="id", **settings)


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip("\n"),
    "title": "Experiment 7, run on Monday; final\n\n" + CLEAN,
    "padded title": "Experiment 7\tMonday\t\t\t\t\n\t\t\t\t\t\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# the end\n",
    "sep line": "sep=;\n" + tables.text(sep=";"),
    "empty rows": CLEAN.replace("\n", "\n\t\t\t\t\t\n\n"),
    "trailing columns": CLEAN.replace("\n", "\t\t\n"),
    "trailing delimiter in the rows": CLEAN.replace("\n", "\t\n").replace("\t\n", "\n", 1),
    "spaces": CLEAN.replace("\t", " \t\u00a0"),
    "comma and space": tables.text(sep=",").replace(",", ", "),
    "quoted": tables.text(sep=",", quoting=1),
    "pipes": tables.text(sep="|"),
    "space separated": tables.text(sep=" ", na_rep="NA"),
    "decimal comma": tables.text(sep=";", decimal=","),
    "decimal comma with tabs": tables.text(decimal=","),
    "quoted decimal comma": tables.text(sep=",", decimal=","),
    "english thousands": numbers_as(grouped(",", "."), sep=","),
    "german thousands": numbers_as(grouped(".", ",")),
    "french thousands": numbers_as(grouped("\u202f", ",")),
    "swiss thousands": numbers_as(grouped("'", ".")),
    "exponents": numbers_as(lambda x: f"{x:.12E}".replace(".", ",")),
    "row names from R": CLEAN.removeprefix("id\t"),
    "row numbers from pandas": tables.table("plain_wide").to_csv(),
    "perseus": CLEAN.replace("\n", "\n#!{Type}T\tT\tE\tE\tE\tE\n#!{C:Group}\t\ta\ta\tb\tb\n", 1),
    "total row": CLEAN + "Total\t\t9e9\t9e9\t9e9\t9e9\n",
    **{
        f"gap {word}": tables.text(na_rep=word)
        for word in ["0", "NA", "NaN", "Filtered", "#N/A", "#NUM!", "n.d.", "N.D.", "-Inf"]
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"d/t.txt": CLEAN, "__MACOSX/d/._t.txt": "x"}),
    "gzipped parquet": gzip.compress(tables.table("plain_wide").set_index("id").to_parquet(), mtime=0),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table_in_another_form(form, saved):
    data = pm.read(saved(SAME[form], "table.xls"))
    assert (list(data.index), list(data.samples)) == (PEPTIDES, SAMPLES)
    assert list(data.features["protein"]) == tables.PROTEINS
    assert_array_equal(data.array, LOG2)


REFUSED = {
    "the file is empty": "",
    "header but no rows": CLEAN.partition("\n")[0],
    "two or more columns": "a\nb\nc\n",
    "no quantities": "id\tgene\tscore\na\tb\t1.5\nc\td\t2.5\n",
    "every value is empty or zero": "id\ta\tb\nx\t0\t0\ny\t0\t\n",
    r"column 'trt_1' on line 3 \('CDEFR'\) holds 'oops'": CLEAN.replace("91000.0", "oops"),
    r"holds '\(5\)'": "id\ta\tb\n" + "".join(f"f{n}\t{n}.5\t({n})\n" for n in range(5, 12)),
    "'CDEFR' is inf in sample 'trt_1'": CLEAN.replace("91000.0", "Inf"),
    "holds '91000,5'.*decimal=','": CLEAN.replace("91000.0", "91000,5"),
    "line 7 has only 4 of 6 cells.*cut off": CLEAN[:-19],
    "line 3 has only 5 of 6": CLEAN.replace("\t91000.0", ""),
    "line 3 has 7 cells": CLEAN.replace("91000.0", "91000.0\t5"),
    "line 7 has only 5": tables.text(quoting=1)[:-4],
    "damaged or cut off": gzip.compress(CLEAN.encode(), mtime=0)[:-20],
    "is damaged": tables.table("plain_wide").to_parquet()[:-20],
    "sample names are repeated .'ctl_1'": CLEAN.replace("ctl_2", "ctl_1"),
    "column 4 has numbers but no name": CLEAN.replace("ctl_2", ""),
    "add a header": CLEAN.partition("\n")[2],
    "could mark decimals or thousands": "id;a;b\nx;1,234;567,890\ny;12,345;999\n",
    "numbers such as '1.234'": "id;a;b\nx;1.234;567.890\ny;12.345;999\n",
    "archive holds 'a', 'b'": zipped({"a": CLEAN, "b": CLEAN}),
    "neither text nor": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9,
    "web page": "<html>\n<table><tr><td>a, b</td></tr>\n",
    "is -5 in sample 'trt_1'.*scale='raw'": CLEAN.replace("91000.0", "-5"),
    "is -999 in sample": matrix(np.nan_to_num(LOG2, nan=-999)),
    "is 999 .* look logged": matrix(np.r_[np.linspace(15, 30, 99), 999].reshape(25, 4)),
    "row number at its start": tables.table("maxquant_peptides").to_csv(sep="\t").removeprefix("\t"),
    "SDRF sample sheet": tables.SHEETS["sdrf"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(cause, saved):
    with pytest.raises(pm.InputError, match=f"table: .*{cause}"):
        pm.read(saved(REFUSED[cause]))


def test_paths_and_options_are_checked(tmp_path, saved):
    for path, cause in ((tmp_path / "none", "no such file"), (tmp_path, "a folder"), (RAW, "takes a path")):
        with pytest.raises(pm.InputError, match=cause):
            pm.read(path)
    bad = {
        "scale": "log",
        "keep": "all",
        "max_q_value": 5,
        "decimal": ";",
        "encoding": "x",
        "zero_is_gap": 1,
        "quantity": 3,
    }
    for name, value in (bad | {"worksheet": "a", "design": CONDITIONS}).items():
        with pytest.raises(pm.InputError, match=name):
            pm.read(saved(CLEAN), **{name: value})


def test_the_record(saved):
    path, sheet = saved(CLEAN), saved(tables.SHEETS["plain"], "sheet")
    (step,) = pm.read(path, design=sheet).history
    assert step.details["sha256"] == hashlib.sha256(CLEAN.encode()).hexdigest()
    assert step.details["design_sha256"] == hashlib.sha256(sheet.read_bytes()).hexdigest()
    assert (step.name, step.details["path"], step.details["rows"]) == ("read", str(path), 6)


def test_decimal_settles_an_unclear_file(saved):
    path = saved("id;a;b\nx;1,234;567,890\ny;12,345;999\n")
    assert_allclose(2 ** pm.read(path, decimal=".").array, [[1234, 567890], [12345, 999]])
    assert_allclose(2 ** pm.read(path, decimal=",").array, [[1.234, 567.89], [12.345, 999]])
    assert_allclose(pm.read(saved(matrix(LOG2, float_format="%.3f"))).array, LOG2, atol=1e-3)


def test_a_decimal_mark_first_met_late_is_not_misread(saved):
    start = "id;a;b\n" + "".join(f"f{n};{1000 + n};2000\n" for n in range(600))
    assert_allclose(2 ** pm.read(saved(start + "z;1500,5;1,250\n")).array[-1], [1500.5, 1.25])


def test_a_thousands_point_first_met_late_is_not_misread(saved):
    start = "id;a;b\n" + "".join(f"f{n};{100 + n};200\n" for n in range(600))
    with pytest.raises(pm.InputError, match="decimals or thousands"):
        pm.read(saved(start + "z;1.500;1.250\n"))


def test_encodings(saved):
    assert pm.read(saved(CLEAN.replace("ctl_1", "contrôle µg").encode("cp1252"))).samples[0] == "contrôle µg"
    path = saved(CLEAN.replace("ctl_1", "жир").encode("cp1251"))
    assert pm.read(path, encoding="cp1251").samples[0] == "жир"
    with pytest.warns(pm.ProtmissWarning, match="encoding="):
        pm.read(path)


def test_quotes_in_text(saved):
    stray = CLEAN.replace("AAGLK\tP1", 'AAGLK\t"5 prime').replace("MNPQR\tP2", 'MNPQR\tend"')
    assert_array_equal(pm.read(saved(stray)).array, LOG2)
    frame = tables.table("plain_wide").assign(note='two\nlines, "quoted"')
    data = pm.read(saved(frame.to_csv(index=False)))
    assert set(data.features["note"]) == {'two\nlines, "quoted"'}
    assert_array_equal(data.array, LOG2)


def test_rows_that_lost_their_trailing_empty_cells(saved):
    with pytest.warns(pm.ProtmissWarning, match="end before the last column"):
        data = pm.read(saved("id\ta\tb\nx\t128\ny\t256\t512\nz\t1024\n"))
    assert_array_equal(data.array, [[7, np.nan], [8, 9], [10, np.nan]])


def test_logged_values_are_kept_with_their_zeros_and_negatives(saved):
    centred = LOG2 - LOG2[0, 0]
    data = pm.read(saved(matrix(centred)))
    assert data.history[0].details["scale"] == "log2"
    assert_array_equal(data.array, centred)
    assert_allclose(pm.read(saved(matrix(np.log10(RAW))), scale="log10").array, LOG2)
    assert_allclose(pm.read(saved(matrix(np.log(RAW))), scale="ln").array, LOG2)
    assert_allclose(pm.read(saved(matrix(LOG2)), scale="raw").array, np.log2(LOG2))


@pytest.mark.parametrize("scale", ["log2", "log10", "ln"])
def test_raw_intensities_cannot_be_declared_logged(scale, saved):
    with pytest.raises(pm.InputError, match=r"not a logarithm.*scale='raw'"):
        pm.read(saved(CLEAN), scale=scale)


def test_doubtful_scales_are_reported(saved):
    rng = np.random.default_rng(0)
    with pytest.warns(pm.ProtmissWarning, match="log10"):
        pm.read(saved(matrix(rng.normal(7, 0.7, (50, 4)))))
    shares = rng.lognormal(-9, 2, (50, 4))
    with pytest.warns(pm.ProtmissWarning, match="spread like raw"):
        assert_array_equal(pm.read(saved(matrix(shares))).array, np.log2(shares))
    path = saved(matrix(np.nan_to_num(LOG2)))
    with pytest.warns(pm.ProtmissWarning, match="4 zeros.*taken as gaps"):
        assert_array_equal(pm.read(path).array, LOG2)
    assert_array_equal(pm.read(path, zero_is_gap=False).array, np.nan_to_num(LOG2))


def test_zeros_among_logged_values_are_noticed_despite_a_few_low_values(saved):
    values = np.random.default_rng(0).normal(20, 2, (100, 4))
    values[0], values[1:20, 0] = [-1, 2, 3, 4], np.nan
    with pytest.warns(pm.ProtmissWarning, match="19 zeros.*taken as gaps"):
        assert_array_equal(pm.read(saved(matrix(np.nan_to_num(values)))).array, values)


def test_ratios_and_placeholders_are_reported(saved):
    with pytest.warns(pm.ProtmissWarning, match="for ratios, set scale='raw'"):
        pm.read(saved(matrix(np.random.default_rng(0).lognormal(0, 0.3, (50, 4)))))
    with pytest.warns(pm.ProtmissWarning, match="many values are exactly 1,"):
        pm.read(saved(matrix(np.nan_to_num(RAW, nan=1))))


def test_raw_and_logged_samples_side_by_side_are_refused(saved):
    values = np.random.default_rng(0).lognormal(16, 2, (30, 4))
    values[:, 3] = np.log2(values[:, 3])
    with pytest.raises(pm.InputError, match="sample 's3' looks logged"):
        pm.read(saved(matrix(values)), design={f"s{j}": "a" for j in range(4)})


def test_numeric_annotations_are_not_samples(saved):
    names = [
        "N.Sequences",
        "Score",
        "Ratio H/L",
        "Intensity",
        "q-value",
        "Mol. weight [kDa]",
        "log2FC",
        "# PSMs",
    ]
    frame = tables.table("plain_wide").assign(**dict.fromkeys(names, RAW[:, 3]), spiked=[0, 1] * 3)
    data = pm.read(saved(frame.to_csv(index=False)))
    assert list(data.samples) == SAMPLES
    assert data.history[0].details["ignored_columns"] == [*names, "spiked"]
    assert list(data.features["spiked"]) == [0, 1] * 3
    with pytest.warns(pm.ProtmissWarning, match="'hits' was not taken for a sample"):
        assert list(pm.read(saved(frame.assign(hits=range(2, 8)).to_csv(index=False))).samples) == SAMPLES


def test_samples_with_awkward_names_are_samples(saved):
    names = ["Total_1", "RT2", "1", "=1+1"]
    frame = pd.DataFrame(RAW, PEPTIDES, names)
    assert list(pm.read(saved(frame.to_csv())).samples) == names
    frame.columns = ["score", "a", "b", "c"]
    assert pm.read(saved(frame.to_csv()), design=dict.fromkeys(frame, "x")).shape == (6, 4)


def test_a_plain_table_with_several_quantities(saved):
    frame = pd.DataFrame({"name": PEPTIDES, **tables.wide("iBAQ_{}", RAW / 2), **tables.wide("LFQ_{}")})
    path = saved(frame.to_csv(index=False))
    assert_array_equal(pm.read(path).values[SAMPLES], LOG2)
    assert_allclose(pm.read(path, quantity="iBAQ").values[SAMPLES], LOG2 - 1)


def test_an_empty_sample_is_kept_and_named(saved):
    with pytest.warns(pm.ProtmissWarning, match="'trt_2' has no values"):
        assert pm.read(saved(tables.table("plain_wide").assign(trt_2=np.nan).to_csv(index=False))).shape == (
            6,
            4,
        )


def test_samples_in_rows_are_turned(saved):
    frame = pd.DataFrame(RAW.T, SAMPLES, PEPTIDES)
    frame.insert(0, "group", CONDITIONS)
    frame["age"] = [30, 40, 50, 60]
    frame["REV__P1"] = frame["CON__P2"] = 1000.0
    design = pd.DataFrame({"condition": CONDITIONS, "age": frame["age"]}, index=SAMPLES)
    data = pm.read(saved(frame.to_csv()), design=design)
    assert (list(data.index), list(data.samples)) == (PEPTIDES, SAMPLES)
    assert_array_equal(data.array, LOG2)
    assert data.history[0].dropped == {"decoy": 1, "contaminant": 1}


def test_repeated_and_blank_ids_are_all_kept(saved):
    frame = tables.table("plain_wide").assign(
        id=["a", "a", "", "", "a#2", "NA"], protein=["", "", "P", "P", "", "NA"]
    )
    with pytest.warns(pm.ProtmissWarning) as caught:
        data = pm.read(saved(frame.to_csv(index=False)))
    assert len(caught) == 2
    assert list(data.index) == ["a", "a#2#", "row3", "row4", "a#2", "NA"]
    assert len(data.proteins()[1]) == 5
    assert_array_equal(data.array, LOG2)


@pytest.mark.parametrize(("limit", "value"), [("CELLS", 10), ("BYTES", 50), ("LINE_LENGTH", 20)])
def test_limits_can_be_set(limit, value, saved, monkeypatch):
    monkeypatch.setenv(f"PROTMISS_MAX_{limit}", str(value))
    with pytest.raises(pm.InputError, match=f"PROTMISS_MAX_{limit}"):
        pm.read(saved(CLEAN))


@pytest.mark.parametrize(
    ("limit", "unit"), [("LINE_LENGTH", b"x"), ("BYTES", b"a\t1000\t2000" + b" " * 999 + b"\n")]
)
def test_content_that_unpacks_past_a_limit_is_refused_in_little_memory(limit, unit, saved, monkeypatch):
    path = saved(gzip.compress(b"id\ta\tb\n") + gzip.compress(unit * (2**20 // len(unit))) * 1000)
    monkeypatch.setenv(f"PROTMISS_MAX_{limit}", "5e6")
    pm.read(saved(CLEAN, "first, to have everything imported"))
    tracemalloc.start()
    try:
        with pytest.raises(pm.InputError, match=f"PROTMISS_MAX_{limit}"):
            pm.read(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
