"""Chion et al. (2022): Rubin's rules against single imputation, on five simulations and on UPS1 mixtures."""

import time
from itertools import product

import numpy as np
import pandas as pd
from replication import Tables, main, public

import protmiss as pm
from protmiss.evaluation import Simulation, confusion

DESIGNS = ("chion_mar_1", "chion_mar_2", "chion_mar_3", "chion_mixed_1", "chion_mixed_2")
MISSING = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25)
SCORES = ["sensitivity", "specificity", "precision", "f_score", "mcc"]
MIXTURES = ("giai_ups1_r25", "ramus_ups1_r2", "ramus_ups1_r100")


def imputed(data: pm.Dataset, method: str, seed: int) -> pm.Imputation:
    """As in the paper, every imputer but `norm` works within conditions."""
    return pm.impute(data, method=method, by_condition=method != "norm", seed=seed)


def workflows(filled: pm.Imputation, changed: pd.Series, **level: str) -> pd.DataFrame:
    """The scores of single imputation and of the paper's pooling, at a false discovery rate of 5%.

    As in the paper, the single imputation is one random draw, and not the imputer's best guess.
    """
    single = pm.Dataset(filled.draws[0], filled.data.design, filled.data.features)
    plain = {"trend": False, "robust": False, **level}
    tables = {
        "single": pm.compare(single, method="moderated_t", **plain),
        "rubin": pm.compare(filled, method="rubin", variance="projection", **plain),
    }
    return pd.DataFrame({name: confusion(table, changed) for name, table in tables.items()}).T


def averaged(results: dict[tuple[object, ...], pd.DataFrame], *keys: str) -> pd.DataFrame:
    """Means over the last part of each key, the repeat, with the two workflows side by side."""
    table = pd.concat(results, names=[*keys, "repeat", "workflow"])
    return table.groupby([*keys, "workflow"], sort=False).mean().unstack("workflow", sort=False)


def simulations(*, repeats: int = 10) -> Tables:
    results = {}
    for seed, (design, missing, repeat) in enumerate(product(DESIGNS, MISSING, range(repeats))):
        sim = pm.simulate(method=design, missing=missing, seed=seed)
        results[design, missing, repeat] = workflows(imputed(sim.data, "mle", seed), sim.changed)
    yield "After MLE imputation", averaged(results, "design", "missing")[SCORES].round(3)


def with_unrelated_means(sim: Simulation, seed: int) -> pm.Dataset:
    """As imp4p's simulator has it: an unchanged row's mean is drawn afresh in the second condition."""
    values = sim.data.array.copy()
    same, second = np.flatnonzero(~sim.changed), np.flatnonzero(sim.data.design["condition"] == "B")
    values[np.ix_(same, second)] = values[np.ix_(np.random.default_rng(seed).permutation(same), second)]
    return sim.data.derive(array=values)


def unrelated_means(*, repeats: int = 2) -> Tables:
    results = {}
    for design, seed in product(DESIGNS[3:], range(repeats)):
        sim = pm.simulate(method=design, seed=seed)
        results[design, seed] = workflows(imputed(with_unrelated_means(sim, seed), "mle", seed), sim.changed)
    yield "10% missing, with each row's means unrelated", averaged(results, "design")[SCORES].round(3)


def imputers(*, repeats: int = 2) -> Tables:
    errors, results = [], {}
    for method, seed in product(("knn", "mle", "norm", "pca", "forest"), range(repeats)):
        sim = pm.simulate(method="chion_mar_2", seed=seed)
        start = time.process_time()
        filled = imputed(sim.data, method, seed)
        tables = list(filled.draws)
        spent = time.process_time() - start
        draws = np.array([(table - sim.complete).to_numpy()[filled.mask.to_numpy()] for table in tables])
        errors.append((method, draws.mean(), draws.std(), draws.mean(axis=0).std(), spent))
        results[method, seed] = workflows(pm.Imputation.from_draws(sim.data, tables), sim.changed)
    columns = ["imputer", "bias", "sd of a draw's error", "sd of the mean's error", "CPU seconds"]
    table = pd.DataFrame(errors, columns=columns).groupby("imputer", sort=False).mean().round(3)
    yield "Second design, 10% missing, 10 draws (Figures 4 to 6)", table
    yield "Testing after each imputer", averaged(results, "imputer")[["sensitivity", "precision"]].round(3)


def norm(*, repeats: int = 3) -> Tables:
    """In the paper's Table 2, pooling after `norm` calls nothing in 57 of 100 tables at 25% missing."""
    results = {}
    for seed in range(repeats):
        sim = pm.simulate(method="chion_mar_2", missing=0.25, seed=seed)
        results[seed] = workflows(imputed(sim.data, "norm", seed), sim.changed).loc["rubin", ["tp", "fp"]]
    yield "Calls of Rubin's rules in each table, of 200 changed rows", pd.DataFrame(results).T


def ups1(*, repeats: int = 3) -> Tables:
    results = {}
    for name in MIXTURES:
        data = pm.normalize(pm.filter_features(public(f"truth/{name}"), within="each"), method="quantile")
        changed = data.features["changed"] == 1
        proteins = changed.groupby(data.features["protein"]).any()
        for seed in range(repeats):
            filled = imputed(data, "mle", seed)
            results[name, "peptide", seed] = workflows(filled, changed)
            summed = {"level": "protein", "aggregation": "sum", "shared": "drop"}
            results[name, "protein", seed] = workflows(filled, proteins, **summed)
    table = averaged(results, "mixture", "level")[["tp", "fp", "f_score"]]
    for score in ("tp", "fp", "f_score"):
        table[score, "change in %"] = (100 * (table[score, "rubin"] / table[score, "single"] - 1)).round()
    yield "Rows with a value in each condition, quantile normalised, MLE imputation", table


if __name__ == "__main__":
    main(__doc__, simulations, unrelated_means, imputers, norm, ups1)
