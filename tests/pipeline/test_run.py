import errno
import hashlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.errors import collect_warnings
from protmiss.pipeline import _run
from support.experiments import contents, quietly, simulated, write_experiment

FIXTURES = Path(__file__).parent / "fixtures"
QUICK = {"diagnose": "logit", "impute": "mean", "compare": "moderated_t"}
TABLES = ["results", "results_protein", "imputed", "imputed_mask", "diagnosis", "proteins", "imputed_protein"]


@pytest.fixture
def files(tmp_path):
    return *write_experiment(tmp_path), tmp_path / "out"


def run(*arguments, **keywords):
    return quietly(pm.run, *arguments, **QUICK | keywords)


def read(path):
    return pd.read_csv(path, sep="\t", index_col=0, engine="pyarrow")  # whose parser rounds correctly


def test_the_files_hold_what_the_verbs_give(files):
    table, sheet, out = files
    result = quietly(pm.run, table, design=sheet, out=out, seed=3)
    assert set(contents(out)) == {
        *(f"{name}.tsv" for name in TABLES),
        "results.xlsx",
        "B_vs_A.rnk",
        "run.json",
        "report.html",
    }
    assert set(result.files) == set(out.iterdir())
    data = pm.normalize(pm.filter_features(pm.read(table, design=sheet)))
    for name, level in (("results", "feature"), ("results_protein", "protein")):
        written, expected = read(out / f"{name}.tsv"), quietly(pm.compare, data, level=level)
        assert list(written.index) == list(expected.index)
        np.testing.assert_array_equal(written["p_value"], expected["p_value"])
    np.testing.assert_array_equal(read(out / "imputed.tsv"), quietly(pm.impute, data, seed=3).values)
    np.testing.assert_array_equal(read(out / "imputed_mask.tsv"), np.isnan(data.array))
    np.testing.assert_array_equal(read(out / "diagnosis.tsv")["pi_mcar"], result.diagnosis.samples["pi_mcar"])
    assert repr(pickle.loads(pickle.dumps(result))) == result.summary


def test_only_rubin_sees_imputed_values(files):
    table, sheet, _ = files
    low, mean = (run(table, design=sheet, impute=method) for method in ("min", "mean"))
    pd.testing.assert_frame_equal(low.results, mean.results)
    pooled = run(table, design=sheet, impute={"method": "mle", "draws": 3}, compare="rubin")
    np.testing.assert_array_equal(pooled.results["p_value"], pm.compare(pooled.imputation)["p_value"])


def test_the_record_names_checksums_dropped_rows_and_warnings(files):
    table, sheet, out = files
    with table.open("a") as file:
        file.write("unseen\tprot1" + "\t" * 8 + "\n")
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:-1]))
    with collect_warnings() as issued:
        pm.run(table, design=sheet, out=out, **QUICK)
    record = json.loads((out / "run.json").read_text())
    assert record["checksums"]["input"] == hashlib.sha256(table.read_bytes()).hexdigest()
    assert record["files"]["results.tsv"] == hashlib.sha256((out / "results.tsv").read_bytes()).hexdigest()
    assert record["steps"][1]["dropped"]["no observed value"] == 401 - record["features"] > 0
    assert record["warnings"] == issued
    assert "'B4'" in issued[0]
    assert "not in the sample sheet" in (out / "report.html").read_text("utf-8")


def test_a_rerun_gives_the_same_bytes_from_anywhere_on_any_threads(tmp_path, monkeypatch):
    write_experiment(tmp_path)
    monkeypatch.chdir(tmp_path)
    steps = {"impute": {"method": "knn", "k": np.int64(4)}, "compare": {"contrast": ("A", "B")}}
    quietly(pm.run, "peptides.tsv", design="design.tsv", out="first", seed=7, threads=1, **steps)
    monkeypatch.chdir(tmp_path / "first")
    with collect_warnings() as issued:
        again = pm.run(config="run.json", out="../second", threads=3)
    assert contents(tmp_path / "second") == contents(tmp_path / "first")
    assert issued == list(again.warnings)


@pytest.mark.parametrize("changed", [0, 1])
def test_a_rerun_refuses_a_changed_input(files, changed):
    table, sheet, out = files
    run(table, design=sheet, out=out)
    with files[changed].open("a") as file:
        file.write("\n")
    with pytest.raises(pm.InputError, match=f"{files[changed].name}.* checksum differs"):
        pm.run(out / "run.json", out=out.parent / "again")
    assert not (out.parent / "again").exists()


def test_a_rerun_says_when_its_files_differ(files):
    table, sheet, out = files
    run(table, design=sheet, out=out)
    record = json.loads((out / "run.json").read_text())
    record["files"]["imputed.tsv"] = "0"
    (out / "run.json").write_text(json.dumps(record))
    with pytest.warns(pm.ProtmissWarning, match=r"gave another 'imputed\.tsv'"):
        pm.run(config=out / "run.json", out=out)


