"""Giai Gianetto et al. (2020): Tables 1 and 2, Figure 4, and the comparison of imputers."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from replication import Tables, main

import protmiss as pm
from protmiss.evaluation import Simulation, imputation_scores, roc

IMPUTERS = {
    "MI(SLSA, IGCDA)": {"method": "mi", "mcar": "slsa"},
    "MI(MLE, IGCDA)": {"method": "mi", "mcar": "mle"},
    "MIX(SLSA, IGCDA)": {"method": "hybrid", "mcar": "slsa"},
    "MIX(MLE, IGCDA)": {"method": "hybrid", "mcar": "mle"},
    **{name.upper(): {"method": name} for name in ("slsa", "mle", "bpca", "mean", "knn", "igcda", "perseus")},
}


def simulated(rows: int, seed: int, missing: float, mcar_share: float, b: float) -> Simulation:
    """One condition of 3 subjects x 5 runs: the methods work within a condition."""
    settings = {"missing": missing, "mcar_share": mcar_share, "b": b}
    return pm.simulate(n_features=rows, n_conditions=1, seed=seed, **settings)


def diagnosis(*, repeats: int = 3, rows: int = 10_000) -> Tables:
    printed = pd.read_csv(Path(__file__).with_name("giai_gianetto_printed.tsv"), sep="\t", comment="#")
    printed = printed.set_index(["missing", "mcar_share", "b"])
    records = []
    for seed, (setting, _) in enumerate(product(printed.index, range(repeats))):
        sim = simulated(rows, seed, *setting)
        found = pm.diagnose(sim.data, method="weibull")
        error = found.samples["pi_mcar"] - sim.is_mcar.sum() / sim.data.values.isna().sum()
        records.append((*setting, 100 * error.mean(), 100 * error.std(), 100 * roc(found, sim.is_mcar).auc))
    ours = pd.DataFrame(records, columns=[*printed.index.names, "bias", "sd", "auc"])
    cells = ours.groupby(printed.index.names).mean().join(printed.add_suffix(" printed"))
    sizes = cells[["bias", "bias printed"]].abs().add_prefix("absolute ")
    shown = ["bias printed", "bias", "absolute bias printed", "absolute bias", "sd", "auc printed", "auc"]
    yield (
        "Means over the 18 cells of each b, in percent",
        cells.join(sizes).groupby("b").mean()[shown].round(1),
    )
    steep = cells.query("b >= 2.5")[["bias printed", "bias", "auc printed", "auc"]].unstack("b")
    yield "Each cell, in percent", steep.sort_index(axis=1, level="b", sort_remaining=False).round(1)


def iterations(*, repeats: int = 3, rows: int = 2000) -> Tables:
    records = []
    for seed in range(repeats):
        sim = simulated(rows, seed, 0.3, 0.3, 3)
        for count in (1, 2, 3, 5, 7, 10, 15):
            filled = pm.impute(sim.data, method="mi", iterations=count, seed=seed)
            records.append((count, imputation_scores(filled, sim.complete)["rmse"] ** 2))
    table = pd.DataFrame(records, columns=["iterations", "MSE"]).groupby("iterations").mean()
    yield "MI(SLSA, IGCDA) with 30% missing, 30% of it MCAR, b = 3", table.T


def imputers(*, repeats: int = 3, rows: int = 2000) -> Tables:
    records = []
    settings = product((0.1, 0.2, 0.3), (0.1, 0.3, 0.5), (1.5, 3), range(repeats))
    for seed, (missing, mcar_share, b, _) in enumerate(settings):
        sim = simulated(rows, seed, missing, mcar_share, b)
        for name, options in IMPUTERS.items():
            scores = imputation_scores(pm.impute(sim.data, seed=seed, **options), sim.complete)
            records.append((b, missing, mcar_share, name, scores["rmse"] ** 2, scores["variance_ratio"]))
        draw = pm.Imputation.from_draws(sim.data, pm.impute(sim.data, method="mle", seed=seed).draws[:1])
        scores = imputation_scores(draw, sim.complete)  # the paper's MLE is a random draw, not the mean
        records.append((b, missing, mcar_share, "MLE draw", scores["rmse"] ** 2, scores["variance_ratio"]))
    table = pd.DataFrame(records, columns=["b", "missing", "mcar_share", "imputer", "MSE", "RV"])
    logs = np.log(table.set_index(["b", "missing", "mcar_share", "imputer"]))
    means = np.exp(logs.groupby(["imputer", "b"]).mean()).unstack("b")
    yield "Geometric means over 9 settings, by b", means.sort_values(("MSE", 3))
    errors = logs["MSE"].groupby(["b", "missing", "imputer"]).mean().unstack("imputer")
    pairs = {"SLSA": "MI(SLSA, IGCDA)", "MLE": "MI(MLE, IGCDA)", "MLE draw": "MI(MLE, IGCDA)"}
    ratios = {alone: np.exp(errors[multiple] - errors[alone]) for alone, multiple in pairs.items()}
    yield "MSE of MI over that of its MCAR imputer (Figure 9)", pd.DataFrame(ratios)


if __name__ == "__main__":
    main(__doc__, diagnosis, iterations, imputers)
