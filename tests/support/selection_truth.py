"""Tables drawn from the selection model itself."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import protmiss as pm


def draw(n=3000, each=4, *, changed=0.0, peptides=1, biological=0.0, random=0.04, fewest=2, seed=0):
    """Two conditions of `each` samples. Rows with under `fewest` values are dropped."""
    rng, p = np.random.default_rng(seed), 2 * each
    protein = np.arange(n) // peptides
    count = protein[-1] + 1
    log2fc = np.where(rng.random(count) < changed, rng.normal(0, 1.5, count), 0.0)[protein]
    noise = np.sqrt(0.09 * 6 / rng.chisquare(6, (n, 1)))
    profiles = biological * rng.normal(size=(count, p))
    complete = rng.normal(24, 2, (n, 1)) + np.outer(log2fc, np.repeat([-0.5, 0.5], each))
    complete += profiles[protein] + noise * rng.normal(size=(n, p))
    limit, width, offset_sd = 22 + np.linspace(-0.5, 0.5, p)[rng.permutation(p)], 1.0, 0.8
    is_mcar = rng.random((n, p)) < random
    seen = ~is_mcar & (
        rng.random((n, p)) < ndtr((complete - limit - rng.normal(0, offset_sd, (n, 1))) / width)
    )
    keep = seen.sum(axis=1) >= fewest
    features = pd.DataFrame({"protein": protein[keep]}) if peptides > 1 else None
    data = pm.Dataset(np.where(seen, complete, np.nan)[keep], ["A"] * each + ["B"] * each, features)
    return SimpleNamespace(
        data=data,
        complete=complete[keep],
        gaps=~seen[keep],
        is_mcar=is_mcar[keep],
        log2fc=log2fc[keep],
        protein=protein[keep],
        profiles=profiles[np.unique(protein[keep])],
        limit=limit,
        width=width,
        offset_sd=offset_sd,
    )


def lose(complete, rng, limit=20.5):
    """Gaps from a logistic curve, which is not the model's own, and 2% at random."""
    gone = rng.random(complete.shape) < expit((limit - complete) / 0.6)
    return np.where(gone | (rng.random(complete.shape) < 0.02), np.nan, complete)


def rates(table, changed):
    """The share of the changed rows that are found at q < 0.05, and the share of hits that are false."""
    hit = (table["q_value"] < 0.05).to_numpy()
    return hit[changed].mean(), (hit & ~changed).sum() / max(hit.sum(), 1)
