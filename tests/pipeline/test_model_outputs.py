"""What a run says and writes of batches, weights and rows that switch off, against a known truth."""

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.cli import main
from support.experiments import contents, quietly, table_in, write_experiment

ROWS, CHANGED, NOISY = 400, 40, 5
PLEX, TREATED = np.arange(18) // 6, np.tile([0, 0, 0, 1, 1, 1], 3)
SAMPLES = [f"s{j:02d}" for j in range(18)]


def read(path):
    return pd.read_csv(path, sep="\t", index_col=0)


def plexes(**columns):
    """Three plexes with large shifts and one noisy sample. The first rows rise by 2; the last lose a plex."""
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.2, (ROWS, 18)) * np.where(np.arange(18) == NOISY, 4, 1)
    values = rng.normal(24, 1.5, (ROWS, 1)) + rng.normal(0, 1.5, (ROWS, 3))[:, PLEX] + noise
    values[:CHANGED] += 2 * TREATED
    values[-100:][rng.integers(3, size=(100, 1)) == PLEX] = np.nan
    sheet = pd.DataFrame({"condition": np.where(TREATED, "B", "A"), "batch": PLEX, **columns}, SAMPLES)
    ids = pd.Index([f"pep{i}" for i in range(ROWS)], name="id")
    features = pd.DataFrame({"protein": [f"P{i // 2:03d}" for i in range(ROWS)]}, ids)
    return pm.Dataset(pd.DataFrame(values, ids, SAMPLES), sheet, features)


def between_plexes(table):
    return table.T.groupby(PLEX).mean().std().median()


def rise(table):
    return table.loc[:, TREATED == 1].mean(axis=1) - table.loc[:, TREATED == 0].mean(axis=1)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("plexes")
    return pm.run(plexes(), out=out), out


