"""Reading a DIA-NN report, against a Polars scan, filter and pivot, and a wide table, against pandas.

Polars is no dependency: install it to have the ratios.
The report of ten times the rows needs 12 GB of disk, so it is written only if `large_report` is named.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from harness import Row, Unavailable, benchmark, in_fresh_process, main, shared

PRECURSORS, RUNS = 100_000, 40
_Q_VALUES = ("Q.Value", "Global.Q.Value", "PG.Q.Value", "Global.PG.Q.Value", "Lib.Q.Value", "Lib.PG.Q.Value")
_POLARS = """
rows = pl.scan_parquet(path) if path.endswith('parquet') else pl.scan_csv(path, separator='\\t')
rows = rows.filter((pl.col('Q.Value') <= 0.01) & (pl.col('Global.PG.Q.Value') <= 0.01))
rows = rows.select('Precursor.Id', 'Protein.Group', 'Run', 'Precursor.Normalised').collect()
rows.pivot('Run', index=['Precursor.Id', 'Protein.Group'], values='Precursor.Normalised')
"""


def _runs(count: int) -> Iterator[pa.Table]:
    """A report of 26 columns, a run at a time. Each run lacks a tenth of the precursors."""
    rng = np.random.default_rng(0)
    total = PRECURSORS * 10 // 9
    letters = rng.choice(list("ACDEFGHILMNPQSTVWY"), (total, 20))
    peptides = ["".join(row[:n]) + "K" for row, n in zip(letters, rng.integers(7, 21, total), strict=True)]
    proteins = rng.integers(0, total // 10, total)
    features = pa.table(
        {
            "Protein.Group": [f"P{k:05d}" for k in proteins],
            "Protein.Ids": [f"P{k:05d}" for k in proteins],
            "Protein.Names": [f"PR{k}_HUMAN" for k in proteins],
            "Genes": [f"GENE{k}" for k in proteins],
            "Modified.Sequence": peptides,
            "Stripped.Sequence": peptides,
            "Precursor.Id": [f"{peptide}2" for peptide in peptides],
            "Precursor.Charge": np.full(total, 2),
        }
    )
    for j in range(count):
        found = features.take(np.sort(rng.permutation(total)[:PRECURSORS]))
        columns = {
            "File.Name": [f"D:/raw/run_{j:03d}.raw"] * PRECURSORS,
            "Run": [f"run_{j:03d}"] * PRECURSORS,
        }
        columns |= dict(zip(found.column_names, found.columns, strict=True))
        numbers = {name: rng.uniform(0, 0.0101, PRECURSORS).round(7) for name in _Q_VALUES}
        for name in ("Precursor.Quantity", "Precursor.Normalised", "Ms1.Area", "PG.MaxLFQ"):
            numbers[name] = rng.lognormal(14, 2, PRECURSORS)
        for name in ("RT", "iRT", "PEP", "CScore", "Evidence", "Quantity.Quality"):
            numbers[name] = rng.random(PRECURSORS).round(5)
        yield pa.table(columns | {name: values.astype(np.float32) for name, values in numbers.items()})


def write_report(path: Path, runs: int) -> str:
    tables = _runs(runs)
    first = next(tables)
    text = arrow_csv.WriteOptions(delimiter="\t", quoting_style="none")
    with (
        pq.ParquetWriter(path, first.schema, compression="zstd")
        if path.suffix == ".parquet"
        else arrow_csv.CSVWriter(path, first.schema, write_options=text)
    ) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
    return str(path)


def _ours(path: str) -> tuple[float, float]:
    return in_fresh_process("from protmiss import read", f"read({path!r})")


def _in_turns(path: str, setup: str, code: str, rounds: int = 3) -> tuple[float, float]:
    """The median seconds of `read` and of a peer, each in fresh processes, without their imports."""
    times = [(_ours(path)[0], in_fresh_process(f"{setup}\npath = {path!r}", code)[0]) for _ in range(rounds)]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    return ours, theirs


@benchmark
def long_report() -> Iterator[Row]:
    for name, form in (("report.tsv", "text"), ("report.parquet", "Parquet")):
        with tempfile.TemporaryDirectory() as folder:
            path = write_report(Path(folder, name), RUNS)
            ours, theirs = (
                _in_turns(path, "import polars as pl", _POLARS)
                if find_spec("polars")
                else (_ours(path)[0], None)
            )
        task = f"read a DIA-NN report of {PRECURSORS * RUNS:,} rows, as {form}"
        yield Row(task, ours, "Polars: scan, filter and pivot", theirs, at_least=1)


@benchmark
def large_report() -> Iterator[Row]:
    if "large_report" not in sys.argv:
        raise Unavailable("it runs only when it is named")
    for name, form in (("report.tsv", "text"), ("report.parquet", "Parquet")):
        with tempfile.TemporaryDirectory() as folder:
            small, _ = _ours(write_report(Path(folder, name), RUNS))
            large, peak = _ours(write_report(Path(folder, name), 10 * RUNS))
        task = f"read {10 * PRECURSORS * RUNS:,} rows, as {form}"
        allowed = 4 * (PRECURSORS * 10 // 9) * 10 * RUNS * 8 / 1e6 + 500
        yield Row(task, large, "a tenth of the rows", small, at_most=12)
        yield Row(f"{task}: peak memory", peak, "4 times the matrix + 500 MB", allowed, at_most=1, unit="MB")


@benchmark
def wide_table() -> Iterator[Row]:
    path = str(shared("data", "truth", "ionstar_ecoli_human", "matrix.tsv.gz"))
    ours, theirs = _in_turns(path, "import pandas as pd", "pd.read_csv(path, sep='\\t')", rounds=5)
    yield Row("read IonStar, 30,607 x 20", ours, "pandas.read_csv alone", theirs)


if __name__ == "__main__":
    main(globals())
