"""The methods and settings to try, and running them here or on an executor."""

from __future__ import annotations

import itertools
import time
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools
from protmiss.dataset import Dataset
from protmiss.errors import InputError, collect_warnings, listing
from protmiss.evaluation._benchmarking.scores import Guess
from protmiss.imputation import Imputer, impute, imputers, register_imputer

_NO_ANSWER = (
    "; either a worker died or the call could not be sent to it. An imputer must pickle to reach another "
    "process, so define it at the top level of a module"
)


@dataclass(frozen=True)
class Candidate:
    """An imputer with one choice of options. The user's imputers that it names travel with it to workers."""

    label: str
    method: str
    options: dict[str, Any]
    own: tuple[Imputer, ...]


@dataclass(frozen=True)
class Outcome:
    """One candidate on one masked table: a guess, or the reason there is none."""

    guess: Guess | None
    seconds: float = np.nan
    warnings: tuple[str, ...] = ()
    failure: str = ""


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _shown(value: Any) -> str:
    """An option's value for a label; a table or a function appears by its type."""
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def _combinations(name: str, grid: Any) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping):
        raise InputError(
            f"the sweep of {name!r} is {grid!r}; give each option a list, as in {{'k': [5, 10]}}"
        )
    lists = {option: list(values) if _is_sequence(values) else [] for option, values in grid.items()}
    if empty := [option for option, values in lists.items() if not values]:
        raise InputError(f"the sweep of {name!r} has no list of values for {listing(empty)}; give it one")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _own_imputers(name: Any, given: Any) -> tuple[Imputer, ...]:
    """The registered imputers that a method needs: itself, or its halves."""
    imputer = imputers().get(name) if isinstance(name, str) else None
    own: tuple[Imputer, ...] = (imputer,) if imputer is not None and imputer.family == "user" else ()
    for half in ("mcar", "mnar") if isinstance(given, Mapping) else ():
        own += _own_imputers(given.get(half), given.get(f"{half}_options"))
    return own


def candidates(methods: Any, sweep: Any) -> list[Candidate]:
    """Every method under every combination of its sweep. Unknown names are refused before any work."""
    entries = [methods] if isinstance(methods, str) else list(methods) if _is_sequence(methods) else []
    if not entries:
        raise InputError(f"methods is {methods!r}; pass a list of names, or of (name, options) pairs")
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep is {sweep!r}; pass a mapping such as {{'knn': {{'k': [5, 10]}}}}")
    found: dict[str, Candidate] = {}
    for entry in entries:
        first, fixed = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, {})
        name = options.choice("method", first, imputers())
        imputer = imputers()[name]
        if not isinstance(fixed, Mapping):
            raise InputError(f"the options of {name!r} are {fixed!r}; pass a mapping such as {{'k': 5}}")
        for swept in _combinations(name, sweep.get(name, {})):
            given = {**fixed, **swept}
            options.resolve(name, imputer.function, {k: v for k, v in given.items() if k != "by_condition"})
            shown = ", ".join(f"{option}={_shown(value)}" for option, value in given.items())
            label = f"{name}({shown})" if shown else name
            if label in found and "<" not in label:
                raise InputError(f"{label} is listed twice; keep one")
            label += f" #{len(found) + 1}" if label in found else ""
            found[label] = Candidate(label, name, given, _own_imputers(name, given))
    if stray := set(sweep) - {candidate.method for candidate in found.values()}:
        raise InputError(f"the sweep names {listing(stray)}, which methods does not; add it to methods")
    return list(found.values())


def _failed(error: Exception, advice: str = "") -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(None, failure=" ".join(f"{kind}{error}{advice}".split()))


def attempt(candidate: Candidate, data: Dataset, hidden: Bools, seed: int, threads: int) -> Outcome:
    """Impute one masked table, here or in a worker."""
    for own in candidate.own:
        if imputers().get(own.name) is not own:
            traits = {key: getattr(own, key) for key in ("mechanism", "by_condition", "assumption", "cost")}
            register_imputer(own.name, own.function, blocks=True, **traits)
    try:
        with collect_warnings() as warnings:
            start = time.perf_counter()
            filled = impute(
                data, method=candidate.method, seed=seed, threads=threads, progress=False, **candidate.options
            )
            seconds = time.perf_counter() - start
            return Outcome(Guess.of(filled, hidden), seconds, tuple(warnings))
    except Exception as error:
        return _failed(error)


def outcomes(
    tables: Iterable[tuple[Dataset, Bools, int]], entrants: list[Candidate], executor: Any, threads: int
) -> Generator[Outcome, None, None]:
    """The outcome of each candidate on each (table, hidden cells, seed), table by table."""
    calls = ((candidate, *table, threads) for table in tables for candidate in entrants)
    if executor is None:
        yield from (attempt(*call) for call in calls)
        return
    futures = []
    try:
        for call in calls:
            runtime.report("Benchmark")
            futures.append(executor.submit(attempt, *call))
        for future in futures:
            try:
                yield future.result()
            except Exception as error:
                yield _failed(error, _NO_ANSWER)
    finally:
        for future in futures:
            future.cancel()
