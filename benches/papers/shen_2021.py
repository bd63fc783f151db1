"""Shen et al. (2021): the ranking of eight imputers, FRMF and CAM, on their coronary artery table."""

from itertools import product

import numpy as np
import pandas as pd
from replication import Tables, main, public

import protmiss as pm
from protmiss.evaluation import hide

SCALED = {"scale": True}
METHODS = [
    "half_min",
    "mean",
    "sample_knn",
    ("knn", {"weights": "distance", "standardize": True}),
    "ppca",
    ("nipals", SCALED),
    ("svd", SCALED),
    "svt",
]
SWEEP = {name: {"k": [5, 15]} for name in ("knn", "sample_knn")}
SWEEP |= {name: {"rank": [3, 8]} for name in ("ppca", "nipals", "svd")}
SWEEP["svt"] = {"center": ["features", "none"]}
MASKS = {
    "MNAR": {"mask": "mnar", "setting": 1},
    "MCAR": {"mask": "mcar", "setting": 1},
    "mixed": {"mask": "mixed", "setting": 1, "mnar_share": 0.1},
    "authentic": {"mask": "proportional", "setting": 2},
}


def coronary(rows: int) -> pm.Dataset:
    data = pm.normalize(public("cohort/coronary_proimput_98"), method="median")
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
            table["sor"] = table["sor"].rank()
            rankings[f"{name} {share:.0%}"] = table.rename(lambda label: label.partition("(")[0])
    for score, title in (("rmse", "RMSE"), ("nrmse", "NRMSE"), ("sor", "Place by the sum of ranks")):
        yield title, pd.DataFrame({name: table[score] for name, table in rankings.items()})


def frmf(*, repeats: int = 2, rows: int = 1935) -> Tables:
    """The paper's third variant needs pathology scores, which are not published with the table."""
    sweep = {"frmf": {"fusion": [0, 0.5, 5, 50]}}
    methods, mask = [("svd", SCALED), ("frmf", {"neighbours": "data"})], MASKS["authentic"]
    result = pm.benchmark(coronary(rows), methods, sweep=sweep, share=0.05, repeats=repeats, **mask)
    yield "Setting 2, 5% set aside, rank 3", result.ranking[["rmse", "rmse_low", "rmse_high", "p_best"]]


def cam(*, repeats: int = 2, rows: int = 1935) -> Tables:
    methods = {name: {"method": name} for name in ("mean", "nipals", "svt")}
    methods |= {f"cam from {x}": {"method": "cam", "start": x} for x in ("complete", "nipals", "svt")}
    data, records = coronary(rows), []
    for seed, (name, options) in product(range(repeats), methods.items()):
        masked = hide(data, share=0.05, seed=seed, **MASKS["authentic"])
        cells = masked.hidden.to_numpy()
        truth, guess = masked.truth.array[cells], pm.impute(masked.data, **options).values.to_numpy()[cells]
        unlogged = np.sqrt(np.mean((2**guess - 2**truth) ** 2)) / np.std(2**truth)
        records.append((name, unlogged, np.sqrt(np.mean((guess - truth) ** 2))))
    table = pd.DataFrame(records, columns=["method", "NRMSE, un-logged", "RMSE, log2"])
    yield "Setting 2, 5% set aside", table.groupby("method", sort=False).mean()


if __name__ == "__main__":
    main(__doc__, ranking, frmf, cam)
