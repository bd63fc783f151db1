"""The table of proteins, and leaving out those with too few peptides."""

from __future__ import annotations

from typing import Any

import numpy as np

from protmiss._base import options
from protmiss._base.arrays import Ints
from protmiss._base.history import Step
from protmiss._preparation import aggregate
from protmiss._preparation.aggregation.grouping import group_peptides
from protmiss.dataset import Dataset
from protmiss.errors import InputError
from protmiss.inference._comparison import NOTES

STEP = "min_peptides"
"""The name in a history of the step that `well_supported` adds."""


def well_supported(data: Dataset, min_peptides: Any, shared: str) -> tuple[Dataset, Ints | None]:
    """The rows of the proteins that have at least `min_peptides`, and which rows those are, if not all."""
    least = options.integer("min_peptides", min_peptides, 1)
    if least == 1:
        return data, None
    grouping = group_peptides(data, shared)
    sizes = np.bincount(grouping.codes)
    if sizes.max() < least:
        raise InputError(
            f"no protein has {least} peptides, and the most is {sizes.max()}; lower min_peptides="
        )
    kept = np.flatnonzero(sizes[grouping.codes] >= least)
    details = {"min_peptides": least, "proteins_left_out": int((sizes < least).sum())}
    dropped = {
        "shared between proteins": data.shape[0] - len(grouping.codes),
        f"of a protein with fewer than {least} peptides": len(grouping.codes) - len(kept),
    }
    step = Step(STEP, details, {reason: rows for reason, rows in dropped.items() if rows})
    return grouping.data.derive(rows=kept, step=step), np.arange(data.shape[0])[grouping.rows][kept]


def summarised(data: Dataset, **keywords: Any) -> Dataset:
    """`aggregate`, with a gene and a description even where a protein's peptides do not all give the same."""
    proteins = aggregate(data, **keywords)
    features = proteins.features
    lost = [name for name in NOTES[1:] if name in data.features and name not in features]
    if not lost:
        return proteins
    grouping = group_peptides(data, keywords.get("shared", "group"))
    first = grouping.data.features[lost].groupby(grouping.codes).first().set_axis(grouping.names)
    features = first.join(features)
    return Dataset(proteins.values, proteins.design, features, se=proteins.se, history=proteins.history)
