"""Speed of the diagnosis, the neighbour imputers and mi."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import protmiss as pm
from harness import (
    Row,
    benchmark,
    earlier_build,
    in_fresh_process,
    in_turns,
    main,
    r_seconds,
    seconds,
    shared,
)
from protmiss._base import runtime
from protmiss._native import imputation, neighbours
from protmiss._neighbours import Search
from protmiss.imputation._methods.regression.mle import MultivariateNormal


def _table(rows: int, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows with a level and three factors, a fifth of whose cells are lost, low ones more often."""
    rng = np.random.default_rng(0)
    truth = rng.normal(25, 2, (rows, 1)) + rng.normal(0, 0.3, (rows, 3)) @ rng.normal(size=(3, samples))
    truth += rng.normal(0, 0.3, truth.shape)
    gaps = rng.random(truth.shape) < 0.05 + 0.8 / (1 + np.exp(truth - 22.3))
    gaps[np.arange(rows), truth.argmax(axis=1)] = False
    return np.where(gaps, np.nan, truth), truth


def _imp4p_seconds(data: pm.Dataset, iterations: int) -> float | None:
    call = (
        "invisible(impute.mi(tab, factor(rep(1, ncol(tab))), repbio = factor(subject[, 1]), "
        f"nb.iter = {iterations}, nknn = 15, methodMCAR = 'slsa', methodMNAR = 'igcda', "
        "progress.bar = FALSE))"
    )
    return r_seconds(["imp4p"], call, tab=data.array, subject=data.codes("subject")[:, None] + 1)


def _imp4p_b3() -> pm.Dataset:
    values, design = (
        pd.read_csv(shared("data", "simulated", "imp4p_b3", name), sep="\t", index_col=0)
        for name in ("observed.tsv.gz", "design.tsv")
    )
    return pm.Dataset(values, design=design)


@benchmark
def mi_against_imp4p() -> Iterator[Row]:
    """Both calls diagnose each sample first, and then impute."""
    data = _imp4p_b3()
    ours = seconds(lambda: pm.impute(data, method="mi", mcar="slsa", iterations=10).values, repeats=7)
    task = "Diagnosis and `mi` with SLSA, 10 iterations, 3,639 x 15"
    yield Row(task, ours, "imp4p `impute.mi`", _imp4p_seconds(data, 10), at_least=3000)


@benchmark
def mi_against_earlier_build() -> Iterator[Row]:
    """The same call, for a machine without imp4p."""
    data, call = _imp4p_b3(), "pm.impute(data, method='mi').values"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.pickle")).write_bytes(pickle.dumps((data.values, data.design)))
        load = f"import pickle, protmiss as pm\ndata = pm.Dataset(*pickle.load(open({str(path)!r}, 'rb')))"
        builds = ("", f"import sys; sys.path.insert(0, {earlier_build()!r})")
        times = [
            [
                in_fresh_process(f"{build}\n{load}\n{call}", f"for _ in range(10): {call}")[0]
                for build in builds
            ]
            for _ in range(5)
        ]
    now, before = np.min(times, axis=0) / 10
    yield Row("Diagnosis and `mi`, 3,639 x 15", now, "the earlier build", before)


@benchmark
def knn_against_scikit_learn() -> Iterator[Row]:
    try:
        from sklearn.impute import KNNImputer
    except ImportError:
        peer = None
    else:
        peer = KNNImputer(n_neighbors=10).fit_transform
    for method, shape, options in (
        ("knn", (10_000, 20), {"gap_cost": 0, "candidates": None}),
        ("sample_knn", (10_000, 100), {"weights": "uniform"}),
    ):
        values = _table(*shape)[0]
        ours = seconds(lambda: pm.impute(values, method=method, **options).values)  # noqa: B023
        theirs = peer and seconds(partial(peer, values if method == "knn" else values.T))
        yield Row(f"`{method}`, exact, {shape[0]:,} x {shape[1]}", ours, "`KNNImputer`", theirs, at_least=10)


@benchmark
def distance_kernel() -> Iterator[Row]:
    """A whole search, selection included, against a product with the same multiply-adds."""
    donors = _table(8192, 128)[1]
    queries = donors.copy()
    queries[:, 0] = np.nan
    request = Search.of(queries, 10, None).request(queries, donors)

    def search(threads: int) -> None:
        with runtime.scope(threads):
            neighbours.knn(request, False, 0.0, runtime.job("Searching"))

    left = donors[:, 1:].astype(np.float32)
    right, out = left.T.copy(), np.empty((8192, 8192), np.float32)

    multiply = partial(np.matmul, left, right, out=out)
    with threadpool_limits(1):
        product, one, two = in_turns(multiply, partial(search, 1), partial(search, 2), rounds=25)
    task = "Neighbour search, 8,192 x 8,192 x 127"
    yield Row(f"{task}, one thread", one, "NumPy's float32 matrix product", product, at_least=0.5)
    yield Row(f"{task}, two threads", two, "one thread", one, at_least=1.7)


@benchmark
def em_threads() -> Iterator[Row]:
    """The kernel alone, and then the whole call, part of which is serial."""
    values, truth = _table(20_000, 60)
    data, distribution = (
        pm.Dataset(values),
        MultivariateNormal(truth.mean(axis=0), np.linalg.inv(np.cov(truth.T))),
    )

    def step(threads: int) -> None:
        with runtime.scope(threads):
            imputation.normal_moments(values, distribution, runtime.job("Fitting by EM"))

    one, two = in_turns(partial(step, 1), partial(step, 2), rounds=75)
    yield Row("EM kernel, 20,000 x 60, two threads", two, "one thread", one, at_least=1.7)
    one, two = in_turns(*(partial(pm.impute, data, method="mle", threads=n) for n in (1, 2)), rounds=15)
    yield Row("`mle`, 20,000 x 60, two threads", two, "one thread", one, at_least=1.7)


@benchmark
def mi_scaling() -> Iterator[Row]:
    """Memory is the peak above that of a process that has only imported the package."""
    imports = "import numpy as np, scipy.linalg, protmiss.imputation, protmiss as pm"
    idle, found = in_fresh_process(imports, "")[1], []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10_000, 100_000):
            np.save(path := str(Path(folder, "values.npy")), _table(rows, 15)[0])
            setup = f"{imports}\ndata = pm.Dataset(np.load({path!r}))"
            found.append(in_fresh_process(setup, "pm.impute(data, method='mi').values"))
    (small_time, small_peak), (time, peak) = found
    yield Row("`mi`, 100,000 x 15", time, "10,000 rows", small_time, at_most=13)
    yield Row(
        "`mi`, 100,000 x 15, memory", peak - idle, "10,000 rows", small_peak - idle, at_most=11, unit="MB"
    )


@benchmark
def bounded_search_error() -> Iterator[Row]:
    values, truth = _table(30_000, 15)

    def error(method: str, **options: object) -> float:
        filled = pm.impute(values, method=method, **options).values.to_numpy()
        return float(np.sqrt(np.mean((filled - truth)[np.isnan(values)] ** 2)))

    every_row = {"candidates": None}
    for method, exact in (("knn", every_row), ("slsa", every_row), ("mi", {"mcar_options": every_row})):
        task = f"`{method}`, 30,000 x 15, error of the bounded search"
        yield Row(task, error(method), "exact search", error(method, **exact), at_most=1.02, unit="log2")


if __name__ == "__main__":
    main(globals())
