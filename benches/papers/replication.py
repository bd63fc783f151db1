"""What the replications share: the command line, the public data, and Markdown tables.

An experiment is a function that yields (title, table) pairs. Its keyword-only parameters, ``repeats``
and ``rows``, default to the sizes behind docs/validation/replications.md. The command line can set them.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from protmiss._base.options import defaults
from protmiss.errors import collect_warnings

DATA = Path(os.environ.get("PROTMISS_DATA") or Path(__file__).resolve().parents[3] / "shared", "data")

Tables = Iterator[tuple[str, pd.DataFrame]]


class Unavailable(Exception):
    """An experiment's data is not on this machine."""


def public(name: str) -> pm.Dataset:
    """A public table on the log2 scale, with its conditions and annotations and nothing else."""
    if not (DATA / name).is_dir():
        raise Unavailable(f"data/{name} is not in the folder that PROTMISS_DATA names")
    table = pd.read_csv(DATA / name / "matrix.tsv.gz", sep="\t", index_col=0, dtype={"id": str})
    design = pd.read_csv(DATA / name / "design.tsv", sep="\t", index_col=0, dtype=str)
    return pm.Dataset(np.log2(table[design.index]), design[["condition"]], table.drop(columns=design.index))


def as_measured(filled: pm.Imputation) -> pm.Dataset:
    """Single imputation: the completed table, with no memory of its gaps."""
    return pm.Dataset(filled.values, filled.data.design, filled.data.features)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return " ".join(map(_cell, value)) if isinstance(value, tuple) else str(value)


def markdown(table: pd.DataFrame) -> str:
    names = [*(name or "" for name in table.index.names), *table.columns]
    labels = [label if isinstance(label, tuple) else (label,) for label in table.index]
    rows = [(*label, *row) for label, row in zip(labels, table.itertuples(index=False), strict=True)]
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in (names, ["---"] * len(names), *rows))


def main(description: str | None, *experiments: Callable[..., Tables]) -> None:
    known = {experiment.__name__: experiment for experiment in experiments}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(known)}")
    parser.add_argument("--repeats", type=int, help="data sets, masks or splits for each setting")
    parser.add_argument("--rows", type=int, help="features in each table, where an experiment has a size")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no experiment is named {', '.join(sorted(unknown))}")
    for name in arguments.names or known:
        sizes = {key: getattr(arguments, key) or usual for key, usual in defaults(known[name]).items()}
        print(f"## {name}: {sizes}\n", flush=True)
        start = time.process_time()
        with collect_warnings() as warnings:
            try:
                for title, table in known[name](**sizes):
                    print(f"{title}\n\n{markdown(table)}\n", flush=True)
            except Unavailable as reason:
                print(f"Skipped: {reason}\n")
        for message in warnings[:3]:
            print(f"warning: {message}", file=sys.stderr)
        print(f"{len(warnings)} warnings; {time.process_time() - start:.0f} CPU seconds\n", file=sys.stderr)
