"""`Writer`: writes a run's files on a second thread, while the first goes on with the analysis."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from protmiss._base import runtime
from protmiss.io import sha256, write_table
from protmiss.io._write import write_slabs
from protmiss.report._quantities import Quantities

T = TypeVar("T")
U = TypeVar("U")
Write = Callable[[Path], object]


class Writer:
    """Writes the files that it is handed in `place`. Leaving its ``with`` block stops what is not yet done.

    Parameters
    ----------
    place
        The folder. With None, nothing is written.
    ending
        The format of the tables.
    wanted
        The names of the tables to write; others are passed over.
    """

    def __init__(self, place: Path | None, ending: str, wanted: list[str]) -> None:
        self._place, self._ending, self.wanted = place, ending, wanted
        self._threads = runtime.threads()
        self._pool = ThreadPoolExecutor(1, "protmiss-writer")
        self._checksums: dict[str, Future[str]] = {}
        self._waiting: dict[str, Write] = {}
        self._stopped, self._done = False, 0.0

    def __enter__(self) -> Writer:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown(cancel_futures=True)

    def table(self, stem: str, make: Callable[[], pd.DataFrame]) -> None:
        """Write what `make` returns, which is called only if the table is wanted."""
        if (name := f"{stem}.{self._ending}") in self.wanted:
            table = make().copy(deep=False)  # pandas may rearrange a frame that is only being read
            table.attrs = {}
            self.file(name, lambda path: write_table(table, path))

    def quantities(self, stem: str, table: Quantities) -> None:
        """Write a table's values, completed if they were imputed, without making a second copy of them."""
        if (name := f"{stem}.{self._ending}") in self.wanted:
            self.file(name, partial(write_slabs, table.slabs()))

    def file(self, name: str, write: Write) -> None:
        if self._place is None:
            return
        for earlier in list(self._checksums.values()):
            if earlier.done():
                earlier.result()  # so that a full disk stops the run now
        self._waiting[name] = write
        if self._threads > 1:
            self._checksums[name] = self._pool.submit(self._behind, partial(self._write, name))
        else:
            self._write_here(name)

    def beside(self, there: Callable[[], T], here: Callable[[], U]) -> tuple[T, U]:
        """Do one task on the writer's thread, ahead of the files to come, and another on this thread."""
        future = self._pool.submit(self._behind, there)
        own = here()
        return self._await(future, "Analysing"), own

    def finish(self) -> dict[str, str]:
        """Help with what is left, from the far end of the queue, and return each file's checksum."""
        for name in reversed(list(self._checksums)):
            if self._checksums[name].cancel():
                self._write_here(name)
        # Two threads handed the tables in, so their order must come from elsewhere.
        names = [*(name for name in self.wanted if name in self._checksums), *self._checksums]
        return {name: self._await(self._checksums[name], f"writing {name}") for name in names}

    def _await(self, future: Future[T], stage: str) -> T:
        while wait([future], timeout=0.05).not_done:
            runtime.report(stage, self._done)
        return future.result()

    def _write(self, name: str) -> str:
        assert self._place is not None
        self._waiting.pop(name)(self._place / name)
        return sha256(self._place / name)

    def _write_here(self, name: str) -> None:
        checksum = self._checksums[name] = Future()
        checksum.set_result(self._write(name))

    def _behind(self, work: Callable[[], T]) -> T:
        with runtime.scope(self._threads // 2, self._poll):
            return work()

    def _poll(self, _stage: str, done: float) -> None:
        self._done = done
        if self._stopped:
            raise CancelledError
