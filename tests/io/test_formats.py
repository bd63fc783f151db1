"""Workbooks, Parquet and mzTab, each with the ways that it has of hiding a value."""

import gzip
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from protmiss.io._formats import workbook as workbook_format
from protmiss.io._formats.scripts import worksheets
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, PROTEINS, SAMPLES

MZTAB = tables.mztab()


def test_worksheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"sample": SAMPLES, "condition": CONDITIONS}).to_excel(
            book, sheet_name="design", index=False
        )
        tables.table("plain_wide").to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
    with pytest.warns(pm.ProtmissWarning, match="'data', was read and not 'design'"):
        assert_array_equal(pm.read(path).array, LOG2)
    assert list(pm.read(path, design=path, worksheet="data").design["condition"]) == CONDITIONS


def test_a_worksheet_with_one_far_cell_is_refused(saved):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(packed)
    with pytest.raises(pm.InputError, match="PROTMISS_MAX_CELLS"):
        pm.read(saved(packed.getvalue()))


def workbook(*rows, notes=()):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(notes)
    book.create_chartsheet("chart").add_chart(openpyxl.chart.BarChart())
    sheet = book.create_sheet("data")
    for row in [("id", "a", "b"), *rows]:
        sheet.append(row)
    book.save(packed)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_workbook_large_enough_for_a_child_process(pack, saved, monkeypatch):
    values = np.random.default_rng(0).integers(1000, 10**9, (12_000, 2))
    content = workbook(*((f"f{n}", *row) for n, row in enumerate(values.tolist())), notes=["a note"])
    assert len(content) > workbook_format._LARGE_BYTES
    monkeypatch.setattr(worksheets, "batches", None)  # this process could not have loaded it
    for worksheet in (None, "data"):
        assert_array_equal(pm.read(saved(pack(content)), worksheet=worksheet).array, np.log2(values))
    with pytest.raises(pm.InputError, match="choose from 'Sheet', 'data'"):
        pm.read(saved(pack(content)), worksheet="other")


@pytest.mark.parametrize("cell", ["=B2*2", "#DIV/0!", "#REF!"])
def test_a_cell_without_a_result_is_reported(cell, saved):
    with pytest.warns(pm.ProtmissWarning, match="cell C3"):
        pm.read(saved(workbook(("x", 128, 256), ("y", 512, cell))))
    data = pm.read(saved(workbook(("x", 128, "#N/A"), ("y", "#NUM!", 256), notes=[cell])))
    assert_array_equal(data.array, [[7, np.nan], [np.nan, 8]])


def test_a_decimal_mark_concerns_only_numbers_stored_as_text(saved):
    data = pm.read(saved(workbook(("x", 128.125, "1.024,5"), ("y", 512.25, "2.048"))), decimal=",")
    assert_allclose(2**data.array, [[128.125, 1024.5], [512.25, 2048]])
    rows = [(f"f{n}", 100.125 + n, 200) for n in range(30)]
    assert_allclose(2 ** pm.read(saved(workbook(*rows))).array, [row[1:] for row in rows])


def parquet(table, **settings):
    packed = io.BytesIO()
    pq.write_table(pa.table(table), packed, **settings)
    return packed.getvalue()


def test_parquet_columns_of_every_numeric_type(saved):
    values = [128, None, 512]
    columns = {
        "a.1": pa.array(values, pa.uint16()),
        "a": pa.array(values, pa.float32()),
        "b": pa.array([Decimal("128.000"), None, Decimal("512.000")]),
        "c": pa.array(["128", "NA", "512"]).dictionary_encode(),
        "d": pa.array(["128", "", "512"], pa.large_string()),
    }
    for options in ({}, {"decimal": ","}):
        data = pm.read(saved(parquet({"id": list("xyz"), **columns}, row_group_size=1)), **options)
        assert_array_equal(data.array, [[7] * 5, [np.nan] * 5, [9] * 5])


