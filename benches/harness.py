"""What the speed benchmarks share: timers, the R runner and the table of results.

Each ``speed_<area>.py`` holds functions marked `@benchmark` that yield `Row`s, and ends with
``main(globals())``. ``speed.py`` runs them all.
"""

from __future__ import annotations

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

SHARED = Path(os.environ.get("PROTMISS_DATA") or Path(__file__).resolve().parents[2] / "shared")
_R_START_UP = 10.0


class Unavailable(Exception):
    """A benchmark's data is not on this machine."""


@dataclass(frozen=True)
class Row:
    """One measurement. `reference` is None where the peer is not installed.

    With `at_least`, the ratio is reference / ours (a speed-up); with `at_most`, ours / reference.
    """

    task: str
    ours: float
    against: str
    reference: float | None
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "s"

    def markdown(self) -> str:
        ours = f"{self.task} | {_figure(self.ours)} {self.unit} | {self.against}"
        if self.reference is None:
            return f"| {ours} | not installed | | |"
        if self.at_most is not None:
            ratio = self.ours / self.reference
            verdict, met = f"{_figure(ratio)} of it", ratio <= self.at_most
            target = f"at most {self.at_most:,g}"
        else:
            ratio, floor = self.reference / self.ours, self.at_least or 0
            verdict, met = f"{_figure(ratio)}x its speed", ratio >= floor
            target = f"{floor:,g}x" if floor else ""
        target += "" if met else ", missed"
        return f"| {ours} | {_figure(self.reference)} {self.unit} | {verdict} | {target} |"


def _figure(x: float) -> str:
    return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"


Benchmark = Callable[[], Iterable[Row]]


def benchmark(function: Benchmark) -> Benchmark:
    function.is_benchmark = True  # type: ignore[attr-defined]
    return function


def shared(*parts: str) -> Path:
    """A path among the public data (docs/validation/data.md); the benchmark is skipped if it is absent."""
    path = SHARED.joinpath(*parts)
    if not path.exists():
        raise Unavailable(f"{'/'.join(parts)} is not in the folder that PROTMISS_DATA names")
    return path


def earlier_build() -> str:
    """The folder that holds an earlier build's ``protmiss/``; the benchmark is skipped without one."""
    if not (folder := os.environ.get("PROTMISS_BASELINE")):
        raise Unavailable("PROTMISS_BASELINE names no earlier build")
    return folder


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest wall time of a few calls; a call of over five seconds is not repeated."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
        if best > 5:
            break
    return best


def in_turns(*calls: Callable[[], object], rounds: int) -> list[float]:
    """The median time of each call. They take turns, so that all meet the machine at the same speeds."""
    times = [[seconds(call, repeats=1) for call in calls] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_fresh_process(setup: str, code: str) -> tuple[float, float]:
    """Seconds that `code` takes after `setup` in a new interpreter, and that process's peak MB."""
    script = (
        f"import time, warnings\nwarnings.simplefilter('ignore')\n{setup}\n"
        f"_start = time.perf_counter()\n{code}\n_elapsed = time.perf_counter() - _start\n"
        "print(_elapsed, next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
    )
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, check=True)
    elapsed, kibibytes = done.stdout.split()[-2:]
    return float(elapsed), int(kibibytes) * 1024 / 1e6


def r_seconds(
    packages: Iterable[str], code: str, *, setup: str = "", patience: float | None = None, **matrices: Any
) -> float | None:
    """Seconds that R takes over `code`, or None if R or one of `packages` is not installed.

    Each keyword becomes an R matrix of that name, with NA for NaN. Loading and `setup` are untimed.
    A package that needs its own versions of others is looked for first in ``R_LIBS_<PACKAGE>``.
    A peer that outlasts `patience` seconds is stopped, and that is its time.
    """
    if shutil.which("Rscript") is None:
        return None
    lines: list[str] = []
    for package in packages:
        if own := os.environ.get(f"R_LIBS_{package.upper()}"):
            lines.insert(0, f".libPaths(c({own!r}, .libPaths()))")
        lines.append(f"if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = 77)")
    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in matrices.items():
            array = np.asarray(matrix, dtype=np.float64)
            array.ravel(order="F").tofile(Path(folder, name))
            lines.append(f"{name} <- matrix(readBin('{name}', 'double', {array.size}), {len(array)})")
            lines.append(f"{name}[is.nan({name})] <- NA")
        lines += [setup, ".start <- Sys.time()", code]
        lines.append("writeLines(format(as.numeric(Sys.time() - .start, units = 'secs')), 'elapsed')")
        Path(folder, "peer.R").write_text("\n".join(lines))
        try:
            limit = patience and patience + _R_START_UP
            done = subprocess.run(
                ["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return patience
        if done.returncode == 77:
            return None
        if done.returncode:
            raise RuntimeError(f"the R peer failed:\n{done.stderr[-2000:]}")
        return float(Path(folder, "elapsed").read_text())


def _lines(benchmarks: Iterable[Benchmark]) -> Iterator[str]:
    yield "| Task | protmiss | Against | Reference | Ratio | Target |\n|---|---|---|---|---|---|"
    for function in benchmarks:
        try:
            yield from (row.markdown() for row in function())
        except Unavailable as reason:
            yield f"| {function.__name__} | skipped: {reason} | | | | |"


def main(*namespaces: Mapping[str, Any]) -> None:
    """Print the table for the benchmarks found in these modules' globals."""
    found = [f for names in namespaces for f in names.values() if getattr(f, "is_benchmark", False) is True]
    parser = argparse.ArgumentParser(description="Time protmiss against its peers.")
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(f.__name__ for f in found)}")
    names = parser.parse_args().names
    if unknown := set(names) - {f.__name__ for f in found}:
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", UserWarning)
    for line in _lines(f for f in found if not names or f.__name__ in names):
        print(line, flush=True)
