"""The invented experiment, and the ways of laying it out."""

import numpy as np
import pandas as pd

SAMPLES = ["ctl_1", "ctl_2", "trt_1", "trt_2"]
CONDITIONS = ["ctl", "ctl", "trt", "trt"]
PEPTIDES = ["AAGLK", "CDEFR", "GHILK", "MNPQR", "STVWK", "YACDR"]
PROTEINS = ["P1", "P1", "P2", "P2", "P3", "P4"]
GROUPS = [f"Q{i}" for i in range(6)]
RAW = np.array(
    [
        [1204500.5, 1310000.25, 2500000.0, 2610000.75],
        [88000.5, np.nan, 91000.0, 87000.25],
        [45000000.0, 46000000.5, 44000000.0, 47000000.5],
        [np.nan, np.nan, 6100.5, 5900.25],
        [730000.0, 710000.5, np.nan, 690000.0],
        [15200.75, 14900.0, 15800.5, 16100.0],
    ]
)
LOG2 = np.log2(RAW)
ZEROS = np.nan_to_num(RAW)
# The first two features are one peptide, in two modified forms; the next two are one in two charges.
BARE = ["AAMLK", "AAMLK", "GHILK", "GHILK", "STVWK", "YACDR"]
MODIFICATIONS = ["", "Oxidation", "", "", "", ""]
MODIFIED = ["AAMLK", "AAM[+16]LK", *BARE[2:]]
CHARGES = [2, 2, 2, 3, 2, 2]
POSITIONS = list(range(10, 16))
SITES = [f"{protein}_S{position}" for protein, position in zip(PROTEINS, POSITIONS, strict=True)]


def wide(pattern="{}", values=RAW):
    return {pattern.format(name): values[:, j] for j, name in enumerate(SAMPLES)}


def long(**columns):
    """A row for each value; each keyword is a function of the feature's and the sample's number."""
    cells = [(i, j) for j in range(4) for i in range(6) if not np.isnan(RAW[i, j])]
    cells.sort()
    return pd.DataFrame({name: [cell(i, j) for i, j in cells] for name, cell in columns.items()})


def report(run, quantity, **columns):
    """A long report. A list has a cell for each feature, and anything else fills its column."""
    cells = {
        name: (lambda i, j, cell=cell: cell[i] if isinstance(cell, list) else cell)
        for name, cell in columns.items()
    }
    return long(**cells, **{run: lambda i, j: SAMPLES[j], quantity: lambda i, j: RAW[i, j]})


def named(headers, *cells):
    return dict(zip(headers.split("|"), cells, strict=True))
