import os
import threading

import pytest
import scipy.linalg  # noqa: F401  so that its BLAS is among those counted
from threadpoolctl import threadpool_info, threadpool_limits

import protmiss as pm
from protmiss._base import runtime


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no processor affinity")
def test_affinity_caps_the_processors():
    allowed = os.sched_getaffinity(0)
    assert 1 <= runtime.available_cpus() <= len(allowed)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert runtime.available_cpus() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_threads_come_from_the_call_then_the_variable_then_the_machine(monkeypatch):
    monkeypatch.setattr(runtime, "available_cpus", lambda: 7)
    monkeypatch.delenv("PROTMISS_THREADS", raising=False)
    assert runtime.job("").threads == 7
    monkeypatch.setenv("PROTMISS_THREADS", "5")
    assert runtime.job("").threads == 5
    with runtime.scope(3), runtime.scope():
        assert runtime.job("").threads == 3
    monkeypatch.setenv("PROTMISS_THREADS", "all")
    with pytest.raises(pm.InputError, match="PROTMISS_THREADS is 'all'"):
        runtime.threads()


@pytest.mark.parametrize("keywords", [{"threads": 0}, {"threads": 2.0}, {"threads": 10**6}, {"progress": 1}])
def test_bad_settings_are_refused(keywords):
    with pytest.raises(pm.InputError, match=next(iter(keywords))), runtime.scope(**keywords):
        pass


def test_blas_has_one_thread_until_the_last_scope_closes():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with runtime.scope(4):
            with pytest.raises(ZeroDivisionError), runtime.scope():
                divmod(1, 0)
            assert blas_threads() <= {1}
        assert blas_threads() == before


def test_workers_share_the_threads_and_answer_in_order():
    with runtime.scope(4):
        assert runtime.map_items(lambda _: runtime.threads(), range(2), "") == [2, 2]
        found = runtime.map_blocks(lambda rows: (rows.stop, threading.get_ident()), 95, 10, "")
    assert [stop for stop, _ in found] == [*range(10, 100, 10), 95]
    assert len({worker for _, worker in found}) <= 4


@pytest.mark.parametrize("step", [runtime.report, runtime.job])
def test_an_error_in_one_worker_stops_the_others(step):
    started, stopped, pause = threading.Event(), [], threading.Event()

    def work(number):
        if number == 0:
            started.wait(30)
            raise ZeroDivisionError
        started.set()
        try:
            for _ in range(1000):
                step("")
                pause.wait(0.01)
        except KeyboardInterrupt:
            stopped.append(number)

    with pytest.raises(ZeroDivisionError), runtime.scope(2):
        runtime.map_items(work, range(2), "")
    assert stopped == [1]


def test_each_path_names_its_own_stream():
    paths = [(), ("draw",), ("draw", 0), ("draw", 1), ("mask", 0)]
    assert len({runtime.subseed(seed, *path) for seed in (0, 1) for path in paths}) == 10
