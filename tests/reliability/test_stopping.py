"""Stopping a call from its progress function, at every point where it reports."""

import subprocess
from functools import partial

import pytest

import protmiss as pm
from protmiss.adapters import to_anndata
from protmiss.errors import collect_warnings
from protmiss.io._formats import workbook
from support.every_verb import experiment


def stop_at(report, error):
    def follow(stage, share):
        stages.append(stage)
        if len(stages) > report:
            raise error

    stages = []
    return follow


def times_stopped(call, error, step=1):
    """Stop it ever later, until it gets to the end. The error must come out as it went in."""
    for report in range(0, 10**6, step):
        try:
            with collect_warnings():
                call(progress=stop_at(report, error))
        except BaseException as raised:
            if raised is not error:
                raise
        else:
            return report // step
    return None


@pytest.fixture
def stored(tmp_path):
    def store(name):
        if name.endswith("h5ad"):
            to_anndata(experiment()).write_h5ad(tmp_path / name)
        else:
            pm.io.write_table(experiment().values, tmp_path / name)
        return tmp_path / name

    return store


@pytest.mark.parametrize("error", [InterruptedError(), ValueError(), pm.InputError("mine")], ids=repr)
@pytest.mark.parametrize(("name", "step"), [("t.tsv", 1), ("t.tsv.gz", 1), ("t.parquet", 1), ("t.xlsx", 50)])
def test_a_stopped_reading_is_not_taken_for_a_damaged_file(name, step, error, stored):
    assert times_stopped(partial(pm.read, stored(name)), error, step) > 0


@pytest.mark.parametrize("name", ["t.xlsx", "t.h5ad"])
def test_a_stopped_reading_ends_its_child_process(name, stored, monkeypatch):
    def start(*arguments, **keywords):
        children.append(popen(*arguments, **keywords))
        return children[-1]

    def follow(stage, share):
        if children:
            raise InterruptedError

    path, children, popen = stored(name), [], subprocess.Popen
    monkeypatch.setattr(workbook, "_LARGE_BYTES", 0)
    monkeypatch.setattr(subprocess, "Popen", start)
    with pytest.raises(InterruptedError):
        pm.read(path, progress=follow)
    assert [child.returncode not in (None, 0) for child in children] == [True]


def test_a_stopped_run_writes_nothing(tmp_path):
    def run(progress):
        assert not list((tmp_path / "out").glob("*"))
        pm.run(experiment(), out=tmp_path / "out", threads=1, progress=progress)

    assert times_stopped(run, InterruptedError(), step=60) > 1
