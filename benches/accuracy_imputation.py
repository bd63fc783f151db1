"""Checks that five imputers are as accurate on the scoreboard as the R functions they match.

On each kind of case, the mean error may be at most 3% above the peer's, over the cases where the
peer ran. Needs the prepared public data; exits with 1 on a miss. Name methods as arguments to run only those.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from harness import Unavailable, shared

PEERS = {
    "min_det": "mindet",
    "perseus": "perseus",
    "nipals": "nipals",
    "bpca": "bpca",
    "forest": "missforest",
}
ALLOWED = 1.03


def ratios(method: str) -> pd.Series:
    """Our mean error over the peer's, for each kind of case."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "scores.tsv")
        command = [shared("scoreboard", "score.py"), "impute", "--method", method, "--save", saved]
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
        scores = pd.read_csv(saved, sep="\t").query("metric in ['rmse', 'fc_error']")
    errors = scores.pivot(index="case", columns="method", values="value").dropna(subset=PEERS[method])
    errors["protmiss"] = errors["protmiss"].fillna(float("inf"))
    means = errors.groupby(errors.index.str.split("/").str[0]).mean()
    return means["protmiss"] / means[PEERS[method]]


def main() -> None:
    methods = sys.argv[1:] or list(PEERS)
    if not set(methods) <= set(PEERS):
        sys.exit(f"choose from {', '.join(PEERS)}")
    try:
        table = pd.DataFrame({method: ratios(method) for method in methods}).T
    except Unavailable as reason:
        print(f"skipped: {reason}")
        return
    print("Mean error as a multiple of the peer's", table.round(3).to_string(), sep="\n")
    sys.exit(int((table > ALLOWED).any(axis=None)))


if __name__ == "__main__":
    main()
