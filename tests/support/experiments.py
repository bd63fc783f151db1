"""A small experiment on disk, for the tests of run, the command line and the report."""

import base64
import gzip
import json
import re

import numpy as np

import protmiss as pm
from protmiss.errors import collect_warnings

HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    r"$\frac{$",
    "_hidden",
    "对照",
    '"><img src=x onerror=alert(1)>',
]


def simulated(n_features=400, **options):
    return pm.simulate(
        method="realistic", n_features=n_features, **{"n_subjects": 4, "n_batches": 1} | options
    )


def write_experiment(folder, data=None):
    """Write peptides.tsv (raw scale) and design.tsv, and return their paths."""
    data = simulated(loading_sd=0.1).data if data is None else data
    table, sheet = folder / "peptides.tsv", folder / "design.tsv"
    data.features.join((2**data.values).round()).to_csv(table, sep="\t")
    data.design.rename_axis("sample").to_csv(sheet, sep="\t")
    return table, sheet


def quietly(function, *arguments, **keywords):
    with collect_warnings():
        return function(*arguments, **keywords)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def table_in(page, name="rows"):
    """What a report's script would load: its ``rows``, ``values`` or ``charts``."""
    packed = re.search(rf'<script id="{name}"[^>]*>([^<]*)<', page)[1]
    head, _, tail = gzip.decompress(base64.b64decode(packed)).partition(b"\n")
    stored = np.frombuffer(tail, np.uint8)

    def revived(x):
        if "int32" in x:
            return stored[slice(*x["int32"])].reshape(4, -1).T.copy().view("<i4").ravel()
        return stored[slice(*x["uint8"])] if "uint8" in x else x

    return json.loads(head, object_hook=revived)
