"""Which protein each row counts for, given a rule for peptides that several proteins share."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss._base.arrays import Ints
from protmiss.dataset import Dataset
from protmiss.errors import InputError

RULES = ("group", "razor", "drop")


@dataclass(frozen=True)
class Grouping:
    """`data` holds the `rows` that count, and its ``proteins()`` are `codes` and `names`."""

    data: Dataset
    rows: Ints | slice
    codes: Ints
    names: pd.Index


def group_peptides(data: Dataset, shared: str) -> Grouping:
    """Apply a rule to the rows whose ``protein`` lists several, separated by semicolons."""
    options.choice("shared", shared, RULES)
    found = data.proteins()
    if found is None:
        raise InputError(
            "the features have no 'protein' column, so they cannot be grouped; pass it in features=, "
            "or, if the rows are proteins already, work on them as features"
        )
    codes, names = found
    if shared == "group":
        return Grouping(data, slice(None), codes, names)
    named = names.isin(data.features["protein"])  # the rest are rows without a protein, under their own ids
    members = [
        sorted({part.strip() for part in str(name).split(";")} - {""}) if is_named else []
        for name, is_named in zip(names, named, strict=True)
    ]
    is_shared = np.array([len(group) > 1 for group in members])
    if not is_shared.any():
        return Grouping(data, slice(None), codes, names)
    rows: Ints | slice = slice(None)
    if shared == "drop":
        if is_shared.all():
            raise InputError("every row is shared between proteins, so none is left; use shared='group'")
        rows = np.flatnonzero(~is_shared[codes])
        data = data.derive(rows=rows)
    else:
        owners = np.array(_razor(members, np.bincount(codes)), dtype=object)
        features = data.features.assign(protein=owners[codes])
        data = Dataset(data.values, data.design, features, se=data.se, history=data.history)
    regrouped = group_peptides(data, "group")
    return Grouping(data, rows, regrouped.codes, regrouped.names)


def _razor(members: list[list[str]], sizes: Ints) -> list[str | None]:
    """Each group's member with the most rows of its own, then the most rows, then the first name."""
    own: Counter[str] = Counter()
    every: Counter[str] = Counter()
    for group, size in zip(members, sizes, strict=True):
        for protein in group:
            every[protein] += size
            own[protein] += size if len(group) == 1 else 0
    return [max(group, key=lambda protein: (own[protein], every[protein]), default=None) for group in members]