def test_parquet_text_has_one_decimal_mark(saved):
    data = pm.read(saved(parquet({"id": ["x", "y"], "a": ["1.024,5", "128"], "b": ["2.048", "4.096"]})))
    assert_allclose(2**data.array, [[1024.5, 2048], [128, 4096]])


def test_parquet_ids_that_pandas_stored_as_a_range(tmp_path):
    ids = pd.RangeIndex(101, 119, 3, name="id")
    pd.DataFrame(2**LOG2, ids, SAMPLES).to_parquet(tmp_path / "table", row_group_size=4)
    data = pm.read(tmp_path / "table")
    assert list(data.index) == list(map(str, ids))
    assert_allclose(data.array, LOG2)
    pd.DataFrame({"condition": CONDITIONS}, pd.RangeIndex(1, 5, name="sample")).to_parquet(tmp_path / "sheet")
    assert list(pm.io.read_design(tmp_path / "sheet").index) == list("1234")


def test_parquet_wider_than_one_batch_of_columns(saved):
    values = np.random.default_rng(0).lognormal(16, 1, (30, 230))
    columns = {"id": [f"f{i}" for i in range(30)]} | {f"s{j}": values[:, j] for j in range(230)}
    assert_array_equal(pm.read(saved(parquet(columns, row_group_size=13))).array, np.log2(values))
    with pytest.raises(pm.InputError, match="column names are repeated"):
        pm.read(saved(parquet(pa.table(columns).rename_columns(["id", *["s"] * 230]))))


@pytest.mark.parametrize(
    "content",
    [
        MZTAB,
        MZTAB.replace("\n", "\t\t\r\n"),
        MZTAB.replace("\nPEP\tGHILK", "\nCOM\ta remark\nPEP\tGHILK"),
        MZTAB.replace("ctl_1", "ctl%5F1"),
        "".join('"' + line.replace("\t", '"\t"') + '"\n' for line in MZTAB.splitlines()),
    ],
    ids=["plain", "padded", "comment", "escaped", "quoted"],
)
def test_mztab(content, saved):
    path = saved(content)
    peptides, proteins = pm.read(path), pm.read(path, quantity="protein_abundance_assay")
    for data in (peptides, proteins):
        assert_array_equal(data.values[SAMPLES], LOG2)
        assert list(data.design["condition"]) == CONDITIONS
    assert list(peptides.features["protein"]) == ["P1;P9", *PROTEINS[1:]]
    assert peptides.history[0].dropped == {"copy of another row": 1}
    assert list(proteins.index) == tables.GROUPS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("abundance", "score", "identifications only"),
        ("mzTab-version", "unit-title", "version 1.0"),
        ("1.0.0", "2.0.0-M", "version 1.0"),
        ("PEP\tGHILK", "GHILK", "line 29 starts with no mzTab prefix"),
        ("91000.0", "oops", "on line 28 "),
        ("PEH\tsequence", "PEH\tletters", "names no sequences"),
        ("PEP\tGHILK", "PEH\tGHILK", "one PEH line"),
    ],
)
def test_mztab_refusals(old, new, cause, saved):
    with pytest.raises(pm.InputError, match=cause):
        pm.read(saved(MZTAB.replace(old, new)))


def test_mztab_ratios_decoys_and_names(saved):
    start = "MTD\tmzTab-version\t1.0.0\nMTD\tpeptide-quantification_unit\t[PRIDE, PRIDE:0000395, Ratio, ]\n"
    header = "PEH\tsequence\tpeptide_abundance_assay[1]\topt_cv_MS:1002217_decoy_peptide\n"
    with pytest.warns(pm.ProtmissWarning, match="are ratios"):
        data = pm.read(saved(start + header + "PEP\tA\t0.5\t0\nPEP\tB\t4\t0\nPEP\tC\t2\t1\n"))
    assert_array_equal(data.array, [[-1], [2]])
    assert list(pm.read(saved(MZTAB.replace("ctl_1", "x" * 3000))).samples) == [f"assay[{n}]" for n in "1234"]
    assert pm.read(saved(MZTAB.replace("assay[3], ", "assay[1], assay[3], "))).conditions == ["all"]
