"""Plancade et al. (2021): the combined test against imputation and a t-test, on two public cohorts."""

import math
from functools import partial

import numpy as np
import pandas as pd
from replication import Tables, as_measured, main, public

import protmiss as pm
from protmiss import evaluation

IMPUTERS = {
    "single-tt": {"method": "min"},
    "KNN-tt": {"method": "seq_knn", "k": 10},
    "SVD-tt": {"method": "svd", "rank": 2},
}


def imputed_t(imputer: dict[str, object], data: pm.Dataset, **options: object) -> pd.DataFrame:
    return pm.compare(as_measured(pm.impute(data, **imputer)), method="t", **options)


def selectors(permutations: int, **options: object) -> dict[str, partial[pd.DataFrame]]:
    """The paper's four methods. Rows are filtered beforehand, on the whole table."""
    combined = partial(pm.compare, method="combined", permutations=permutations, min_share=0, **options)
    return {"combined": combined} | {name: partial(imputed_t, x, **options) for name, x in IMPUTERS.items()}


def filtered(data: pm.Dataset) -> pm.Dataset:
    smallest = data.design["condition"].value_counts().min()
    return pm.filter_features(data, min_observed=math.ceil(0.4 * smallest))


def some_rows(data: pm.Dataset, rows: int) -> pm.Dataset:
    return data.derive(rows=np.sort(np.random.default_rng(0).permutation(data.shape[0])[:rows]))


def alzheimer(rows: int) -> pm.Dataset:
    data = public("cohort/csf_alzheimer")
    data = data.derive(columns=(data.design["condition"] != "unknown").to_numpy())
    return some_rows(filtered(pm.normalize(data, method="median")), rows)


def plasma(rows: int, seed: int) -> tuple[pm.Dataset, pd.Series]:
    """49 against 50 random samples. One side of 5% of rows each is lowered, thinned, or both."""
    rng, data = (
        np.random.default_rng(seed),
        pm.normalize(public("cohort/plasma_dda_precursor"), method="median"),
    )
    data = data.derive(columns=rng.permutation(data.shape[1])[:99]).with_design(["A"] * 49 + ["B"] * 50)
    data = some_rows(filtered(data), rows)
    kinds = rng.choice(["none", "intensity", "presence", "both"], data.shape[0], p=[0.85, 0.05, 0.05, 0.05])
    side = (rng.random((len(kinds), 1)) < 0.5) == (data.codes("condition") == 0)
    values = data.array - 1.0 * (side & np.isin(kinds, ["intensity", "both"])[:, None])
    values[side & np.isin(kinds, ["presence", "both"])[:, None] & (rng.random(values.shape) < 0.6)] = np.nan
    planted = filtered(data.derive(array=values))
    return planted, pd.Series(kinds, data.index)[planted.index]


def cohorts(rows: int) -> dict[str, pm.Dataset]:
    return {"CSF": alzheimer(rows), "plasma": plasma(rows, 0)[0]}


def agreement(*, rows: int = 2500) -> Tables:
    found = {}
    for cohort, data in cohorts(rows).items():
        tables = {name: test(data) for name, test in selectors(100_000).items()}
        tables |= {name: pm.compare(data, method=name) for name in ("fisher", "t")}
        found[cohort] = (
            evaluation.agreement(tables, top=100).set_index(["first", "second"]).drop(columns="top")
        )
    yield "Top 100 in common, and correlation of log p-values", pd.concat(found, axis=1).round(2)


def hits(*, rows: int = 2500) -> Tables:
    data, tests = alzheimer(rows), selectors(100_000, fdr="resampling", resamples=1000)
    counts = evaluation.hit_counts(data, tests, fdr=[0.01, 0.05], min_observed=[36, 100])
    yield "CSF, resampling FDR", counts.pivot(index=["min_observed", "fdr"], columns="test", values="hits")


def planted(*, repeats: int = 3, rows: int = 2500) -> Tables:
    records = []
    for seed in range(repeats):
        data, kinds = plasma(rows, seed)
        for name, test in selectors(100_000).items():
            called = test(data)["q_value"] <= 0.05
            recall = called.groupby(kinds).mean().drop("none").add_prefix("recall, ")
            records.append({"test": name, **recall, "false share": (kinds[called] == "none").mean()})
    yield (
        "Plasma, Benjamini-Hochberg at 5%",
        pd.DataFrame(records).groupby("test", sort=False).mean().round(2),
    )


def stability(*, repeats: int = 20, rows: int = 2500) -> Tables:
    found = {
        cohort: evaluation.stability(data, selectors(10_000), top=100, splits=repeats).set_index("test")
        for cohort, data in cohorts(rows).items()
    }
    yield "Between halves, top 100", pd.concat(found, axis=1).drop(columns="top", level=1).round(2)


def accuracy(*, repeats: int = 1, rows: int = 400) -> Tables:
    settings = {"top": 100, "repeats": repeats, "trees": 100}
    found = {
        cohort: evaluation.classification_accuracy(data, selectors(10_000), **settings)
        for cohort, data in cohorts(rows).items()
    }
    table = pd.concat(found, names=["cohort"]).reset_index()
    table = table.pivot(index="test", columns=["cohort", "classifier"], values="accuracy")
    yield "Ten-fold accuracy on the top 100, with 100 trees", table.round(2)


if __name__ == "__main__":
    main(__doc__, agreement, hits, planted, stability, accuracy)