def test_a_stored_record_of_version_1_still_runs(tmp_path):
    folder = shutil.copytree(FIXTURES / "run_v1", tmp_path / "moved")
    result = quietly(pm.run, config=folder / "run.json")
    assert result.imputation.options["k"] == 3
    np.testing.assert_allclose(result.results["p_value"], read(folder / "results.tsv")["p_value"], rtol=1e-6)
    (folder / "run.json").write_text(
        (folder / "run.json").read_text().replace('"version": 1', '"version": 2')
    )
    with pytest.raises(pm.InputError, match=r"format version 2.*upgrade"):
        pm.run(config=folder / "run.json")


@pytest.mark.parametrize(
    "columns",
    [
        {"Batch": list("xyxyxyxy")},
        {"patient": list("abcdabcd")},
        {"Biological replicate": [1, 1, 2, 2, 1, 2, 3, 3]},
    ],
)
def test_a_design_in_memory_means_the_same_with_a_file_and_with_a_table(files, columns):
    data = pm.read(files[0], design=files[1])
    design = pd.DataFrame({"Group": data.design["condition"], **columns})
    from_file, in_memory = (run(source, design=design).results for source in (files[0], data))
    assert np.allclose(from_file["p_value"], in_memory["p_value"], equal_nan=True)
    assert not np.allclose(
        run(files[0], design=design[["Group"]]).results["p_value"][:50],
        in_memory["p_value"][:50],
        equal_nan=True,
    )


def test_samples_named_on_two_levels_are_written(files):
    values = simulated().data.values
    values.columns = pd.MultiIndex.from_product([["A", "B"], range(4)], names=["condition", "replicate"])
    run(values, design=list("AAAABBBB"), out=files[2])
    assert list(read(files[2] / "diagnosis.tsv").index) == list(read(files[2] / "imputed.tsv").columns)