@pytest.mark.parametrize(("ending", "changed"), [("", CHANGED), ("_protein", CHANGED // 2)])
def test_the_batch_free_tables_are_complete_lose_the_shifts_and_keep_the_changes(done, ending, changed):
    result, out = done
    free, filled = read(out / f"batch_free{ending}.tsv"), read(out / f"imputed{ending}.tsv")
    assert free.shape == filled.shape
    assert free.notna().all(axis=None)
    assert between_plexes(free) < 0.15 < 0.7 < between_plexes(filled)
    assert rise(free)[:changed].median() == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(getattr(result, f"batch_free{ending}").values, free)


def test_the_report_draws_the_samples_by_plex_before_and_by_condition_after(done):
    charts = table_in((done[1] / "report.html").read_text("utf-8"), "charts")
    before, after = (pd.Series(chart["scores"][0]) for chart in charts["charts"] if chart["kind"] == "pca")
    for scores, column in ((before, "batch"), (after, "condition")):
        assert scores.groupby(charts["samples"][column]["codes"]).transform("mean").var() > 0.9 * scores.var()


def test_lost_plexes_and_the_noisy_sample_are_named_everywhere(done):
    result, out = done
    samples = read(out / "diagnosis.tsv")
    assert (samples["pi_batch"] > 0.9).all()
    assert samples["weight"].idxmin() == SAMPLES[NOISY]
    assert f"weights run from {samples['weight'].min():.2f} ({SAMPLES[NOISY]})" in result.summary
    assert "were lost with a whole batch" in result.summary
    page = (out / "report.html").read_text("utf-8")
    for words in (
        "of gaps lost with a batch",
        "Sample weights",
        "weighted by its precision",
        "3 batches were rem",
    ):
        assert words in page
    sheets = pd.read_excel(out / "results.xlsx", sheet_name=None, index_col=0, engine="calamine")
    np.testing.assert_allclose(sheets["Samples"][["pi_batch", "weight"]], samples[["pi_batch", "weight"]])
    assert {"pi_batch", "weight"} <= set(sheets["About"]["Column"])
    assert between_plexes(sheets["Protein batch free"][SAMPLES]) < 0.15


@pytest.mark.parametrize(
    "formula", ["~ condition + age + batch", "~ age + condition * plex", "~ batch + scale(age)"]
)
def test_what_the_formula_tests_stays_in_the_batch_free_table(formula):
    age = 10.0 * PLEX + np.arange(18) % 3 * 4
    made = plexes(age=age, plex=PLEX)
    data = made.derive(array=made.array + 0.1 * age * (np.arange(ROWS) < CHANGED)[:, None])
    contrast = "scale(age)" if "scale" in formula else "age"
    steps = {"normalize": "none", "diagnose": "none", "impute": "none"}
    test = {"method": "moderated_t", "level": "feature", "formula": formula, "contrast": contrast}
    free = quietly(pm.run, data, compare=test, **steps).batch_free
    np.testing.assert_array_equal(np.isnan(free.array), np.isnan(data.array))
    per_year = np.polyfit(age, (free.array[:CHANGED] - 2 * TREATED).T, 1)[0]
    assert np.median(per_year) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("conditions", ["AAABBB", "AABBCC"])
def test_verbs_that_run_side_by_side_write_the_same_bytes_and_warnings(tmp_path, conditions):
    made = plexes(condition=list(conditions * 3))
    data = made.derive(rows=np.r_[:40, -20:0])  # few gaps, so that several steps warn
    for threads in (1, 4):
        result = quietly(pm.run, data, out=tmp_path / str(threads), threads=threads)
    assert len(result.warnings) > 1
    assert contents(tmp_path / "1") == contents(tmp_path / "4")


@pytest.mark.parametrize("step", [{"impute": {"mechanism": "neither"}}, {"compare": {"contrast": "neither"}}])
def test_a_failure_on_either_side_fails_the_run(tmp_path, step):
    with pytest.raises(pm.InputError, match="neither"):
        pm.run(plexes(), out=tmp_path / "out", threads=2, **step)
    assert not list(tmp_path.iterdir())


def test_removing_batches_in_blocks_of_rows_changes_next_to_nothing(done, monkeypatch):
    result, _ = done
    monkeypatch.setattr("protmiss._base.runtime._BLOCK_CELLS", 100)
    monkeypatch.setattr("protmiss._batch_removal._CELLS_AT_ONCE", 1000)
    again = pm.remove_batch(result.imputation)
    np.testing.assert_array_equal(again.values, result.batch_free.values)
    np.testing.assert_allclose(again.sd, result.batch_free.sd, rtol=0.3)
    assert again.sd.to_numpy().max() < 1 < result.imputation.sd.to_numpy().max()


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_table_written_some_rows_at_a_time_is_the_whole_table(tmp_path, monkeypatch, ending):
    monkeypatch.setattr("protmiss.report._quantities._SLAB_CELLS", 1000)
    result = pm.run(plexes(), out=tmp_path, format=ending, impute="mean", diagnose="none", compare="none")
    for stem, table in (("imputed", result.imputation), ("batch_free", result.batch_free)):
        pm.io.write_table(table.values, whole := tmp_path / f"whole.{ending}")
        assert (tmp_path / f"{stem}.{ending}").read_bytes() == whole.read_bytes()


def test_batches_of_single_samples_are_not_removed(tmp_path):
    result = quietly(pm.run, plexes(batch=SAMPLES), out=tmp_path, compare={"formula": "~ condition"})
    assert result.batch_free is None
    assert not list(tmp_path.glob("batch_free*"))


def test_a_batch_that_was_loaded_more_heavily_makes_no_sample_suspect():
    made = plexes()
    values = made.array + 3.0 * (PLEX == 0) - 3.0 * (np.arange(18) == 10)
    summary = pm.run(made.derive(array=values), diagnose="none", impute="none", compare="none").summary
    assert [line.split()[0] for line in summary.splitlines() if "than is usual, before" in line] == ["s10"]


def test_weights_are_shown_as_the_test_used_them():
    steps = {"impute": "none", "normalize": "none"}
    assert "count for less" in pm.run(plexes(), diagnose="none", **steps).summary
    assert "counted them all alike" in pm.run(plexes(), compare="moderated_t", **steps).summary
    assert "weights run" not in pm.run(plexes(), weights=False, **steps).summary


def test_the_commands_give_the_runs_tables_with_or_without_weights(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_experiment(tmp_path, plexes())
    given = ["peptides.tsv", "--design", "design.tsv", "--normalize", "median", "--no-weights"]
    assert main(["run", *given, "--out", "out"]) == 0
    assert set(read("out/diagnosis.tsv")["weight"]) == {1}
    assert main(["impute", *given, "--batch-free", "free.tsv"]) == 0
    assert (tmp_path / "free.tsv").read_bytes() == (tmp_path / "out/batch_free.tsv").read_bytes()
    assert main(["diagnose", *given, "--p-batch", "p.tsv"]) == 0
    assert read("p.tsv").stack().mean() > 0.9
    assert main(["diagnose", *given[:-1], "--method", "logit", "--p-batch", "q.tsv"]) == 2
    capsys.readouterr()
    assert main(["compare", "out/batch_free.tsv", "--design", "design.tsv", "--out", "r.tsv"]) == 0
    assert capsys.readouterr().err.count("test the original table") == 1


def test_plexes_that_the_sheet_does_not_name_are_pointed_out(tmp_path):
    made = plexes()
    result = quietly(pm.run, made.with_design(made.design[["condition"]]), out=tmp_path)
    (warning,) = [message for message in result.warnings if "gaps fall in blocks" in message]
    assert str(SAMPLES[:6]) in warning
    assert "gaps fall in blocks" in (tmp_path / "report.html").read_text("utf-8")


def test_the_summary_counts_rows_that_switch_off_and_proteins_whose_peptides_disagree():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(24, 1.5, (150, 1)), 8, axis=0) + rng.normal(0, 0.25, (1200, 8))
    values[:240] = rng.normal(27, 0.25, (240, 8))
    values[values + rng.normal(0, 0.7, values.shape) < 21] = np.nan
    values[1:240, 4:] = np.nan  # thirty proteins are knocked out, and the first keeps one wrong match
    features = pd.DataFrame({"protein": np.arange(1200) // 8}, dtype=str)
    summary = quietly(pm.run, pm.Dataset(values, list("AAAABBBB"), features), impute="none").summary
    (switched,) = [line for line in summary.splitlines() if "switched off" in line]
    assert int(switched.split()[2]) == pytest.approx(239, rel=0.1)
    assert "In 1 protein, many peptides vanish" in summary
