"""The regression, low-rank, simple and left-censored imputers against their R and Python peers.

``impseq``, ``svt``, ``frmf`` and ``cam`` have no peer among the packages used here.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

import protmiss as pm
from harness import Row, benchmark, earlier_build, in_fresh_process, main, r_seconds, seconds

_EACH_SAMPLE = "for (j in seq_len(ncol(x))) {{ v <- x[, j]; gap <- is.na(v); v <- v[!gap]; x[gap, j] <- {} }}"
_BY_ROW = "gap <- which(is.na(x), arr.ind = TRUE); x[gap] <- {}[gap[, 1]]"
_BASE_R = {
    "mean": _BY_ROW.format("rowMeans(x, na.rm = TRUE)"),
    "min": "x[is.na(x)] <- min(x, na.rm = TRUE)",
    "half_min": _BY_ROW.format("(apply(x, 1, min, na.rm = TRUE) - 1)"),
    "min_det": _EACH_SAMPLE.format("quantile(v, 0.01)"),
    "perseus": _EACH_SAMPLE.format("rnorm(sum(gap), mean(v) - 1.8 * sd(v), 0.3 * sd(v))"),
    "min_prob": "s <- median(apply(x[rowMeans(is.na(x)) < 0.5, ], 1, sd, na.rm = TRUE)); "
    + _EACH_SAMPLE.format("rnorm(sum(gap), quantile(v, 0.01), s)"),
    "qrilc": "u <- seq(0.005, 0.995, 0.01); "
    + _EACH_SAMPLE.format(
        "{ m <- mean(gap); b <- coef(lm(quantile(v, u) ~ qnorm(m + (1 - m) * u)));"
        " qnorm(runif(sum(gap), 0, m), b[1], b[2]) }"
    ),
}


def table_and_truth(rows: int, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Five factors and noise, with a fifth of the cells lost, mostly among the low ones."""
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2.5, (rows, 1)) + rng.normal(0, 0.4, (rows, samples))
    values += rng.normal(size=(rows, 5)) @ rng.normal(0, 0.3, (5, samples))
    gaps = (values + rng.normal(0, 1.5, values.shape) < 19.2) | (rng.random(values.shape) < 0.04)
    gaps &= values < np.sort(values, axis=1)[:, [-4]]
    return np.where(gaps, np.nan, values), values


def table(rows: int, samples: int) -> np.ndarray:
    return table_and_truth(rows, samples)[0]


def _task(method: str, x: np.ndarray, **options: Any) -> tuple[str, float]:
    data = pm.Dataset(x)
    spent = seconds(lambda: pm.impute(data, method=method, **options).values)
    return f"`{method}`, {len(x):,} x {x.shape[1]}", spent


@benchmark
def forest() -> Iterator[Row]:
    x = table(1000, 24)
    peer = r_seconds(["missForest"], "missForest(x, maxiter = 5)", x=x)
    yield Row(*_task("forest", x), "missForest, at most 5 iterations", peer, at_least=10)


@benchmark
def forest_against_earlier_build() -> Iterator[Row]:
    (x, truth), times, errors = table_and_truth(3000, 100), [], []
    for first_line in ("", f"import sys; sys.path.insert(0, {earlier_build()!r})"):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := f"{folder}/values.npy", x)
            setup = f"{first_line}\nimport numpy as np\nfrom protmiss import impute\nx = np.load({path!r})"
            times.append(in_fresh_process(setup, f"np.save({path!r}, impute(x, method='forest').values)")[0])
            errors.append(float(np.sqrt(np.mean((np.load(path) - truth)[np.isnan(x)] ** 2))))
    yield Row("`forest`, 3,000 x 100", times[0], "the earlier build", times[1], at_least=3)
    yield Row("Its error", errors[0], "the earlier build", errors[1], at_most=1.01, unit="log2")


@benchmark
def low_rank() -> Iterator[Row]:
    x = table(2000, 30)
    for method, name, rank, target in [
        ("bpca", "bpca", 10, 20),
        ("ppca", "ppca", 3, 1),
        ("nipals", "nipals", 3, 1),
        ("svd", "svdImpute", 3, 1),
    ]:
        code = f"completeObs(pca(x, method = '{name}', nPcs = {rank}, verbose = FALSE))"
        peer = r_seconds(["pcaMethods"], code, x=x)
        yield Row(*_task(method, x, rank=rank), f"pcaMethods {name}", peer, at_least=target)
    code = "imputePCA(x, ncp = estim_ncpPCA(x, ncp.min = 1, ncp.max = 8, scale = FALSE)$ncp, scale = FALSE)"
    peer = r_seconds(["missMDA"], code, x=x)
    yield Row(*_task("pca", x, max_rank=8), "missMDA, rank by GCV", peer, at_least=1)


@benchmark
def chained_regressions() -> Iterator[Row]:
    x = table(2000, 30)
    task = _task("norm", x)
    peer = r_seconds(["mice"], "mice(data.frame(x), m = 1, method = 'norm', printFlag = FALSE)", x=x)
    yield Row(*task, "mice, one imputation", peer, at_least=1)
    yield Row(*task, "scikit-learn IterativeImputer", _iterative_imputer(x), at_least=1)


def _iterative_imputer(x: np.ndarray) -> float | None:
    try:
        from sklearn.experimental import enable_iterative_imputer  # noqa: F401
        from sklearn.impute import IterativeImputer
    except ImportError:
        return None
    return seconds(lambda: IterativeImputer(sample_posterior=True, max_iter=5).fit_transform(x), repeats=1)


@benchmark
def simple_imputers() -> Iterator[Row]:
    x = table(50_000, 100)
    for method, code in _BASE_R.items():
        yield Row(*_task(method, x), "base R", r_seconds([], code, x=x), at_least=1)


if __name__ == "__main__":
    main(globals())
