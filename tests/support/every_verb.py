"""One pass through every verb, importable by a child process."""

import hashlib
import tempfile
from pathlib import Path

import pandas as pd

import protmiss as pm
from protmiss.errors import collect_warnings


def experiment():
    return pm.simulate(method="realistic", n_features=150, n_subjects=4).data


def through_a_file(data, name, threads):
    with tempfile.TemporaryDirectory() as folder:
        pm.io.write_table(data.values, Path(folder, name), threads=threads)
        return pm.read(Path(folder, name), threads=threads).values


def digests(data, threads):
    """A hash of every bit of each result."""
    with collect_warnings():
        filled, mixed = (pm.impute(data, method=m, draws=2, threads=threads) for m in ("selection", "mi"))
        ranking = pm.benchmark(data, ["knn", "ppca"], repeats=1, threads=threads).ranking
        tables = {
            "simulate": experiment().values,
            "text": through_a_file(data, "table.tsv", threads),
            "parquet": through_a_file(data, "table.parquet", threads),
            "filter": pm.filter_features(data, min_observed=3).values,
            "normalize": pm.normalize(data, method="quantile", threads=threads).values,
            "fit_loss": pm.fit_loss(data, threads=threads).samples,
            "diagnose": pm.diagnose(data, threads=threads).p_mcar,
            "impute": filled.values,
            "draw": filled.draws[1],
            "compare": pm.compare(data, threads=threads),
            "proteins": pm.compare(data, level="protein", threads=threads),
            "rubin": pm.compare(mixed, threads=threads),
            "combined": pm.compare(data, method="combined", permutations=200, threads=threads),
            "run": pm.run(data, impute="none", threads=threads).results_protein,
            "aggregate": pm.aggregate(data, threads=threads).se,
            "benchmark": ranking.drop(columns="seconds"),
        }
    hashed = {name: pd.util.hash_pandas_object(table).to_numpy() for name, table in tables.items()}
    return {name: hashlib.sha256(rows).hexdigest() for name, rows in hashed.items()}
