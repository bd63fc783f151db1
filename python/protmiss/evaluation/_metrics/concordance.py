"""Judging tests without a truth, as Plancade et al. (2021) do: hits, agreement and stability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._preparation import filter_features
from protmiss.dataset import as_dataset
from protmiss.errors import InputError
from protmiss.evaluation._metrics.protocol import (
    as_tests,
    column,
    folds_of,
    mean_and_sd,
    one_warning,
    ranked,
    several,
    top_sizes,
)

_TOP = (30, 100, 200)


def hit_counts(
    data: Any,
    tests: Any,
    *,
    fdr: Any = (0.01, 0.05, 0.1, 0.2),
    min_observed: Any = 1,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> pd.DataFrame:
    """Count each test's hits at each false discovery rate and each filter threshold.

    More hits mean more power only if the test keeps its false discovery rate.

    Parameters
    ----------
    data
        A `Dataset` with two or more conditions.
    tests
        Names of `compare`'s methods; or a mapping from labels to such names, or to functions that
        take a `Dataset` and return `compare`'s table for one contrast. A named method tests all
        conditions at once if there are more than two.
    fdr, min_observed
        One value or several. Rows with fewer observed values are dropped before each test.

    Returns
    -------
    DataFrame
        ``test``, ``min_observed``, ``n_tested``, ``fdr`` and ``hits``.

    Raises
    ------
    InputError
        If a test or an option cannot be used.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="chion_mar_1").data
    >>> hit_counts(data, ["moderated_t"], fdr=1e-6)["hits"].tolist()
    [10]
    """
    data, tests = as_dataset(data), as_tests(tests, options.seed(seed))
    levels = several("fdr", fdr, partial(options.number, low=0, high=1))
    thresholds = several("min_observed", min_observed, partial(options.integer, high=data.shape[1]))
    records: list[tuple[Any, ...]] = []
    with runtime.scope(threads, progress), one_warning():
        for done, threshold in enumerate(thresholds):
            kept = filter_features(data, min_observed=threshold)
            for label, test in tests.items():
                runtime.report(f"Counting hits ({label})", done / len(thresholds))
                q_values = column(test(kept), "q_value").dropna()
                records += [(label, threshold, len(q_values), x, int((q_values <= x).sum())) for x in levels]
    return pd.DataFrame(records, columns=["test", "min_observed", "n_tested", "fdr", "hits"])


def _concordance(
    first: pd.DataFrame, second: pd.DataFrame, sizes: list[int], rng: np.random.Generator
) -> Iterator[tuple[int, float, float]]:
    """For each size: the size, the share of top rows in common, and the correlation of log p-values."""
    both = pd.concat([column(first, "p_value"), column(second, "p_value")], axis=1, join="inner").dropna()
    logs = np.log(np.maximum(both.to_numpy(), np.finfo(float).tiny))
    varies = len(logs) > 1 and np.ptp(logs, axis=0).all()
    correlation = float(np.corrcoef(logs.T)[0, 1]) if varies else np.nan
    one, other = ranked(first, rng), ranked(second, rng)
    for size in sizes:
        yield size, len(one[:size].intersection(other[:size])) / size, correlation


def agreement(tables: Mapping[str, pd.DataFrame], *, top: Any = _TOP, seed: int = 0) -> pd.DataFrame:
    """How far several tests of the same data agree, pair by pair.

    Parameters
    ----------
    tables
        For each label, what `compare` returned for one contrast.
    top
        The lengths of the lists to compare.
    seed
        Breaks ties between p-values.

    Returns
    -------
    DataFrame
        ``first``, ``second``, ``top``; ``overlap``, the share of the top rows that they have in
        common; and ``correlation``, Pearson's, of the log p-values of rows that both tested (NaN if
        either is constant).

    Raises
    ------
    InputError
        If the tables are not results of `compare` that can be set side by side.

    Examples
    --------
    >>> a, b = (pd.DataFrame({"p_value": p}) for p in ([0.01, 0.02, 0.5], [0.01, 0.9, 0.03]))
    >>> agreement({"a": a, "b": b}, top=2)["overlap"].tolist()
    [0.5]
    """
    if not isinstance(tables, Mapping) or len(tables) < 2:
        raise InputError("tables must map two or more labels to tables from compare")
    sizes = top_sizes(top, min(len(column(table, "p_value")) for table in tables.values()))
    rng = runtime.generator(options.seed(seed), "agreement")
    records = []
    for first, second in combinations(tables, 2):
        if tables[first].index.intersection(tables[second].index).empty:
            raise InputError(f"{first!r} and {second!r} have no row in common; test the same data with both")
        records += [
            (first, second, *found) for found in _concordance(tables[first], tables[second], sizes, rng)
        ]
    return pd.DataFrame(records, columns=["first", "second", "top", "overlap", "correlation"])


def stability(
    data: Any,
    tests: Any,
    *,
    top: Any = _TOP,
    splits: int = 100,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> pd.DataFrame:
    """How far each test agrees with itself on two independent halves of the samples.

    Each half gets half of every condition, and all samples of a ``subject`` stay together.

    Parameters
    ----------
    data, tests
        As in `hit_counts`.
    top
        The lengths of the lists to compare.
    splits
        How many times to halve the samples. Every test meets the same halves.

    Returns
    -------
    DataFrame
        For each ``test`` and ``top``: ``overlap`` and ``correlation`` as in `agreement`, averaged
        over the splits, with their standard deviations ``overlap_sd`` and ``correlation_sd``.

    Raises
    ------
    InputError
        If a test or an option cannot be used, or the samples are too few to halve.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="chion_mar_1", n_subjects=10).data
    >>> stability(data, ["moderated_t"], top=10, splits=2)["overlap"].tolist()
    [1.0]
    """
    data, seed = as_dataset(data), options.seed(seed)
    tests, sizes = as_tests(tests, seed), top_sizes(top, data.shape[0])
    records = []
    with runtime.scope(threads, progress), one_warning():
        for split in range(options.integer("splits", splits, 1)):
            half = folds_of(data, 2, runtime.generator(seed, "split", split))
            one, other = data.derive(columns=half == 0), data.derive(columns=half == 1)
            for label, test in tests.items():
                runtime.report("Testing halves", split / splits)
                ties = runtime.generator(seed, "ties", split)
                records += [(label, *found) for found in _concordance(test(one), test(other), sizes, ties)]
    table = pd.DataFrame(records, columns=["test", "top", "overlap", "correlation"])
    return mean_and_sd(table, ["test", "top"])
