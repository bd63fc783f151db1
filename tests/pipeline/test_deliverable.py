"""What a run hands over: the proteins, the workbook, the ranked lists, and the direction of its contrasts."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import protmiss as pm
from protmiss.cli import main
from protmiss.errors import collect_warnings
from protmiss.pipeline._files import names, workbook
from support.experiments import HOSTILE, contents, quietly, simulated, write_experiment

QUICK = {"diagnose": "logit", "impute": "mean", "compare": "moderated_t"}


def run(*arguments, **keywords):
    return quietly(pm.run, *arguments, **QUICK | keywords)


def read(path):
    return pd.read_csv(path, sep="\t", index_col=0, engine="pyarrow")  # whose parser rounds correctly


def ranks(path):
    return pd.read_csv(path, sep="\t", header=None, index_col=0)[1]


def annotated(conditions="AB", **notes):
    """Peptides with a gene for each protein, under the given conditions."""
    made = simulated(300, n_conditions=len(conditions)).data
    features = made.features.assign(gene=made.features["protein"].str.upper()).assign(**notes)
    return pm.Dataset(made.values, np.repeat(list(conditions), 4).tolist(), features)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return quietly(pm.run, annotated(), out=out), out


def test_the_proteins_are_those_of_aggregate_and_their_imputation_fills_only_gaps(done):
    result, out = done
    expected, written = pm.aggregate(result.data), read(out / "proteins.tsv")
    assert [written.index.name, *written] == ["protein", "n_peptides", "gene", *expected.samples]
    np.testing.assert_array_equal(written[expected.samples], expected.values)
    assert written["n_peptides"].to_dict() == result.data.features["protein"].value_counts().to_dict()
    filled, gaps = read(out / "imputed_protein.tsv").to_numpy(), np.isnan(expected.array)
    assert gaps.any()
    assert np.isfinite(filled).all()
    np.testing.assert_array_equal(filled[~gaps], expected.array[~gaps])


def test_the_workbook_explains_its_columns_and_shades_imputed_cells(done):
    result, out = done
    sheets = pd.read_excel(out / "results.xlsx", sheet_name=None, index_col=0, engine="calamine")
    tables = ["Protein results", "Feature results", "Protein quantities", "Feature quantities", "Samples"]
    assert list(sheets) == ["About", *tables]
    explained = sheets["About"].set_index("Column")["Meaning"]
    assert set(result.results_protein) <= set(explained.index)
    assert not explained.str.contains("see the manual").any()
    results = sheets["Protein results"]
    assert results["p_value"].dropna().is_monotonic_increasing
    np.testing.assert_array_equal(results["log2fc"], result.results_protein["log2fc"][results.index])
    samples = result.data.samples
    np.testing.assert_array_equal(sheets["Protein quantities"][samples], result.imputation_protein.values)
    assert list(sheets["Samples"].index) == list(samples)
    cells = openpyxl.load_workbook(out / "results.xlsx")["Protein quantities"].iter_rows(min_row=2, min_col=4)
    shaded = [[cell.fill.patternType == "solid" for cell in row] for row in cells]
    np.testing.assert_array_equal(shaded, np.isnan(result.proteins.array))


def test_ranks_are_signed_log_p_values_of_genes(done):
    result, out = done
    tested = result.results_protein.dropna(subset="p_value").set_index("gene")
    scores = ranks(out / "B_vs_A.rnk")
    assert scores.is_monotonic_decreasing
    assert sorted(scores.index) == sorted(tested.index)
    np.testing.assert_allclose(scores[tested.index], -np.log10(tested["p_value"]) * np.sign(tested["log2fc"]))


def test_a_gene_is_ranked_once_by_its_smallest_p_value(tmp_path):
    data = annotated(gene=lambda f: f["protein"].str[-1].map("gene #{};alias".format))
    best = run(data, out=tmp_path).results_protein.sort_values("p_value").groupby("gene").first()
    scores = ranks(tmp_path / "B_vs_A.rnk").sort_index()
    assert list(scores.index) == [f"gene_{digit}" for digit in range(10)]
    np.testing.assert_allclose(scores.abs(), -np.log10(best["p_value"]))


def test_a_table_too_long_for_the_workbook_is_left_out_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 200)
    run(annotated(), out=tmp_path)
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, index_col=0, engine="calamine")
    assert list(sheets) == ["About", "Protein results", "Protein quantities", "Samples"]
    assert "It is in results.tsv" in sheets["About"].loc["Feature results", "Meaning"]


def test_with_format_xlsx_the_features_results_stay_the_first_sheet(tmp_path):
    result = run(annotated(), out=tmp_path, format="xlsx")
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, index_col=0, engine="calamine")
    assert list(sheets)[:3] == ["Sheet1", "About", "Protein results"]
    assert list(sheets["Sheet1"]) == list(result.results)
    np.testing.assert_array_equal(sheets["Sheet1"]["p_value"], result.results["p_value"])


def test_users_text_stays_text_in_the_workbook_and_in_file_names(tmp_path):
    data = annotated(["=1+1", "../up", "{x}"], description="x" * 40_000)
    genes = np.resize([*HOSTILE, "SEPT2", "1e5"], 300)
    data = pm.Dataset(data.values, data.design, data.features.assign(gene=genes))
    result = run(data, out=tmp_path / "out", control="=1+1")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert [path.name for path in result.files if path.suffix == ".rnk"] == ["up_vs_1+1.rnk", "x_vs_1+1.rnk"]
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert {cell.value for cell in book["Feature results"]["C"][1:]} == set(genes)


def test_contrasts_get_distinct_and_portable_file_names():
    contrasts = ["a/b vs c", "A:B vs c", "a b vs c", "NUL", "...", "对照 vs x", "é" * 300]
    assert names.of_ranks(contrasts) == [
        *(
            f"{stem}.rnk"
            for stem in ("a_b_vs_c", "A_B_vs_c_2", "a_b_vs_c_3", "_NUL", "contrast", "对照_vs_x")
        ),
        "é" * 60 + ".rnk",
    ]


def test_an_earlier_runs_ranks_go_unless_they_were_edited(tmp_path):
    data = annotated("ABC")
    run(data, out=tmp_path)
    for name in ("C_vs_A.rnk", "C_vs_B.rnk", "mine.rnk"):
        (tmp_path / name).write_text("edited")
    with collect_warnings() as issued:
        pm.run(data, out=tmp_path, control="B", **QUICK)
    edited = {name: text == b"edited" for name, text in contents(tmp_path).items() if name.endswith(".rnk")}
    assert edited == {"A_vs_B.rnk": False, "C_vs_B.rnk": False, "C_vs_A.rnk": True, "mine.rnk": True}
    assert issued[-1].startswith("'C_vs_A.rnk' in")


def test_an_input_named_like_the_table_of_proteins_is_kept(tmp_path):
    table, sheet = write_experiment(tmp_path)
    table = table.rename(tmp_path / "proteins.tsv")
    before = table.read_bytes()
    result = run(table, design=sheet, out=tmp_path)
    assert table.read_bytes() == before
    assert any("'proteins.tsv' is an input" in message for message in result.warnings)


@pytest.mark.parametrize("conditions", [["bait", "control"], ["bait", "IgG", "mutant"]])
def test_a_control_is_the_second_side_of_every_contrast(tmp_path, conditions):
    data, control = annotated(conditions), conditions[1]
    assert f"--control {control}" in run(data).summary
    result = run(data, out=tmp_path, control=control)
    assert "--control" not in result.summary
    others = [name for name in conditions if name != control]
    assert list(result.results["contrast"].unique()) == [f"{name} vs {control}" for name in others]
    expected = pm.compare(result.data, ("bait", control), method="moderated_t")
    np.testing.assert_array_equal(result.results["log2fc"][: len(expected)], expected["log2fc"])
    again = quietly(pm.run, data, config=tmp_path / "run.json")
    pd.testing.assert_frame_equal(again.results, result.results)
    other = quietly(pm.run, data, config=tmp_path / "run.json", compare={"contrast": (control, "bait")})
    np.testing.assert_allclose(other.results["log2fc"], -expected["log2fc"])


@pytest.mark.parametrize(
    ("name", "suggested"),
    [("RBC_ctrl", True), ("wild type", True), ("siControl", True), ("WT2", True), ("contact", False)],
)
def test_a_control_is_recognised_by_whole_words(name, suggested):
    result = run(annotated(["X", name]), diagnose="none", impute="none")
    assert ("looks like a control" in result.summary) == suggested


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"control": "a"}, "did you mean 'A'"),
        ({"control": ["A"]}, "one condition"),
        ({"control": "A", "compare": {"contrast": "B vs A"}}, "leave one of them out"),
        ({"control": "A", "compare": {"omnibus": True}}, "leave one of them out"),
        ({"control": "A", "design": ["A"] * 8}, "other conditions"),
        ({"min_peptides": 0}, "at least 1"),
        ({"min_peptides": 500}, "no protein has 500 peptides"),
        ({"weights": "no"}, "True or False"),
    ],
)
def test_a_bad_request_is_refused(tmp_path, keywords, words):
    with pytest.raises(pm.InputError, match=words):
        run(annotated(), out=tmp_path / "out", **keywords)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("steps", [{}, {"impute": {"method": "mle", "draws": 2}, "compare": "rubin"}])
def test_proteins_with_few_peptides_leave_before_the_correction_for_multiplicity(tmp_path, steps):
    result = run(annotated(), out=tmp_path, min_peptides=3, **steps)
    sizes = result.data.features["protein"].value_counts()
    for name in ("proteins", "imputed_protein", "results_protein"):
        assert set(read(tmp_path / f"{name}.tsv").index) == set(sizes.index[sizes >= 3])
    assert len(result.results) == result.data.shape[0]
    tested = result.results_protein.dropna(subset="p_value")
    np.testing.assert_allclose(tested["q_value"], false_discovery_control(tested["p_value"]))
    (step,) = [
        s for s in json.loads((tmp_path / "run.json").read_text())["steps"] if s["name"] == "min_peptides"
    ]
    assert step["dropped"] == {"of a protein with fewer than 3 peptides": sizes[sizes < 3].sum()}
    assert f"{(sizes < 3).sum()} with fewer were left out" in result.summary


def test_sites_are_merged_into_proteins_only_on_request(tmp_path):
    data = annotated(residue="S", position=np.arange(300))
    result = run(data, out=tmp_path)
    assert (result.results_protein, result.proteins) == (None, None)
    assert not any("protein" in name for name in contents(tmp_path))
    assert "tested sites" in result.summary
    assert result.results["position"].equals(result.data.features["position"])
    assert run(data, compare={"method": "t", "level": "protein"}).results_protein.index.name == "protein"


def test_sites_are_adjusted_for_a_proteome_that_goes_on_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, sheet = write_experiment(tmp_path)
    peptides = pm.read(table, design=sheet)
    noise = np.random.default_rng(0).normal(0, 0.2, peptides.shape)
    pm.io.write_table(peptides.features.join(2 ** (peptides.values + noise))[::2], "sites.tsv")
    given = ["sites.tsv", "--design", "design.tsv", "--proteome", "peptides.tsv"]
    assert main(["run", *given, "--out", "out", "--compare", "moderated_t", "--impute", "none"]) == 0
    sites, proteome = (
        pm.normalize(pm.filter_features(pm.read(name, design=sheet))) for name in (given[0], table)
    )
    expected = quietly(pm.inference.compare_sites, sites, proteome, method="moderated_t")
    np.testing.assert_array_equal(read("out/results.tsv")["q_value"], expected["q_value"])
    assert not any("protein" in name for name in contents(tmp_path / "out"))
    single = ["compare", *given, "--min-observed", "1", "--normalize", "median", "--method", "moderated_t"]
    assert main([*single, "--out", "r.tsv"]) == 0
    assert (tmp_path / "r.tsv").read_bytes() == (tmp_path / "out/results.tsv").read_bytes()
    assert main([*single, "--out", "peptides.tsv"]) == 2
    quietly(pm.run, config="out/run.json", out="again")
    assert contents(tmp_path / "again") == contents(tmp_path / "out")
    table.write_text(table.read_text() + "\n")
    with pytest.raises(pm.InputError, match=r"peptides\.tsv.* checksum differs"):
        quietly(pm.run, config="out/run.json")


def test_the_aggregate_command_gives_the_runs_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_experiment(tmp_path)
    given = ["peptides.tsv", "--design", "design.tsv", "--min-peptides", "2", "--min-observed", "1"]
    assert main(["aggregate", *given, "--normalize", "median", "--out", "p.tsv", "--se", "se.tsv"]) == 0
    assert "with 2 or more" in capsys.readouterr().out
    assert main(["run", *given, "--out", "out", "--compare", "none", "--impute", "none"]) == 0
    assert (tmp_path / "p.tsv").read_bytes() == (tmp_path / "out/proteins.tsv").read_bytes()
    assert read("p.tsv")["n_peptides"].min() == 2
    assert list(read("se.tsv").index) == list(read("p.tsv").index)
    assert main(["aggregate", *given, "--method", "sum", "--out", "q.tsv", "--se", "se2.tsv"]) == 2
    assert "leave out --se" in capsys.readouterr().err
    assert main(["compare", *given[:3], "--control", "B", "--method", "t", "--out", "r.tsv"]) == 0
    assert set(read("r.tsv")["contrast"]) == {"A vs B"}


def test_a_failure_of_the_writing_thread_fails_the_run(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("protmiss.pipeline._files.writer.write_table", full)
    with pytest.raises(OSError, match="No space"):
        run(annotated(), out=tmp_path / "out", threads=2)
    assert not list(tmp_path.iterdir())