def test_what_came_from_memory_must_be_given_again(files):
    out, data = files[2], simulated().data
    first = run(data, out=out)
    with pytest.raises(pm.InputError, match="does not hold 'input'"):
        pm.run(config=out / "run.json")
    pd.testing.assert_frame_equal(quietly(pm.run, data, config=out / "run.json").results, first.results)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml_paths_start_at_the_file_and_keywords_override(files, encoding):
    config = files[0].parent / "options.toml"
    config.write_text(
        'input = "peptides.tsv"\ndesign = "design.tsv"\nout = "out"\nformat = "csv"\nseed = 4\n'
        'diagnose = "none"\n[impute]\nmethod = "knn"\nk = 3\n'
        '[compare]\ncontrast = ["A", "B"]\nlevel = "feature"\n',
        encoding,
    )
    result = quietly(pm.run, config=config, impute={"k": 5})
    assert (result.imputation.method, result.imputation.options["k"], result.imputation.seed) == ("knn", 5, 4)
    assert result.results.attrs["settings"]["contrasts"][0]["name"] == "A vs B"
    assert set(contents(files[2])) == {
        "results.csv",
        "imputed.csv",
        "imputed_mask.csv",
        "proteins.csv",
        "imputed_protein.csv",
        "results.xlsx",
        "A_vs_B.rnk",
        "run.json",
        "report.html",
    }


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"imput": "knn"}, "did you mean 'impute'"),
        ({"impute": "kn"}, "did you mean 'knn'"),
        ({"impute": {"method": "knn", "kk": 1}}, "no option 'kk'"),
        ({"impute": {"seed": 1}}, "for the whole run"),
        ({"filter": {"min_obs": 2}}, "min_observed"),
        ({"filter": 2}, "table of that step's options"),
        ({"compare": {"method": ["t"]}}, "not known"),
        ({"compare": {"contrast": "B vs Z"}}, "'Z'"),
        ({"compare": "rubin", "impute": "none"}, "choose an imputer"),
        ({"format": "xls"}, "xlsx"),
        ({"alpha": 5}, "below 1"),
        ({"config": "absent.toml"}, "cannot read"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(files, keywords, words):
    table, sheet, out = files
    with pytest.raises(pm.InputError, match=words):
        run(table, design=sheet, out=out, **keywords)
    assert not out.exists()


@pytest.mark.parametrize("text", ["k = ", "k = 3", "input = 3", "{", '{"a": 1}', "\x00\xff"])
def test_a_bad_options_file_is_named(tmp_path, text):
    (tmp_path / "bad.toml").write_bytes(text.encode("latin-1"))
    with pytest.raises(pm.InputError, match=r"bad\.toml"):
        pm.run(config=tmp_path / "bad.toml")


def test_without_a_sheet_a_guess_is_written_and_not_used(files):
    table, sheet, out = files
    run(table, design=sheet, out=out)
    for _ in range(2):
        result = run(table, out=out)
        assert result.results is None
        assert "no sample sheet" in result.warnings[0]
    expected = {
        "imputed.tsv",
        "imputed_mask.tsv",
        "diagnosis.tsv",
        "proteins.tsv",
        "imputed_protein.tsv",
        "design_guess.tsv",
        "run.json",
        "report.html",
    }
    assert set(contents(out)) == expected
    guess = out / "design_guess.tsv"
    assert read(guess)["condition"].tolist() == list("AAAABBBB")
    assert run(table, design=guess, out=out).results is not None
    assert guess.exists()


def test_a_sheet_of_covariates_asks_for_a_formula_and_gets_no_guess(files):
    table, sheet, out = files
    covariates = pd.DataFrame({"age": range(8), "weight": [3, 1, 4, 1, 5, 9, 2, 6]}, read(sheet).index)
    result = run(table, design=covariates, out=out)
    assert any(message.endswith("give one with formula=") for message in result.warnings)
    assert "design_guess.tsv" not in contents(out)
    assert run(table, design=covariates[["age"]]).results["p_value"].notna().any()


def test_conditions_in_the_file_that_cannot_be_tested_do_not_stop_the_run(tmp_path):
    wide = (2 ** simulated(60).complete[["A1", "B1"]]).rename_axis(index="PeptideSequence", columns="Run")
    long = wide.stack().rename("Intensity").reset_index()
    long = long.assign(
        ProteinName="P", PrecursorCharge=2, Condition=long["Run"].str[0], BioReplicate=long["Run"]
    )
    long.to_csv(tmp_path / "msstats.csv", index=False)
    result = quietly(pm.run, tmp_path / "msstats.csv")
    assert (result.data.conditions, result.results) == (["A", "B"], None)
    assert "no residual degrees of freedom" in result.warnings[-1]
    with pytest.raises(pm.InputError, match="no residual degrees of freedom"):
        run(tmp_path / "msstats.csv")


def test_stale_files_go_but_edited_ones_stay_with_a_warning(files):
    table, _, out = files
    run(table, out=out)
    (out / "design_guess.tsv").write_text("edited")
    (out / "results.tsv").write_text("someone else's")
    (out / "notes.txt").write_text("mine")
    with collect_warnings() as issued:
        pm.run(table, out=out, format="parquet", **QUICK)
    now = contents(out)
    assert {"imputed.tsv", "diagnosis.tsv"}.isdisjoint(now)
    assert [now[name] for name in ("design_guess.tsv", "results.tsv", "notes.txt")] == [
        b"edited",
        b"someone else's",
        b"mine",
    ]
    assert "'results.tsv', 'design_guess.tsv'" in issued[-1]


def test_an_input_is_never_overwritten(files):
    table, sheet, out = files
    run(table, design=sheet, out=out)
    before = contents(out)
    with pytest.raises(pm.InputError, match="would overwrite the input"):
        run(out / "imputed.tsv", design=sheet, out=out)
    assert contents(out) == before
    run(out / "imputed.tsv", design=sheet, out=out, format="csv")
    assert contents(out)["imputed.tsv"] == before["imputed.tsv"]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_late_failure_leaves_earlier_results_whole(files, monkeypatch, failure):
    table, sheet, out = files
    run(table, design=sheet, out=out)
    before = contents(out)

    def fail(*_):
        raise failure

    monkeypatch.setattr(_run, "render", fail)
    with pytest.raises(type(failure)):
        run(table, design=sheet, out=out, impute="min", format="csv")
    assert contents(out) == before


def degenerate(name):
    made = simulated(300, n_subjects=3)
    values, design = made.data.array.copy(), list("AAABBB")
    if name == "no gaps":
        values = made.complete.to_numpy()
    elif name == "empty sample":
        values[:, 0] = np.nan
    elif name == "twenty rows":
        values = values[:20]
    elif name == "two samples":
        values, design = values[:, :2], None
    elif name == "90% missing":
        values[np.random.default_rng(0).random(values.shape) < 0.87] = np.nan
    elif name == "constant rows":
        values[:100] = 20.0
    return pm.Dataset(values, design)


@pytest.mark.parametrize(
    "name", ["no gaps", "empty sample", "twenty rows", "two samples", "90% missing", "constant rows"]
)
def test_awkward_data_go_through(tmp_path, name):
    result = quietly(pm.run, degenerate(name), out=tmp_path)
    assert np.isfinite(read(tmp_path / "imputed.tsv").to_numpy()).all()
    assert result.results is None or not (result.results["p_value"] <= 0).any()
    assert ("nothing to estimate" in result.summary) == (name == "no gaps")
    assert ("no value at all" in result.summary) == (name == "empty sample")
