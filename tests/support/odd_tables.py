"""Seeded tables with degenerate shapes, patterns of gaps, magnitudes and designs."""

import numpy as np
import pandas as pd

import protmiss as pm
from protmiss.errors import collect_warnings

SHAPES = [(1, 1), (1, 6), (2, 4), (25, 1), (25, 2), (3, 66), (8, 3), (12, 8), (30, 4), (40, 6), (20, 12)]

VALUES = {
    "ordinary": lambda x: x,
    "centred": lambda x: x - 24,
    "integers": lambda x: x.round(),
    "constant": lambda x: np.full_like(x, 7.1),
    "zeros": np.zeros_like,
    "constant rows": lambda x: x[:, :1].repeat(x.shape[1], axis=1),
    "some constant rows": lambda x: np.where(np.arange(len(x))[:, None] % 2, x, x[:, :1]),
    "identical rows": lambda x: x[:1].repeat(len(x), axis=0),
    "identical pairs of samples": lambda x: x[:, np.arange(x.shape[1]) // 2],
    "tiny": lambda x: x * 1e-12,
    "huge": lambda x: x * 3e27,
    "offset": lambda x: x + 1e9,
    "negative offset": lambda x: x - 1e15,
    "not logged": np.exp2,
    "outlier": lambda x: np.where(x == x.max(), 1e20, x),
}


def _gaps(rng, values, conditions):
    (n, p), chance = values.shape, rng.random(values.shape)
    rows, columns = np.arange(n)[:, None], np.arange(p)
    some = chance < 0.2
    leads = np.isin(columns, np.unique(conditions, return_index=True)[1])
    return {
        "none": chance < 0,
        "one gap": chance == chance.min(),
        "random": some,
        "censored": values + chance < np.quantile(values, 0.4),
        "nine in ten": chance < 0.9,
        "one value": chance > chance.min(),
        "empty rows": some | (rows % 3 == 0),
        "empty sample": some | (columns == rng.integers(p)),
        "gaps in an empty sample alone": np.broadcast_to(columns == rng.integers(p), (n, p)),
        "gaps in empty rows alone": np.broadcast_to(rows % 3 == 1, (n, p)),
        "nearly empty sample": some | ((columns == p - 1) & (rows > 0)),
        "empty condition": some | (conditions == conditions[0]),
        "on or off": conditions == rng.choice(conditions, (n, 1)),
        "one value a side": ~leads & (rows % 4 != 3),
        "one value a row": chance > chance.min(axis=1, keepdims=True),
    }


def _designs(rng, p):
    at = np.arange(p)
    return {
        "two conditions": {"condition": at % 2},
        "three conditions": {"condition": at % 3},
        "a lone sample": {"condition": at == 0},
        "batches": {"condition": at % 2, "batch": at // 2 % 2},
        "paired": {"condition": at % 2, "subject": at // 2},
        "technical replicates": {"condition": at // 2 % 2, "subject": at // 2},
        "repeated visits": {"condition": at // 2 % 2, "subject": at // 2, "time": at % 2},
        "covariate": {"condition": at % 2, "age": rng.normal(50, 10, p)},
        "haphazard": {name: rng.integers(3, size=p) for name in ("condition", "batch", "subject")},
    }


def pick(rng, items):
    return list(items)[rng.integers(len(items))]


def odd_table(rng):
    """A Dataset, and words that describe it."""
    n, p = pick(rng, SHAPES)
    design_name, design = pick(rng, _designs(rng, p).items())
    values = rng.normal(24, 2, (n, 1)) + rng.normal(0, 0.4, (n, p))
    gaps_name, gaps = pick(rng, _gaps(rng, values, design["condition"]).items())
    values_name = "ordinary" if rng.random() < 0.25 else pick(rng, VALUES)
    proteins = pick(rng, [np.arange(n), np.zeros(n, int), np.arange(n) // 3, np.arange(n) // 3])
    design = pd.DataFrame(design)
    design["condition"] = np.array(list("ABC"))[design["condition"].astype(int)]
    with collect_warnings():
        values = np.where(gaps, np.nan, VALUES[values_name](values))
        data = pm.Dataset(values, design, pd.DataFrame({"protein": [f"P{i}" for i in proteins]}))
    return data, f"{n} x {p}, {values_name}, gaps: {gaps_name}, design: {design_name}"
