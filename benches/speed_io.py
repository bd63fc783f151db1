"""Reading and writing, against pandas reading and writing the same matrix as TSV."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from harness import Row, benchmark, in_fresh_process, main

_PANDAS = """
frame = pd.read_csv(folder / "matrix.tsv", sep="\\t", index_col=0)
frame.to_csv(folder / "copy.tsv", sep="\\t")
"""

# Gaps are filled with a constant and the results are stand-ins of the right shape, since only the
# files are timed here. Log2 values take 17 digits, so more is written than pandas writes.
_OURS = """
data = pm.read(folder / "matrix.tsv")
gaps = np.isnan(data.array)
results = pd.DataFrame(np.random.default_rng(0).random((data.shape[0], 10)), index=data.index)
with pm.io.staged(folder / "out") as place:
    pm.io.write_table(data.frame(np.where(gaps, np.pi, data.array)), place / "imputed.tsv")
    pm.io.write_table(data.frame(gaps), place / "imputed_mask.tsv")
    pm.io.write_table(results.assign(status="ok"), place / "results.tsv")
"""


def _setup(folder: str) -> str:
    imports = "import pathlib, numpy as np, pandas as pd, protmiss as pm, protmiss.io"
    return f"{imports}\nfolder = pathlib.Path({folder!r})"


def _matrix(rows: int, columns: int) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values = np.exp2(rng.normal(22, 2, (rows, 1)) + rng.normal(0, 0.4, (rows, columns))).round(1)
    values[rng.random(values.shape) < 0.2] = np.nan
    frame = pd.DataFrame(values, [f"f{i}" for i in range(rows)], [f"s{j}" for j in range(columns)])
    size, megabytes = f"{rows:,} x {columns:,}", values.nbytes / 1e6
    with tempfile.TemporaryDirectory() as folder:
        pm.io.write_table(frame, Path(folder, "matrix.tsv"))
        del frame, values
        ours, _ = in_fresh_process(_setup(folder), _OURS)
        _, peak = in_fresh_process(_setup(folder), "pm.read(folder / 'matrix.tsv')")
        theirs, _ = in_fresh_process(_setup(folder), _PANDAS)
    yield Row(f"read, write values, mask and results, {size}", ours, "pandas, read and write", theirs, 1)
    yield Row(
        f"peak memory of read, {size}", peak, "the matrix + 500 MB", megabytes + 500, at_most=1, unit="MB"
    )


@benchmark
def files_of_many_features() -> Iterator[Row]:
    yield from _matrix(100_000, 100)


@benchmark
def files_of_many_samples() -> Iterator[Row]:
    yield from _matrix(60_000, 1_500)


@benchmark
def long_report() -> Iterator[Row]:
    precursors, runs = 50_000, 40
    rng = np.random.default_rng(0)
    report = pd.DataFrame(
        {
            "Run": np.repeat([f"run{j}" for j in range(runs)], precursors),
            "Protein.Group": np.tile([f"P{i // 8}" for i in range(precursors)], runs),
            "Precursor.Id": np.tile([f"PEPTIDE{i}K2" for i in range(precursors)], runs),
            "Q.Value": rng.uniform(0, 0.011, precursors * runs).round(6),
            "Precursor.Normalised": rng.lognormal(14, 2, precursors * runs).round(1),
        }
        | {f"Score{k}": rng.random(precursors * runs).round(5) for k in range(25)}
    )
    pivot = (
        f"table = pd.read_csv(folder / 'report.tsv', sep='\\t', usecols={list(report)[:5]})\n"
        "table = table[table['Q.Value'] <= 0.01]\n"
        "table.pivot(index='Precursor.Id', columns='Run', values='Precursor.Normalised')"
    )
    with tempfile.TemporaryDirectory() as folder:
        pm.io.write_table(report, Path(folder, "report.tsv"), index=False)
        ours, _ = in_fresh_process(_setup(folder), "pm.read(folder / 'report.tsv')")
        theirs, _ = in_fresh_process(_setup(folder), pivot)
    yield Row(f"read a long report of {len(report):,} rows", ours, "pandas, read and pivot", theirs)


if __name__ == "__main__":
    main(globals())
