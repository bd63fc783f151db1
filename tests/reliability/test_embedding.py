"""The package as a guest in someone's process: signals, children, threads and memory."""

import gc
import json
import multiprocessing
import os
import pickle
import subprocess
import sys
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss._base import runtime
from protmiss.errors import collect_warnings
from support import long_calls
from support.every_verb import digests, experiment

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork or /proc")


@pytest.fixture(scope="module")
def expected():
    return digests(experiment(), threads=1)


def test_ctrl_c_stops_each_kind_of_call_and_leaves_the_interpreter_usable():
    command = [sys.executable, long_calls.__file__, "2"]
    child = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert child.returncode == 0, child.stderr
    found = json.loads(child.stdout)
    assert {name: seconds for name, seconds in found["seconds"].items() if seconds > 1} == {}
    assert (found["usable"], found["threads"]) == (True, 1)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("start", [pytest.param("fork", marks=on_linux), "spawn"])
def test_a_child_process_gives_the_same_bits(start, expected):
    with runtime.scope(2), multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(digests, (experiment(), 2)).get(300) == expected


def test_python_threads_that_share_a_dataset_give_the_same_bits(expected):
    data = experiment()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda threads: digests(data, threads), [1, 2, 5])) == [expected] * 3


@on_linux
@pytest.mark.parametrize("threads", [1, 3])
def test_no_more_threads_run_than_were_asked_for(threads):
    def running():
        return len(os.listdir("/proc/self/task"))

    def watch(stage, done):
        if done > 0:
            counts.append(running())
            raise InterruptedError

    data, counts, before = long_calls.table(2000, 40), [], running()
    with pytest.raises(InterruptedError):
        pm.compare(
            data, method="combined", null="feature", permutations=10**6, threads=threads, progress=watch
        )
    assert counts[0] - before <= threads


def test_every_verb_hands_its_threads_down_to_its_workers(monkeypatch):
    def noting(start):
        return lambda threads, *more: (asked.append(threads), start(threads, *more))[1]

    asked = []
    monkeypatch.setenv("PROTMISS_THREADS", "7")
    for name in ("Job", "ThreadPoolExecutor"):
        monkeypatch.setattr(runtime, name, noting(getattr(runtime, name)))
    digests(experiment(), threads=2)
    assert max(asked) == 2


def test_a_whole_run_pickles():
    with collect_warnings():
        result = pm.run(experiment())
    again = pickle.loads(pickle.dumps(result))
    assert again.imputation.draws[1].equals(result.imputation.draws[1])
    assert again.diagnosis.model.samples.equals(result.diagnosis.model.samples)
    assert again.results.attrs == result.results.attrs


def test_a_shared_fit_dies_with_its_dataset():
    data = experiment()
    digests(data, threads=1)
    left = [weakref.ref(data), weakref.ref(pm.fit_loss(data))]
    del data
    gc.collect()
    assert [reference() for reference in left] == [None, None]


@on_linux
def test_a_thousand_calls_leave_nothing_behind():
    made = long_calls.table(100, 20)

    def footprint(rounds):
        for turn in range(rounds):
            data = pm.normalize(pm.filter_features(made), threads=2)
            filled = pm.impute(data, method="knn", draws=2, threads=2)
            if turn % 5:
                filled.draws.array(0)
            else:
                pm.compare(filled, level="protein", threads=2)
        gc.collect()
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        return np.array([resident, len(gc.get_objects()), len(os.listdir("/proc/self/fd"))])

    with collect_warnings():
        before = footprint(20)
        resident, objects, files = footprint(250) - before
    assert resident < 250 * made.array.nbytes / 2
    assert objects < 1000  # pandas keeps up to 500 dead weak references to a table
    assert files <= 0


def test_no_verb_keeps_an_array_from_one_call_to_the_next(expected):
    def held():
        digests(experiment(), threads=2)
        gc.collect()
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([arrays]).traces)

    tracemalloc.start()
    try:
        first, second = held(), held()
    finally:
        tracemalloc.stop()
    assert second - first < experiment().array.nbytes / 2


def over_the_limits():
    data = long_calls.table(200, 6)
    return {
        "cells": lambda: pm.Dataset(np.broadcast_to(20.0, (10**6, 10**4))),
        "simulated rows": lambda: pm.simulate(n_features=10**10),
        "simulated samples": lambda: pm.simulate(n_subjects=10**9),
        "simulated cohort": lambda: pm.simulate(method="realistic", n_subjects=10**9),
        "draws": lambda: pm.impute(data, draws=10**9),
        "iterations": lambda: pm.impute(data, method="mi", iterations=10**9),
        "permutations": lambda: pm.compare(data, method="combined", permutations=10**12),
        "resamples": lambda: pm.compare(data, fdr="resampling", resamples=10**12),
        "resampled cells": lambda: pm.compare(data, fdr="resampling", resamples=10**8),
    }


@pytest.mark.parametrize("name", over_the_limits())
def test_a_request_over_a_limit_is_refused_in_little_memory(name):
    call = over_the_limits()[name]
    tracemalloc.start()
    try:
        with pytest.raises(pm.InputError, match="PROTMISS_MAX_"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:with only .* gaps")
def test_the_order_of_rows_and_samples_changes_the_selection_test_only_by_rounding():
    data, rng = experiment(), np.random.default_rng(0)
    shuffled = data.derive(rows=rng.permutation(data.shape[0]), columns=rng.permutation(data.shape[1]))
    for level in ("feature", "protein"):
        one, other = (pm.compare(table, ("B", "A"), level=level) for table in (data, shuffled))
        pd.testing.assert_frame_equal(one, other.loc[one.index], rtol=1e-5, atol=1e-7)
    one, other = (pm.impute(table).values for table in (data, shuffled))
    pd.testing.assert_frame_equal(one, other.loc[one.index, one.columns], rtol=0, atol=1e-5)
