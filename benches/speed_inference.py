"""The combined test against a vectorised NumPy version, the moderated t against limma, and resampling."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import protmiss as pm
from harness import Row, benchmark, in_fresh_process, in_turns, main, r_seconds, seconds

PERMUTATIONS, RESAMPLES = 100_000, 100


def sparse_table(features: int = 8000, sizes: tuple[int, int] = (49, 50)) -> pm.Dataset:
    """Like Plancade's ProteoCardis after filtering: from 20 observed values to all, mostly few."""
    rng = np.random.default_rng(0)
    samples = sum(sizes)
    observed = 20 + (rng.beta(0.7, 1.6, (features, 1)) * (samples - 19)).astype(int)
    values = rng.normal(22, 1, (features, samples))
    values[:200, : sizes[0]] += 1
    values[rng.random(values.shape).argsort(axis=1) >= observed] = np.nan
    return pm.Dataset(values, design=["A"] * sizes[0] + ["B"] * sizes[1])


def numpy_combined(values: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The combined test and Reiner's q-values, with every shortcut that arrays allow.

    One set of labellings serves all counts of gaps, class sums are batched matrix products, Fisher's
    p-values are looked up in a table, and the t distribution is called once for each null value.
    """
    rng = np.random.default_rng(0)
    samples, size = len(first), first.sum()
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values, axis=1, keepdims=True), 0.0)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    rows_of = np.stack([seen, centred], axis=2)
    labellings = rng.permuted(np.tile(first.astype(float), (PERMUTATIONS + RESAMPLES, 1)), axis=1)
    judged = np.vstack([first, labellings[PERMUTATIONS:]])

    def statistic(sums: np.ndarray, observed: int, log_fisher: np.ndarray) -> np.ndarray:
        count = sums[..., 0].astype(np.intp)
        other = observed - count
        enough = np.minimum(count, other) >= 2
        share = np.where(enough, sums[..., 1] ** 2 * observed / np.maximum(count * other, 1), 0.0)
        t = np.sqrt((observed - 2) * share / (1 - share))
        return -0.5 * (log_fisher[count] + np.log(2 * special.stdtr(observed - 2, -t)))

    p = np.empty((len(values), 1 + RESAMPLES))
    counts = seen.sum(axis=1)
    for observed in np.unique(counts):
        rows = counts == observed
        mass = stats.hypergeom.pmf(np.arange(size + 1), samples, observed, size)
        log_fisher = np.log(np.maximum((mass <= mass[:, None] * (1 + 1e-7)) @ mass, 1e-300))
        each = PERMUTATIONS // rows.sum()
        shares = labellings[: each * rows.sum()].reshape(-1, each, samples)
        null = np.sort(statistic(shares @ rows_of[rows], observed, log_fisher), axis=None)
        reached = len(null) - np.searchsorted(
            null, statistic(judged @ rows_of[rows], observed, log_fisher) - 1e-8
        )
        p[rows] = (1 + reached) / (1 + len(null))
    pool = np.sort(p[:, 1:], axis=None)
    ranks = (1 + np.searchsorted(pool, p[:, 0], side="right")) / (1 + len(pool))
    return p[:, 0], stats.false_discovery_control(ranks)


def our_combined(data: pm.Dataset) -> pd.DataFrame:
    options = {"permutations": PERMUTATIONS, "fdr": "resampling", "resamples": RESAMPLES}
    return pm.compare(data, ("B", "A"), method="combined", **options)


@benchmark
def combined() -> Iterator[Row]:
    data = sparse_table()
    first = (data.design["condition"] == "B").to_numpy()
    table, (p_value, q_value) = our_combined(data), numpy_combined(data.array, first)
    np.testing.assert_allclose(table["p_value"], p_value, atol=0.015)
    np.testing.assert_allclose((table["q_value"] < 0.05).sum(), (q_value < 0.05).sum(), rtol=0.1)
    task = "`combined`, 8,000 x 99, 100,000 permutations and 100 resamples"
    ours, theirs = seconds(lambda: our_combined(data), 5), seconds(lambda: numpy_combined(data.array, first))
    yield Row(task, ours, "vectorised NumPy and SciPy", theirs, at_least=25)
    setup = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
    setup += "from speed_inference import our_combined, sparse_table; data = sparse_table()"
    yield Row(
        "Its peak memory",
        in_fresh_process(setup, "our_combined(data)")[1],
        "the limit",
        500,
        at_most=1,
        unit="MB",
    )


@benchmark
def moderated_t() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, (30_000, 1)) + rng.normal(0, 0.3, (30_000, 20)) * rng.gamma(
        8, 1 / 8, (30_000, 1)
    )
    values[rng.random(values.shape) < special.expit(21.7 - values)] = np.nan
    values = values[~np.isnan(values).all(axis=1)]  # limma cannot fit a trend with an empty row
    data = pm.Dataset(values, design=np.repeat(list("ABCDE"), 4))
    ours = seconds(lambda: pm.compare(data, ("B", "A"), method="moderated_t"), 5)
    code = "topTable(eBayes(lmFit(y, x), trend = TRUE), 2, number = Inf, sort.by = 'none', confint = TRUE)"
    theirs = r_seconds(["limma"], f"top <- {code}", setup="x <- model.matrix(~ gl(5, 4))", y=values)
    yield Row(
        f"`moderated_t`, {len(values):,} x 20, {np.isnan(values).mean():.0%} missing",
        ours,
        "limma",
        theirs,
        at_least=20,
    )


def _resampling_table(rows: int) -> pm.Dataset:
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, (rows, 1)) + rng.normal(0, 0.3, (rows, 40)) * rng.gamma(8, 1 / 8, (rows, 1))
    values[rng.random(values.shape) < special.expit(21.7 - values)] = np.nan
    return pm.Dataset(values, design=np.repeat(list("AB"), 20))


@benchmark
def resampling() -> Iterator[Row]:
    test = partial(pm.compare, _resampling_table(20_000), ("B", "A"), method="moderated_t")
    resampled = partial(test, fdr="resampling", resamples=RESAMPLES)
    once, one, two = in_turns(
        partial(test, threads=2), partial(resampled, threads=1), partial(resampled, threads=2), rounds=9
    )
    task = f"`moderated_t`, 20,000 x 40, {RESAMPLES} resamples on two threads"
    yield Row(task, two, "one test", once, at_most=25)
    yield Row(task, two, "one thread", one, at_least=1.6)


@benchmark
def resampling_selection() -> Iterator[Row]:
    """The first call fits the model of loss and the samples' weights, which all the others share."""
    test = partial(pm.compare, _resampling_table(5000), ("B", "A"), fdr="resampling", resamples=24)
    test(resamples=1)
    one, two = in_turns(partial(test, threads=1), partial(test, threads=2), rounds=3)
    yield Row("`selection`, 5,000 x 40, 24 resamples on two threads", two, "one thread", one, at_least=1.6)


@benchmark
def maxlfq() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, (2000, 1)) + rng.normal(0, 0.5, (2000, 1500))
    values[rng.random(values.shape) < special.expit(22.5 - values)] = np.nan
    data = pm.Dataset(values, features=pd.DataFrame({"protein": rng.integers(200, size=2000)}))
    ours, exact = (
        seconds(lambda e=e: pm.aggregate(data, method="maxlfq", exact=e), 1) for e in (False, True)
    )
    yield Row("`maxlfq`, 2,000 x 1,500", ours, "`exact=True`", exact)


if __name__ == "__main__":
    main(globals())
