"""The figures of docs/validation/accuracy.md.

`boards` scores the defaults on the prepared public data. The other parts simulate their own tables.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import protmiss as pm
from harness import Unavailable, shared

ROWS, REPEATS = 2000, 5


def boards() -> None:
    runs = [("scoreboard", task) for task in ("impute", "diagnose", "feature", "protein")]
    runs += [("studies", "--per-case"), *(("studies", "--fresh", str(draw)) for draw in range(4))]
    for board, *arguments in runs:
        print(board, *arguments, flush=True)
        subprocess.run([sys.executable, shared(board, "score.py"), *arguments], check=False)


def rates(each: int, conditions: int, share: float, falls: tuple[float, float]) -> tuple[float, float]:
    """Recall and false share at q < 0.05, where a share of the rows fall in the first condition."""
    hits, changes = [], []
    for rng in map(np.random.default_rng, range(REPEATS)):
        labels, changed = np.repeat(np.arange(conditions), each), np.arange(ROWS) < share * ROWS
        values = rng.normal(0, 0.3, (ROWS, len(labels))) * np.exp(rng.normal(0, 0.3, (ROWS, 1)))
        values += rng.normal(23.5, 2, (ROWS, 1)) - np.outer(changed * rng.uniform(*falls, ROWS), labels == 0)
        values[rng.random(values.shape) < 0.02 + 0.98 * expit((20.5 - values) / 0.6)] = np.nan
        kept = np.isfinite(values).sum(axis=1) >= 2
        table = pm.compare(pm.Dataset(values[kept], [f"C{label}" for label in labels]), ("C1", "C0"))
        hits.append(table["q_value"] < 0.05)
        changes.append(changed[kept])
    hit, changed = np.concatenate(hits), np.concatenate(changes)
    return hit[changed].mean(), (hit & ~changed).sum() / max(hit.sum(), 1)


def switching() -> None:
    shares = (0.05, 0.2, 0.4, 0.6, 0.9)
    found = {
        count: ["{:.0%} ({:.1%})".format(*rates(4, count, s, (6, 10))) for s in shares]
        for count in (2, 4, 10)
    }
    print(pd.DataFrame(found, shares).rename_axis(index="switched off", columns="conditions"))


def clean() -> None:
    for each in (3, 5, 10):
        print(each, "a side: recall {:.1%}, false share {:.1%}".format(*rates(each, 2, 0.15, (0.5, 2))))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (boards, switching, clean)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore", pm.ProtmissWarning)
    try:
        parts[parser.parse_args().part]()
    except Unavailable as reason:
        sys.exit(str(reason))
