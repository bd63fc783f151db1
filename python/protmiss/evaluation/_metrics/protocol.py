"""What the judging tools share: tests by name, their top rows, and folds that keep subjects whole."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss._base.arrays import Ints
from protmiss.dataset import Dataset
from protmiss.errors import InputError, collect_warnings, warn
from protmiss.inference import compare

Test = Callable[[Dataset], pd.DataFrame]


def _compare(method: str, seed: int, data: Dataset) -> pd.DataFrame:
    return compare(data, method=method, omnibus=len(data.conditions) > 2, seed=seed, progress=False)


def as_tests(tests: Any, seed: int) -> dict[str, Test]:
    """Names of `compare`'s methods, or a mapping from labels to such names or to functions."""
    if not isinstance(tests, Mapping):
        names = list(tests) if isinstance(tests, Iterable) and not isinstance(tests, str) else [tests]
        tests = {name: name for name in names} if all(isinstance(name, str) for name in names) else {}
    if not tests or not all(isinstance(test, str) or callable(test) for test in tests.values()):
        raise InputError(
            "tests must be names of compare's methods, or a mapping from labels to names or to functions "
            "that take a Dataset and return compare's table"
        )
    return {label: test if callable(test) else partial(_compare, test, seed) for label, test in tests.items()}


def several(name: str, values: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    """One value or a list of them, each checked."""
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not found:
        raise InputError(f"{name} is empty; give it at least one value")
    return list(dict.fromkeys(check(name, value) for value in found))


def top_sizes(top: Any, n_rows: int) -> list[int]:
    sizes = several("top", top, partial(options.integer, low=1))
    if max(sizes) > n_rows:
        raise InputError(f"top asks for {max(sizes):,} of only {n_rows:,} rows; lower it")
    return sizes


def column(table: Any, name: str) -> pd.Series:
    """A column of probabilities from a table with one line for each row."""
    if not isinstance(table, pd.DataFrame) or name not in table:
        raise InputError(f"a test's result must be a table with a {name!r} column, as compare returns")
    if not table.index.is_unique:
        raise InputError("the table holds several contrasts; keep one, or compare with omnibus=True")
    values = pd.to_numeric(table[name], errors="coerce").astype(float)
    if (table[name].notna() & ~values.between(0, 1)).any():
        raise InputError(f"the column {name!r} has entries that are not from 0 to 1; pass compare's table")
    return values


def ranked(table: pd.DataFrame, rng: np.random.Generator) -> pd.Index:
    """The tested rows, most significant first.

    Permutation p-values tie often. Ties go by the statistic and then by chance, since going by row
    order would make unrelated lists agree.
    """
    p_values = column(table, "p_value").dropna()
    strength = np.zeros(len(p_values))
    if "statistic" in table:
        strength = np.nan_to_num(np.abs(table["statistic"].loc[p_values.index].to_numpy(dtype=float)))
    return p_values.index[np.lexsort((rng.random(len(p_values)), -strength, p_values.to_numpy()))]


def folds_of(data: Dataset, count: int, rng: np.random.Generator) -> Ints:
    """Each sample's fold. A subject stays in one fold, and each fold gets its share of each condition."""
    if len(data.conditions) < 2:
        raise InputError("the design has one condition; give the data a design with two or more")
    design = data.design
    subjects = pd.factorize(design.get("subject", design.index))[0]
    presence = pd.crosstab(subjects, design["condition"].to_numpy()) > 0
    if presence.sum().min() < 2:
        raise InputError(
            f"condition {presence.sum().idxmin()!r} has one subject; splitting needs two or more"
        )
    if len(presence) < count:
        raise InputError(f"{len(presence)} subjects cannot fill {count} folds; lower folds")
    strata = np.unique(presence.to_numpy(), axis=0, return_inverse=True)[1].ravel()
    dealt = np.empty(len(strata), dtype=np.int64)
    dealt[np.lexsort((rng.random(len(strata)), strata))] = (
        np.arange(len(strata)) + rng.integers(count)
    ) % count
    return dealt[subjects]


def mean_and_sd(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each other column's mean over the lines that share `keys`, and its spread as ``<column>_sd``."""
    groups = table.groupby(keys, sort=False)
    return groups.mean().join(groups.std().add_suffix("_sd")).reset_index()


@contextmanager
def one_warning() -> Iterator[None]:
    """A test that runs hundreds of times would repeat its warnings with slightly different counts."""
    with collect_warnings() as messages:
        yield
    if messages:
        others = f" (and {len(messages) - 1} other warnings)" if len(messages) > 1 else ""
        warn(f"on part of the data, a test warned: {messages[0]}{others}")
