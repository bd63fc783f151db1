"""Shen et al. (2021): the ranking of eight imputers, FRMF and CAM, on their coronary artery table."""

import sys
from itertools import product

import numpy as np
import pandas as pd
from replication import DATA, Tables, main, public

import protmiss as pm
from protmiss.evaluation import Masked, hide, imputation_scores

COHORT = "cohort/coronary_proimput_98"
SCALED = {"scale": True}
METHODS = [
    "half_min",
    "mean",
    "sample_knn",
    ("knn", {"weights": "distance", "standardize": True, "gap_cost": 0}),
    "ppca",
    ("nipals", SCALED),
    ("svd", SCALED),
    "svt",
]
SWEEP = {name: {"k": [5, 15]} for name in ("knn", "sample_knn")}
SWEEP |= {name: {"rank": [3, 8]} for name in ("ppca", "svd")}
SWEEP["nipals"] = {"rank": [3, 8, 16], "shrink": [False, True]}
SWEEP["svt"] = {"center": ["features", "none"]}
MASKS = {
    "MNAR": {"mask": "mnar", "setting": 1},
    "MCAR": {"mask": "mcar", "setting": 1},
    "mixed": {"mask": "mixed", "setting": 1, "mnar_share": 0.1},
    "authentic": {"mask": "proportional", "setting": 2},
}


def coronary(rows: int) -> pm.Dataset:
    data = pm.normalize(public(COHORT), method="median")
    return data.derive(rows=np.sort(np.random.default_rng(0).permutation(data.shape[0])[:rows]))


def ranking(*, repeats: int = 1, rows: int = 1935) -> Tables:
    """As in the paper, each method is reported at the best setting of a sweep."""
    data, rankings = coronary(rows), {}
    for name, mask in MASKS.items():
        for share in (0.05,) if name == "authentic" else (0.1, 0.4):
            times = 1 if name == "MNAR" else repeats  # a cut at a quantile is the same each time
            swept = pm.benchmark(data, METHODS, sweep=SWEEP, share=share, repeats=1, seed=1, **mask)
            best = {}
            for label in swept.ranking.index:
                options = dict(swept.methods[label])
                best.setdefault(options.pop("method"), options)
            table = pm.benchmark(data, list(best.items()), share=share, repeats=times, **mask).ranking
            print(name, share, "nipals:", best["nipals"], file=sys.stderr)
            table["sor"] = table["sor"].rank()
            rankings[f"{name} {share:.0%}"] = table.rename(lambda label: label.partition("(")[0])
    for score, title in (
        ("rmse", "RMSE"),
        ("nrmse_scaled", "NRMSE of standardised proteins"),
        ("sor", "Place by the sum of ranks"),
    ):
        yield title, pd.DataFrame({name: table[score] for name, table in rankings.items()})


def masked_tables(repeats: int, rows: int) -> list[Masked]:
    data = coronary(rows)
    return [hide(data, share=0.05, seed=seed, **MASKS["authentic"]) for seed in range(repeats)]


def mean_scores(tables: list[Masked], **options: object) -> pd.Series:
    each = [imputation_scores(pm.impute(masked.data, **options), masked.truth) for masked in tables]
    return pd.DataFrame(each).mean()[["rmse", "nrmse_scaled"]].map("{:.4f}".format)


def nipals(*, repeats: int = 2, rows: int = 1935) -> Tables:
    """The error of all rows, and of those with few values and with many."""
    tables, found = masked_tables(repeats, rows), {}
    for shrink, rank, (repeat, masked) in product((False, True), (3, 8, 16), enumerate(tables)):
        filled = pm.impute(masked.data, method="nipals", rank=rank, shrink=shrink, **SCALED)
        truth, sparse = masked.truth.values, masked.data.values.notna().mean(axis=1) < 1 / 3
        parts = {"all rows": truth, "under a third seen": truth.where(sparse, axis=0)}
        parts["the others"] = truth.mask(sparse, axis=0)
        found[shrink, rank, repeat] = {
            name: imputation_scores(filled, known)["nrmse_scaled"] for name, known in parts.items()
        }
    table = pd.DataFrame(found).T.rename_axis(["shrink", "rank", "repeat"]).groupby(["shrink", "rank"]).mean()
    yield "NRMSE of standardised proteins; setting 2, 5% set aside", table.map("{:.3f}".format)


def frmf(*, repeats: int = 2, rows: int = 1935) -> Tables:
    """With a weak ridge, as the authors have. Their graph joins every pair of samples."""
    tables = masked_tables(repeats, rows)
    complete = tables[0].truth.values.dropna().to_numpy()
    directions = complete / np.linalg.norm(complete, axis=0)
    yield "Least cosine between samples", pd.DataFrame({"cosine": [(directions.T @ directions).min()]})
    pathology = pd.read_csv(DATA / COHORT / "pathology.tsv", sep="\t", index_col=0)
    shuffled = pathology.set_axis(np.random.default_rng(0).permutation(pathology.index))
    weak, fusion, samples = 0.02, 200, len(pathology)
    fused = {"penalty": weak, "fusion": fusion}
    variants = {
        "plain": {"penalty": weak},
        "every pair fused": {"neighbours": "data", "similarity": -1, **fused},
        "the equivalent ridge": {"penalty": weak * np.sqrt(1 + 2 * fusion * samples / (samples - 1))},
        "pathology": {"neighbours": pathology, **fused},
        "pathology, shuffled": {"neighbours": shuffled, **fused},
        "default": {},
        "default, pathology": {"neighbours": pathology},
    }
    found = {name: mean_scores(tables, method="frmf", **options) for name, options in variants.items()}
    yield "Setting 2, 5% set aside, rank 3", pd.DataFrame(found).T


def cam(*, repeats: int = 6, rows: int = 1935) -> Tables:
    """The paper scores CAM on the un-logged scale, and its code standardises each protein first."""
    methods: dict[str, dict[str, object]] = {name: {"method": name} for name in ("mean", "nipals", "svt")}
    methods["nipals"] |= {"shrink": True, **SCALED}  # as the authors have it
    starts = "complete", "shrunk_nipals", "svt", "nipals"
    methods |= {f"cam from {start}": {"method": "cam", "start": start} for start in starts}
    records = []
    for masked, (name, options) in product(masked_tables(repeats, rows), methods.items()):
        filled = pm.impute(masked.data, **options)
        linear = pm.Imputation.from_draws(2**masked.data.values, [2**filled.values])
        logged, unlogged = (
            imputation_scores(filled, masked.truth),
            imputation_scores(linear, 2**masked.truth.values),
        )
        records.append((name, *unlogged[["nrmse_scaled", "nrmse"]], *logged[["nrmse_scaled", "rmse"]]))
    scores = ["standardised NRMSE, un-logged", "NRMSE, un-logged", "standardised NRMSE, log2", "RMSE, log2"]
    table = pd.DataFrame(records, columns=["method", *scores])
    yield "Setting 2, 5% set aside", table.groupby("method", sort=False).mean()


if __name__ == "__main__":
    main(__doc__, ranking, nipals, frmf, cam)
