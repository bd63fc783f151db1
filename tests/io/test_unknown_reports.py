"""Tables of programs that we do not know: read if nothing is in doubt, and else as the refusal advises."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from protmiss.cli import main

N = 60
SAMPLES = [f"{group}_{k}" for group in ("ctl", "trt") for k in (1, 2, 3)]
NAMES = {key: name for j, name in enumerate(SAMPLES) for key in (name, str(j + 101))}
IDS = np.array([f"P{i:03d}" for i in range(N)])
_rng = np.random.default_rng(0)
RAW = (2 ** (_rng.normal(22, 2, (N, 1)) + _rng.normal(0, 0.3, (N, 6)))).round(1)
RAW[_rng.random(RAW.shape) < 0.08] = np.nan
ROW, COLUMN = np.nonzero(np.isfinite(RAW))
RUNS, VALUES = np.array(SAMPLES)[COLUMN], RAW[ROW, COLUMN]


def uniform(low, high, size=N):
    return np.random.default_rng(int(high)).uniform(low, high, size).round(4)


def wide(pattern="{}", values=RAW):
    return {pattern.format(name): values[:, j] for j, name in enumerate(SAMPLES)}


@pytest.fixture
def written(saved):
    return lambda columns: saved(pd.DataFrame(columns).to_csv(sep="\t", index=False))


def as_long(run, quantity="Signal", feature="Analyte"):
    return {"run_column": run, "quantity": quantity, "id_column": feature}


# By name: the table, what the refusal must show, and the options that it advises.
REPORTS = {
    "runs and two quantities": (
        {"Run": RUNS, "Analyte": IDS[ROW], "Signal": VALUES, "Baseline": VALUES / 7},
        "'Run' names a run.*'Signal', 'Baseline'",
        as_long("Run"),
    ),
    "runs under an unknown header": (
        {"Shot": RUNS, "Analyte": IDS[ROW], "Signal": VALUES},
        "'Shot' names a run",
        as_long("Shot"),
    ),
    "runs after the ids": (
        {"Analyte": IDS[ROW], "Shot": RUNS, "Signal": VALUES},
        "'Shot' names a run",
        as_long("Shot"),
    ),
    "scores": (
        {"Shot": RUNS, "Analyte": IDS[ROW], "Signal": VALUES, "Fit": uniform(0, 1, len(ROW))},
        "'Signal', 'Fit' do not look like one set of samples",
        as_long("Shot"),
    ),
    "serial numbers": (
        {"id": range(len(ROW)), "run": RUNS, "Analyte": IDS[ROW], "Intensity": VALUES},
        "with 'id' as the id nearly every feature is seen in one run",
        as_long("run", "Intensity"),
    ),
    "ids of peaks": (
        {"id": [f"f_{k}" for k in range(len(ROW))], "run": RUNS, "Peptide": IDS[ROW], "Intensity": VALUES},
        "seen in one run only",
        as_long("run", "Intensity", "Peptide"),
    ),
    "numbered runs": (
        {"Analyte": IDS[ROW], "Shot": COLUMN + 101, "Log2": np.log2(VALUES)},
        "only 'Shot' could be a sample, and each 'Analyte' comes several times",
        as_long("Shot", "Log2"),
    ),
    "classes before the ids": (
        {"Checked": False, "Analyte": IDS, **wide()},
        "'Checked' holds only 'False'.*'Analyte'",
        {"id_column": "Analyte"},
    ),
    "a second quantity in a program's matrix": (
        {"Protein.Group": IDS, "Protein.Names": IDS, **wide("LFQ_{}"), **wide("Top3_{}", 2 * RAW)},
        "'LFQ_ctl_1', 'Top3_ctl_1' seem to be several quantities",
        {"sample_columns": "LFQ_*"},
    ),
    "two quantities for each sample": (
        {"id": IDS, **wide("{} raw"), **wide("{} normalised", 2 * RAW)},
        "'ctl_1 raw', 'ctl_1 normalised' seem to be several quantities",
        {"sample_columns": "* raw"},
    ),
}


@pytest.mark.parametrize("name", REPORTS)
def test_following_the_advice_works(name, written):
    columns, finding, options = REPORTS[name]
    path = written(columns)
    with pytest.raises(pm.InputError, match=finding) as refusal:
        pm.read(path)
    assert all(f"{option}=" in str(refusal.value) for option in options)
    data = pm.read(path, **options)
    assert_array_equal(data.values.loc[IDS].set_axis(data.samples.map(NAMES), axis=1)[SAMPLES], np.log2(RAW))


@pytest.mark.parametrize("name", REPORTS)
def test_following_the_advice_works_at_the_command_line(name, written, tmp_path, capsys):
    columns, _, options = REPORTS[name]
    command = ["run", str(written(columns)), "--out", str(tmp_path / "out"), "--impute", "none", "-q"]
    assert main(command) != 0
    message = capsys.readouterr().err
    assert not re.search(r"\w=", message)
    for option, value in options.items():
        flag = f"--{option.replace('_', '-')}"
        assert (
            f"{flag} {value!r}" if "names a run" in message and option == "run_column" else flag
        ) in message
        command += shlex.split(f"{flag} {value!r}")
    assert main([*command, "--diagnose", "none"]) == 0
    assert f'"features": {N}' in json.dumps(json.loads((tmp_path / "out/run.json").read_text()))


def test_a_report_of_spectra_with_a_column_for_each_label(written):
    halves = [(f"m{k + 1}.raw", RAW[:, 3 * k : 3 * k + 3] * share) for k in (0, 1) for share in (0.25, 0.75)]
    rows = [
        pd.DataFrame({"Spectrum File": run, "Peptide": IDS, "Parent": "Q"}).assign(
            **{f"Intensity {label}": values[:, j % 3] for j, label in enumerate("abcd")}
        )
        for run, values in halves
    ]
    path = written(pd.concat(rows))
    with pytest.raises(pm.InputError, match=r"come again in several runs.*each label of a run"):
        pm.read(path)
    options = {"run_column": "Spectrum File", "sample_columns": "Intensity *", "protein_column": "Parent"}
    with pytest.raises(pm.InputError, match="combine_rows='sum'"):
        pm.read(path, **options)
    data = pm.read(path, **options, combine_rows="sum")
    assert_allclose(data.values[[f"m{k} {label}" for k in (1, 2) for label in "abc"]], np.log2(RAW))
    assert list(data.design["batch"]) == ["m1"] * 4 + ["m2"] * 4
    assert set(data.features["protein"]) == {"Q"}


def test_a_column_of_channels_tells_samples_apart_only_where_runs_repeat(written):
    columns = {"id": IDS[ROW], "channel": [run[-1] for run in RUNS], "intensity": VALUES}
    assert sorted(pm.read(written({"run": RUNS, **columns})).samples) == SAMPLES
    data = pm.read(written({"run": [run[:3] for run in RUNS], **columns}))
    assert_array_equal(data.values[[name.replace("_", " ") for name in SAMPLES]], np.log2(RAW))


@pytest.mark.parametrize(
    "others",
    [
        wide("{}_error", RAW / 2),
        wide("LOD {}", RAW * 0 + 5e5),
        wide("{} SD", RAW / 10),
        {"Mean ctl": RAW[:, 0], "trt_average": RAW[:, 3]},
        {"ctl": np.nansum(RAW[:, :3], axis=1), "Overall": np.nanmedian(RAW, axis=1)},
        {"Treated animals": pd.DataFrame(RAW[:, 3:]).mean(axis=1).round()},
        {"Heft": uniform(1e5, 3e6)},
        {"Fit": uniform(0, 1), "Lag": uniform(0, 9)},
    ],
    ids=lambda others: next(iter(others)),
)
def test_what_is_not_a_sample_is_named_and_a_sheet_overrules(others, written):
    path = written({"id": IDS, **wide(), **others})
    with pytest.warns(pm.ProtmissWarning, match=f"{next(iter(others))!r}.* not taken for a sample"):
        assert list(pm.read(path).samples) == SAMPLES
    assert pm.read(path, design=dict.fromkeys([*SAMPLES, *others], "a"), scale="raw").shape[1] == 6 + len(
        others
    )


@pytest.mark.parametrize("header", ["Accession", "Entry", "Name"])
def test_a_column_of_classes_gives_way_to_a_usual_id(header, written):
    data = pm.read(written({"Organism": ["human", "yeast"] * (N // 2), header: IDS, **wide()}))
    assert (list(data.index), data.features["Organism"].iloc[1]) == (list(IDS), "yeast")


def test_a_charge_is_not_queried_as_a_sample(written):
    data = pm.read(written({"Sequence": IDS[::2].repeat(2), "z": [2, 3] * (N // 2), **wide()}))
    assert (list(data.index[:2]), list(data.samples)) == (["P000/2", "P000/3"], SAMPLES)


def test_errors_under_the_header_of_a_quantity(written):
    with pytest.warns(pm.ProtmissWarning, match="'Abundance error ctl_1'"):
        data = pm.read(written({"id": IDS, **wide("Abundance {}"), **wide("Abundance error {}", RAW / 9)}))
    assert list(data.samples) == SAMPLES


@pytest.mark.parametrize(
    "names",
    [
        ["SD_rep1", "SD_rep2", "SD_rep3", "WT_rep1", "WT_rep2", "WT_rep3"],
        ["raw_1", "raw_2", "raw_3", "norm_1", "norm_2", "norm_3"],
        ["a1", "a2", "a3", "b1", "b2", "pool"],
        ["Replicate 1", "Replicate 2", "Replicate 3", "Batch A", "Batch B", "Condition C"],
    ],
)
def test_samples_that_only_sound_like_something_else(names, written):
    values = np.nan_to_num(RAW, nan=1e6)
    assert list(pm.read(written({"id": IDS, **dict(zip(names, values.T, strict=True))})).samples) == names


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"SampleID": RUNS, "UniProt": IDS[ROW], "NPX": 5.5, "LOD": 1.2}, "Olink data, from an affinity"),
        ({"SampleID": SAMPLES, "OID20001": 5.5, "OID20002": 6.5}, "Olink data"),
        ({"SampleId": SAMPLES, "seq.10000.28": 550.5, "seq.10001.7": 650.5}, "SomaScan data"),
        (
            {"Protein": IDS, "Protein Probability": 1, "Razor Intensity": RAW[:, 0]},
            "read combined_protein.tsv",
        ),
        ({"Sequence": IDS, "Intensity": RAW[:, 0], "Evidence IDs": 4, "MS/MS IDs": 5}, "read evidence.txt"),
        (
            {"id": IDS, "baseMean": RAW[:, 0], "log2FoldChange": uniform(-2, 2), "stat": uniform(-3, 3)},
            "no quantities were found",
        ),
        ({"id": IDS, "logFC": uniform(-2, 2), "Tvalue": uniform(-3, 3), "DF": 4}, "no quantities were found"),
        ({"# PSMs": 0, "First Scan": range(N), "Average Reporter S/N": 9.5, **wide()}, "table of spectra"),
        ({"Raw.file": SAMPLES, "Condition": [1, 2] * 3, "BioReplicate": range(6)}, "sample sheet.* design="),
    ],
)
def test_tables_of_another_kind(columns, advice, written):
    with pytest.raises(pm.InputError, match=advice):
        pm.read(written(columns))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"id_column": "analite"}, "did you mean 'Analyte'.*set id_column="),
        ({"id_column": "ctl_1", "sample_columns": "ctl*"}, "cannot hold both names and quantities"),
        ({"sample_columns": "Area *"}, "no column fits"),
        ({"run_column": 3}, "set it to the header of a column"),
        ({"combine_rows": "sum"}, "leave combine_rows= unset"),
        ({"combine_rows": "mean"}, "'sum'"),
    ],
)
def test_columns_that_are_named_wrongly(options, advice, written):
    with pytest.raises(pm.InputError, match=advice):
        pm.read(written({"Analyte": IDS, **wide()}), **options)


@pytest.mark.parametrize(
    "headers",
    [
        ("Gene", "Description", "Accession"),
        ("Gene.names", "Protein.names", "UniProt"),
        ("GENE_SYMBOL", "Protein Description", "Protein ID"),
        ("PG.Genes", "Protein Name", "UniProt accession"),
    ],
)
@pytest.mark.parametrize("long", [False, True])
def test_annotations_reach_the_results(headers, long, written, tmp_path):
    notes = dict(
        zip(headers, (np.char.add("g", IDS), np.full(N, "a kinase"), np.char.add("Q", IDS)), strict=True)
    )
    frame = pd.DataFrame({"id": IDS, **notes, **wide()})
    frame = frame.melt(["id", *headers], var_name="run", value_name="intensity") if long else frame
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("sample,condition\n" + "".join(f"{name},{name[:3]}\n" for name in SAMPLES))
    command = ["run", str(written(frame)), "--design", str(sheet), "--out", str(tmp_path / "out"), "-q"]
    assert main([*command, "--impute", "none", "--diagnose", "none"]) == 0
    results = pd.read_csv(tmp_path / "out/results.tsv", sep="\t", index_col=0)
    assert list(results.loc["P007", ["gene", "description"]]) == ["gP007", "a kinase"]
    assert "QP007" in list(results.filter(["accession", "protein"]).loc["P007"])
