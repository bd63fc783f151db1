"""False share, recall and coverage of `compare_sites` on simulated sites, beside simpler tests.

    python benches/accuracy_sites.py [SEEDS]

Half of the sites that change do so only because their protein does. The simpler tests are the site's own,
the moderated t of site over protein where both were seen, and a t on the summed variances of two
moderated fits.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import protmiss as pm
from protmiss.inference import compare_sites

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.site_tables import sites_and_proteome

CASES = {
    "4 v 4": {},
    "3 v 3": {"n": 3},
    "10 v 10, small changes": {"n": 10, "size": 0.7},
    "nothing shared": {"shared_sd": 0.0},
    "much shared": {"shared_sd": 0.8},
    "half missing, large changes": {"limit": 22.0, "protein_limit": 21.5, "size": 4.0},
    "proteome of peptides": {"peptides": 4},
    "paired": {"paired": True},
}


def adjusted(p: np.ndarray) -> np.ndarray:
    q = np.full(len(p), np.nan)
    q[~np.isnan(p)] = stats.false_discovery_control(p[~np.isnan(p)])
    return q


def simpler(sites: pm.Dataset, proteome: pm.Dataset) -> dict[str, np.ndarray]:
    proteins, owners = pm.aggregate(proteome), sites.features["protein"]
    ratios = sites.derive(array=sites.array - proteins.values.loc[owners].to_numpy())
    ratio, site, protein = (pm.compare(x, method="moderated_t") for x in (ratios, sites, proteins))
    (a, u, m), (b, v, n) = (x[["log2fc", "se", "df"]].to_numpy().T for x in (site, protein.loc[owners]))
    p = 2 * stats.t.sf(np.abs(a - b) / np.hypot(u, v), (u**2 + v**2) ** 2 / (u**4 / m + v**4 / n))
    return {"ratio": ratio["q_value"].to_numpy(), "summed": adjusted(p)}


def score(options: dict, seeds: int) -> dict[str, float]:
    parts = []
    for seed in range(seeds):
        sites, proteome, beyond = sites_and_proteome(seed, **options)
        result = compare_sites(sites, proteome)
        parts.append(result.assign(truth=beyond, **simpler(sites, proteome)))
    table = pd.concat(parts)
    tested, changed = table.dropna(subset="p_value"), table["truth"] != 0
    scores = {"coverage": tested["truth"].between(tested["ci_low"], tested["ci_high"]).mean()}
    for name, column in (
        ("ours", "q_value"),
        ("site", "site_q_value"),
        ("ratio", "ratio"),
        ("summed", "summed"),
    ):
        hits = table[column] < 0.05
        scores[f"{name} false"] = (hits & ~changed).sum() / max(hits.sum(), 1)
        scores[f"{name} recall"] = (hits & changed).sum() / changed.sum()
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore", pm.ProtmissWarning)
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print(
        pd.DataFrame({name: score(options, seeds) for name, options in CASES.items()}).T.round(3).to_string()
    )
