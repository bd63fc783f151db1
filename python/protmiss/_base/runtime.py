"""Threads, progress and random streams: how a verb runs, as opposed to what it computes.

A verb opens one `scope`. Inside it BLAS is held to one thread, because threaded BLAS rounds
differently with each thread count, and work is spread over fixed blocks by `map_blocks` or by a
Rust kernel that was handed a `job`.
"""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from protmiss._base import options
from protmiss._native import available_cpus
from protmiss.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

Reporter = Callable[[str, float], None]
Progress = bool | Reporter | None
"""True for a bar on standard error, or a function of (stage, share done)."""

_MAX_THREADS = 1024
_BLOCK_CELLS, _MIN_BLOCK_ROWS = 2**18, 64


@dataclass(frozen=True)
class Job:
    """What a Rust kernel needs to run: a thread count, and a function it polls with its progress."""

    threads: int
    poll: Callable[[float], None]


@dataclass(frozen=True)
class _Scope:
    threads: int
    report: Reporter | None = None
    stop: threading.Event = field(default_factory=threading.Event)


_current: ContextVar[_Scope | None] = ContextVar("protmiss_scope", default=None)


def _default_threads() -> int:
    text = os.environ.get("PROTMISS_THREADS")
    if not text:
        return available_cpus()
    return options.integer("PROTMISS_THREADS", int(text) if text.isdecimal() else text, 1, _MAX_THREADS)


class _SingleThreadedBlas:
    """Holds BLAS to one thread while any scope is open, in any thread, and then restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limiter: Any = None

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  SciPy ships its own BLAS, which must be loaded to be found
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if self._holders == 0:
                self._controller = self._controller or ThreadpoolController()
                self._limiter = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limiter.restore_original_limits()


_blas = _SingleThreadedBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas.renew_lock)


@contextmanager
def _progress_bar() -> Iterator[Reporter]:
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Bar(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=min(done, 0.999))


class _Stopped(KeyboardInterrupt):
    """Carries the error of a progress function past the handlers that explain faults in the input."""


@contextmanager
def _carrying_errors(progress: Reporter) -> Iterator[Reporter]:
    def report(stage: str, done: float) -> None:
        try:
            progress(stage, done)
        except Exception as error:
            raise _Stopped(error) from None

    try:
        yield report
    except _Stopped as stop:
        error = stop.args[0]
        raise error from error.__cause__


@contextmanager
def scope(threads: int | None = None, progress: Progress = None, *, blas: bool = True) -> Iterator[None]:
    """Run a verb with these settings. What is left as None is inherited from an enclosing scope.

    Work with no linear algebra passes ``blas=False``, and is spared the time that SciPy takes to load.
    """
    state = _current.get()
    if threads is not None:
        threads = options.integer("threads", threads, 1, _MAX_THREADS)
        state = replace(state, threads=threads) if state else _Scope(threads)
    state = state or _Scope(_default_threads())
    with ExitStack() as stack:
        if callable(progress):
            state = replace(state, report=stack.enter_context(_carrying_errors(progress)))
        elif progress is False:
            state = replace(state, report=None)
        elif progress is True:
            state = replace(state, report=state.report or stack.enter_context(_progress_bar()))
        elif progress is not None:
            raise InputError(f"progress is {progress!r}; pass True, False or a function of (stage, share)")
        if blas:
            stack.enter_context(_blas)
        stack.callback(_current.reset, _current.set(state))
        yield


def _state() -> _Scope:
    return _current.get() or _Scope(_default_threads())


def threads() -> int:
    """The number of threads the current scope may use."""
    return _state().threads


def report(stage: str, done: float = 0.0) -> None:
    """Tell the user how far a stage is. In a worker of `map_items`, also where Ctrl-C lands."""
    state = _current.get()
    if state is not None:
        if state.stop.is_set():
            raise KeyboardInterrupt
        if state.report is not None:
            state.report(stage, done)


def job(stage: str) -> Job:
    """The last argument of every Rust kernel."""
    state = _state()
    if state.stop.is_set():  # a short kernel never polls, so a worker's loop of them must stop here
        raise KeyboardInterrupt
    return Job(state.threads, lambda done: report(stage, done))


def map_items(function: Callable[[T], R], items: Iterable[T], stage: str) -> list[R]:
    """Apply `function` to each item on the scope's threads; results come in order.

    It pays for work that releases the GIL. Each call should be short, or call `report` often.
    """
    items = list(items)
    state = _state()
    results = []
    if state.threads == 1 or len(items) < 2:
        for done, item in enumerate(items):
            report(stage, done / len(items))
            results.append(function(item))
        return results
    inner = _Scope(max(1, state.threads // len(items)))

    def call(item: T) -> R:
        _current.set(inner)
        return function(item)

    with ThreadPoolExecutor(min(state.threads, len(items))) as pool:
        try:
            futures = [pool.submit(copy_context().run, call, item) for item in items]
            for done, future in enumerate(futures):
                report(stage, done / len(items))
                while wait([future], timeout=0.05).not_done:
                    report(stage, done / len(items))
                results.append(future.result())
        except BaseException:
            inner.stop.set()
            pool.shutdown(cancel_futures=True)
            raise
    return results


def map_blocks(function: Callable[[slice], R], rows: int, block: int, stage: str) -> list[R]:
    """`map_items` over slices of `block` rows. Choose `block` from the data, never the threads."""
    return map_items(function, [slice(i, min(i + block, rows)) for i in range(0, rows, block)], stage)


def row_blocks(rows: int, width: int) -> list[slice]:
    """Slices of rows, each of which makes a working array `width` wide fit in cache."""
    size = max(_BLOCK_CELLS // max(width, 1), _MIN_BLOCK_ROWS)
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


def map_rows(function: Callable[[slice], R], table: NDArray[Any], stage: str) -> list[R]:
    """`map_items` over the `row_blocks` of a table."""
    return map_items(function, row_blocks(*table.shape), stage)


def subseed(seed: int, *path: int | str) -> int:
    """The seed of an independent stream named by `path`, such as ``("draw", 3)``."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else int(part) for part in path]
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> np.uint64(1))


def generator(seed: int, *path: int | str) -> np.random.Generator:
    """The random stream named by `path`."""
    return np.random.default_rng(subseed(seed, *path))
