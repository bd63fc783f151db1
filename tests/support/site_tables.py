"""Sites and their proteome, simulated with known truth."""

import numpy as np
import pandas as pd

import protmiss as pm


def _lose(values, limit, rng):
    faint = rng.random(values.shape) < 1 / (1 + np.exp((values - limit) / 0.6))
    return np.where(faint | (rng.random(values.shape) < 0.02), np.nan, values)


def sites_and_proteome(
    seed=0,
    *,
    proteins=500,
    n=4,
    shared_sd=0.3,
    size=1.5,
    limit=20.0,
    protein_limit=19.5,
    peptides=1,
    paired=False,
):
    """Three sites a protein. A tenth of the sites change, and as many more follow a protein that does.

    `shared_sd` is the variation of a protein between samples, which its sites share. Returns the sites,
    the proteome and each site's true change beyond its protein's.
    """
    rng = np.random.default_rng(seed)
    treated, owner = np.repeat([0, 1], n), np.arange(3 * proteins) // 3

    def changes(rows):
        return (rng.random(rows) < 0.1) * rng.choice([-1, 1], rows) * size * rng.uniform(0.7, 1.3, rows)

    def noise(rows, sd):
        return rng.normal(0, 1, (rows, 2 * n)) * sd * np.exp(rng.normal(0, 0.3, (rows, 1)))

    level = rng.normal(0, 1.5, (proteins, 1))
    true = level + np.outer(changes(proteins), treated - 0.5) + noise(proteins, shared_sd)
    beyond = changes(len(owner))
    sites = 22 + true[owner] - level[owner] / 2 + rng.normal(0, 1.7, (len(owner), 1))
    sites += np.outer(beyond, treated - 0.5) + noise(len(owner), 0.3)
    rows = np.arange(proteins).repeat(peptides)
    measured = 23 + true[rows] + rng.normal(0, 1, (len(rows), 1)) + noise(len(rows), 0.15 * np.sqrt(peptides))
    design = pd.DataFrame({"condition": np.array(["A", "B"])[treated]}, [f"s{j}" for j in range(2 * n)])
    if paired:
        design["subject"] = np.tile(np.arange(n), 2)
        sites += np.tile(rng.normal(0, 0.5, (len(owner), n)), 2)

    def table(values, of, prefix):
        frame = pd.DataFrame(values, [f"{prefix}{i}" for i in range(len(of))], design.index)
        return pm.Dataset(frame, design, pd.DataFrame({"protein": [f"P{k}" for k in of]}, frame.index))

    return (
        table(_lose(sites, limit, rng), owner, "site"),
        table(_lose(measured, protein_limit, rng), rows, "row"),
        beyond,
    )
