"""Reading a long report, against pandas."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from harness import Row, benchmark, in_fresh_process, main


def _setup(folder: str) -> str:
    imports = "import pathlib, numpy as np, pandas as pd, protmiss as pm, protmiss.io"
    return f"{imports}\nfolder = pathlib.Path({folder!r})"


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
