"""The `benchmark` verb."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, counted, listing, warn
from protmiss.evaluation._benchmarking import grid, masks
from protmiss.evaluation._benchmarking.result import Benchmark
from protmiss.evaluation._benchmarking.scores import Truth
from protmiss.evaluation._benchmarking.tables import Repeat, Tables

DEFAULT_METHODS = (
    *("selection", "mi"),
    *("slsa", "knn", "sample_knn", "mle"),
    *("bpca", "nipals", "svt"),
    *("mean", "min_det", "perseus"),
)

_MAX_REPEATS = 1000


def benchmark(
    data: Any,
    methods: Any = None,
    *,
    mask: str = "diagnosed",
    setting: int = 2,
    share: float | None = None,
    mnar_share: float | None = None,
    repeats: int = 3,
    sweep: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
    executor: Any = None,
) -> Benchmark:
    """Find which imputer suits a table: hide observed cells, impute them, and rank the errors.

    Parameters
    ----------
    data
        A `Dataset`, or a DataFrame or array of log2 intensities, features x samples.
    methods
        Names of imputers, or (name, options) pairs. The default is a dozen that span the families.
    mask
        Which cells to hide. ``"diagnosed"`` imitates the way the table's own gaps arose. The others
        are ``"mcar"``; ``"mar"``, by the row's mean; ``"mnar"``, the lowest values; ``"mixed"``; and
        ``"proportional"``, in each row in proportion to its own gaps.
    setting
        As in Shen et al. (2021): 1 uses the complete rows alone, and 2 keeps the authentic gaps.
    share
        The share of observed cells to hide. The default is a tenth, but at most 200,000 cells and,
        for masks that follow the table's gaps, a quarter as many cells as it has gaps.
    mnar_share
        For the ``"mixed"`` mask, the share of hidden cells that are the lowest; a half by default.
    repeats
        How many masks to draw. Every method meets the same ones.
    sweep
        Values to try for a method's options, as in ``{"knn": {"k": [5, 10, 20]}}``. Each
        combination is ranked as a method of its own.
    seed, threads, progress
        As in `impute`.
    executor
        A `concurrent.futures` executor, or a Dask client, to spread methods and repeats over. Each
        call then uses one thread, unless `threads` is given. The scores do not depend on it.

    Returns
    -------
    Benchmark
        A method that fails is listed with the reason, and the others go on.

    Raises
    ------
    InputError
        If a method, mask or option is unknown or out of range, or the table has no cells to hide.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(n_features=300).data
    >>> benchmark(data, ["mean", "min"], mask="mcar").best
    'mean'
    """
    data = as_dataset(data)
    entrants = grid.candidates(
        DEFAULT_METHODS if methods is None else methods, {} if sweep is None else sweep
    )
    repeats, seed = options.integer("repeats", repeats, 1, _MAX_REPEATS), options.seed(seed)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor is {executor!r}; pass a concurrent.futures executor or a Dask client")
    done: list[Repeat] = []
    with runtime.scope(threads, progress):
        plan = masks.plan(data, mask, setting, share, mnar_share)

        def tables() -> Iterator[tuple[Dataset, Bools, int]]:
            for repeat in range(repeats):
                masked = plan.draw(runtime.generator(seed, "mask", repeat))
                truth = Truth(plan.truth, masked.hidden.to_numpy())
                done.append(Repeat(truth, np.isnan(masked.data.array).mean(axis=1)[truth.rows], []))
                yield masked.data, masked.hidden.to_numpy(), runtime.subseed(seed, "impute", repeat)

        each = 1 if executor is not None and threads is None else runtime.threads()
        with closing(grid.outcomes(tables(), entrants, executor, each)) as outcomes:
            for call in range(repeats * len(entrants)):
                repeat, k = divmod(call, len(entrants))
                runtime.report(f"Benchmark ({entrants[k].label})", call / (repeats * len(entrants)))
                outcome = next(outcomes)
                done[repeat].outcomes.append(outcome)
        results = Tables(entrants, done)
        ranking = results.ranking(runtime.generator(seed, "resample"))

    if failed := list(ranking.index[ranking["status"] != "ok"]):
        warn(f"not ranked: {listing(failed)} ({failed[0]} {ranking.loc[failed[0], 'status']})")
    n_cells = round(np.mean([len(repeat.missing) for repeat in done]))
    settings = {
        "mask": plan.name,
        "setting": plan.setting,
        "share": n_cells / int((~np.isnan(plan.truth.array)).sum()),
        "mnar_share": plan.n_censored / plan.n_cells if plan.name in ("diagnosed", "mixed", "mnar") else 0.0,
        "repeats": repeats,
        "seed": seed,
    }
    return Benchmark(
        ranking,
        results.scores(),
        results.by_intensity(),
        results.by_missing(),
        {candidate.label: {"method": candidate.method, **candidate.options} for candidate in entrants},
        f"{plan.describe()}, with {counted(n_cells, 'cell')} hidden in each of {counted(repeats, 'repeat')}",
        settings,
    )
