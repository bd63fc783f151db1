import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.cli import main
from protmiss.cli._flags import as_flags, assigned
from protmiss.imputation import imputers
from protmiss.pipeline import _run
from support.experiments import contents, quietly, simulated, write_experiment

INPUT = ["peptides.tsv", "--design", "design.tsv"]
RUN = ["run", *INPUT, "--out", "out", "--diagnose", "logit", "--impute", "mean"]


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Three conditions, written in the working folder."""
    monkeypatch.chdir(tmp_path)
    table, sheet = write_experiment(tmp_path, simulated(n_conditions=3, n_batches=2).data)
    return pm.read(table, design=sheet)


def read(path):
    return pd.read_csv(path, sep="\t", index_col=0, engine="pyarrow")  # whose parser rounds correctly


def test_demo_finds_the_planted_changes(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "demo")]) == 0
    out, err = capsys.readouterr()
    assert "report.html" in out
    assert err == ""
    truth = pm.simulate(method="realistic", loading_sd=0.2)
    changed = truth.changed.groupby(truth.data.features["protein"]).any()
    hits = changed[read(tmp_path / "demo/results_protein.tsv").query("q_value <= 0.05").index]
    assert hits.sum() > 0.8 * changed.sum()
    assert hits.mean() > 0.88
    assert f"{hits.sum()} of them were found" in out
    assert {"demo_peptides.tsv", "demo_design.tsv", "run.json"} < set(contents(tmp_path / "demo"))


def test_flags_reach_their_steps(data, tmp_path, capsys):
    flags = (
        "--min-observed 3 --within any --normalize quantile --impute knn --set impute.k=4 --no-by-condition"
    )
    flags += " --compare moderated_t --set compare.robust=true --fdr storey --min-log2fc 0.2 --seed 9 --quiet"
    assert main([*RUN, *flags.split(), "--contrast", "C vs A", "--contrast", "(B + C)/2 - A"]) == 0
    assert capsys.readouterr().out == ""
    prepared = pm.normalize(pm.filter_features(data, min_observed=3, within="any"), method="quantile")
    filled = pm.impute(prepared, method="knn", k=4, by_condition=False, seed=9)
    np.testing.assert_array_equal(read("out/imputed.tsv"), filled.values)
    asked = [("C", "A"), "(B + C)/2 - A"]
    expected = pm.compare(prepared, asked, method="moderated_t", robust=True, fdr="storey", min_log2fc=0.2)
    np.testing.assert_array_equal(read("out/results.tsv")["q_value"], expected["q_value"])
    assert json.loads((tmp_path / "out/run.json").read_text())["options"]["seed"] == 9


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (["--omnibus", "--formula", "~ condition"], {"omnibus": True, "formula": "~ condition"}),
        (["--level", "protein", "--aggregation", "sum"], {"level": "protein", "aggregation": "sum"}),
        (
            ["--fdr", "resampling", "--resamples", "3", "--seed", "2"],
            {"fdr": "resampling", "resamples": 3, "seed": 2},
        ),
        (["--method", "combined", "--set", "permutations=200"], {"method": "combined", "permutations": 200}),
    ],
)
def test_compare_is_the_verb(data, flags, keywords):
    assert main(["compare", *INPUT, "--out", "r.tsv", "--method", "moderated_t", *flags]) == 0
    expected = quietly(pm.compare, data, **{"method": "moderated_t"} | keywords)
    np.testing.assert_array_equal(read("r.tsv")["q_value"], expected["q_value"])


def test_stored_draws_go_from_impute_to_compare(data, capsys):
    outputs = ["--out", "filled/", "--mask", "m.tsv", "--sd", "sd.tsv", "--save-draws", "draws.zip"]
    assert main(["impute", *INPUT, "--method", "mle", "--draws", "3", *outputs]) == 0
    filled = quietly(pm.impute, data, method="mle", draws=3)
    for name, expected in (
        ("filled/imputed.tsv", filled.values),
        ("m.tsv", filled.mask),
        ("sd.tsv", filled.sd),
    ):
        np.testing.assert_array_equal(read(name), expected)
    assert main(["compare", "draws.zip", "--contrast", "B - A", "--out", "r.tsv"]) == 0
    np.testing.assert_array_equal(read("r.tsv")["p_value"], pm.compare(filled, ("B", "A"))["p_value"])
    assert main(["compare", "draws.zip", "--normalize", "median", "--out", "r.tsv"]) == 2
    assert "to 'protmiss impute' instead" in capsys.readouterr().err


def test_compare_warns_of_unequal_loading(data, tmp_path, capsys):
    write_experiment(tmp_path, simulated(loading_sd=1).data)
    for flags, warned in (([], True), (["--normalize", "median"], False), (["--normalize", "none"], False)):
        assert main(["compare", *INPUT, "--method", "t", "--out", "r.tsv", *flags]) == 0
        assert ("differ in loading" in capsys.readouterr().err) == warned


@pytest.mark.parametrize("command", ["run", "compare"])
def test_testing_a_runs_imputed_table_is_warned_of(data, capsys, command):
    assert main([*RUN, "--compare", "t"]) == 0
    assert "completed table" not in capsys.readouterr().err
    assert main([command, "out/imputed.tsv", "--design", "design.tsv", "--out", "again"]) == 0
    assert "'imputed.tsv' is the completed table of an earlier run" in capsys.readouterr().err


def test_diagnose_benchmark_and_simulate(data, tmp_path, capsys):
    assert main(["diagnose", *INPUT, "--method", "probit", "--out", "d.tsv", "--p-mcar", "p.tsv"]) == 0
    diagnosis = quietly(pm.diagnose, data, method="probit")
    np.testing.assert_array_equal(read("d.tsv")["pi_mcar"], diagnosis.samples["pi_mcar"])
    np.testing.assert_array_equal(read("p.tsv"), diagnosis.p_mcar)

    flags = "--methods min,knn --sweep knn.k=2,8 --mask mcar --repeats 1 --out b.tsv --plot b.svg"
    assert main(["benchmark", *INPUT, *flags.split()]) == 0
    assert list(read("b.tsv").index[2:]) == ["min"]
    assert "Use knn" in capsys.readouterr().out
    assert (tmp_path / "b.svg").stat().st_size > 1000

    flags = "--method realistic --n-features 80 --n-changed 7 --set n_subjects=2 --seed 1 --out sim"
    assert main(["simulate", *flags.split()]) == 0
    made = pm.simulate(method="realistic", n_features=80, n_changed=7, n_subjects=2, seed=1)
    np.testing.assert_array_equal(pm.read("sim/values.tsv", design="sim/design.tsv").array, made.data.array)
    assert read("sim/changes.tsv")["changed"].sum() == 7


def test_methods_lists_every_imputer_with_its_assumption_and_cost(capsys):
    assert main(["methods"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    for name, imputer in imputers().items():
        assert f" {name} " in out
        assert f"Assumes: {imputer.assumption}. Cost: {imputer.cost}." in out
    assert out.count("The default.") == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.tsv", "--out", "out"], "absent.tsv"),
        (["run", "design.tsv", "--out", "out"], "design.tsv"),
        (["run", *INPUT], "--out"),
        (["run", "--out", "out"], "no table"),
        (["run", *INPUT, "--out", "design.tsv"], "choose another folder"),
        ([*RUN, "--design", "peptides.tsv"], "peptides.tsv"),
        ([*RUN, "--threads", "0"], "threads"),
        ([*RUN, "--seed", "x"], "--help"),
        ([*RUN, "--set", "k=3"], "STEP.NAME=VALUE"),
        ([*RUN, "--set", "impute.k"], "NAME=VALUE"),
        ([*RUN, "--resamples", "5"], "--fdr 'resampling'"),
        ([*RUN, "--contrast", "B vs \x1b[31m"], r"\x1b"),
        ([*RUN, "--fdr", "0.05"], "--alpha 0.05"),
        ([*RUN, "--compare", "B vs A"], "--contrast 'B vs A'"),
        ([*RUN, "--contrast", "B", "vs", "A"], "in quotes"),
        ([*RUN, "--impute", "KNN"], "did you mean 'knn'"),
        (["run", *INPUT, "--out", "results.xlsx"], "with --format"),
        (["run", "peptides.tsv", "--out", "out", "--contrast", "B vs A"], "sample sheet with --design"),
        (["rnu"], "rnu"),
        (["impute", *INPUT], "--save-draws"),
        (["impute", *INPUT, "--out", "peptides.tsv"], "overwrite the input"),
        (["impute", *INPUT, "--save-draws", "design.tsv"], "overwrite the input"),
        (["diagnose", *INPUT, "--p-mcar", "peptides.tsv"], "overwrite the input"),
        (["compare", *INPUT, "--out", "design.tsv"], "overwrite the input"),
        (["benchmark", *INPUT, "--out", "./peptides.tsv"], "overwrite the input"),
        (["impute", *INPUT, "--out", "a.tsv", "--mask", "a.tsv"], "own name"),
        (["impute", *INPUT, "--out", "out/a.doc"], "format of 'out/a.doc'"),
        (["impute", *INPUT, "--out", "out/a.tsv", "--method", "min", "--sd", "out/sd.tsv"], "leave out --sd"),
        (["compare", *INPUT, "--out", "r.tsv", "--method", "rubin"], "--save-draws"),
        (["compare", "peptides.tsv", "--out", "r.tsv"], "nothing to compare"),
        (["benchmark", *INPUT, "--plot", "b.bmp"], ".png"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(data, tmp_path, capsys, arguments, words):
    before = contents(tmp_path)
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ")
    assert words in err
    assert contents(tmp_path) == before


def raiser(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("failure", "code", "words"),
    [
        (raiser(OSError(errno.ENOSPC, "No space left on device")), 3, "free space"),
        (raiser(MemoryError()), 3, "out of memory"),
        (raiser(KeyError("two\nlines")), 1, "PROTMISS_DEBUG"),
        (lambda *_: signal.raise_signal(signal.SIGINT), 130, "interrupted"),
        (lambda *_: signal.raise_signal(signal.SIGTERM), 143, "terminated"),
    ],
)
def test_each_failure_has_its_exit_code(data, tmp_path, monkeypatch, capsys, request, failure, code, words):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.delenv("PROTMISS_DEBUG", raising=False)
    monkeypatch.setattr(_run, "render", failure)
    assert main([*RUN, "--compare", "none"]) == code
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert words in line
    assert not (tmp_path / "out").exists()


def test_the_process_exits_with_the_code():
    done = subprocess.run([sys.executable, "-m", "protmiss", "rnu"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "protmiss", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--design" in done.stdout
    assert "click" in loaded
    assert loaded.isdisjoint({"numpy", "pandas", "scipy", "matplotlib", "rich"})


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(data, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    with open(terminal, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert main(["diagnose", *INPUT, "--method", "logit"]) == 0
        shown = os.read(screen, 65536)
    os.close(screen)
    assert "━".encode() in shown


def test_values_and_messages_are_translated():
    typed = ["k=3", "x=1e-3", "robust=True", "neighbours=none", "rank=null", "mcar_options.k=2", "a=[1,2]"]
    expected = {"k": 3, "x": 0.001, "robust": True, "neighbours": "none", "rank": None, "a": [1, 2]}
    assert assigned(typed) == expected | {"mcar_options": {"k": 2}}
    message = "set scale='log2', zero_is_gap=False or quantity=; not omnibus=True or k=3"
    assert as_flags(message) == "set --scale 'log2', --no-zero-is-gap or --quantity; not --omnibus or k=3"


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_run_killed_while_it_writes_leaves_the_earlier_one_whole(data, tmp_path):
    assert main([*RUN, "--compare", "t"]) == 0
    before = contents(tmp_path / "out")
    code = (
        "import os, protmiss.cli, protmiss.pipeline._run as run\n"
        "run._record.build = lambda *_: os.kill(os.getpid(), 9)\n"
        "protmiss.cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *RUN, "--compare", "t", "--normalize", "none"])
    assert done.returncode == -9
    (partial,) = (tmp_path / "out").glob(".protmiss-*.partial")
    assert (partial / "imputed.tsv").read_bytes() != before["imputed.tsv"]
    shutil.rmtree(partial)
    assert contents(tmp_path / "out") == before
