"""Decode the next pieces of a file on other threads while the caller works on the last one."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from protmiss._base import runtime

T = TypeVar("T")
R = TypeVar("R")

_MAX_THREADS = 8  # each holds a piece in memory, and the caller cannot keep up with more


@contextmanager
def _pool() -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(min(runtime.threads(), _MAX_THREADS))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def mapped(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Like `map`, a few items ahead. Each call must be short, since it cannot be interrupted."""
    if runtime.threads() == 1:
        yield from map(function, items)
        return
    waiting: deque[Future[R]] = deque()
    with _pool() as pool:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > min(runtime.threads(), _MAX_THREADS):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def zipped(readers: Sequence[Iterator[T]]) -> Iterator[Sequence[T]]:
    """Like a strict `zip`, one step ahead, with the readers advancing side by side."""
    if runtime.threads() == 1:
        yield from zip(*readers, strict=True)
        return
    with _pool() as pool:
        waiting = [pool.submit(next, reader, None) for reader in readers]
        while items := [item for future in waiting if (item := future.result()) is not None]:
            if len(items) < len(readers):
                raise ValueError("the columns differ in length")
            waiting = [pool.submit(next, reader, None) for reader in readers]
            yield items
