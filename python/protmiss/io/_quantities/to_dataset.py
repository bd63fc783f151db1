"""The last step of every reader: from the numbers in a file to a `Dataset`."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, copied
from protmiss._base.history import Step
from protmiss.dataset import Dataset
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io._quantities.scale import to_log2
from protmiss.io._sample_names import as_r_writes
from protmiss.io._sheets.fractions import add_fractions
from protmiss.io._sheets.sheet import Sheet


@dataclass
class Quantities:
    """A table as it was in the file: not yet logged, nor matched to a sample sheet.

    Attributes
    ----------
    samples
        The names that each column goes by, its own first.
    scale, zero_is_gap
        If the file states them.
    floor
        Raw values up to this are gaps.
    plexes
        Each column's plex, if the samples are labelled.
    facts
        What was detected, for the history.
    """

    array: Floats
    features: pd.DataFrame
    samples: list[list[str]]
    design: pd.DataFrame | None
    rows: int
    dropped: Counter[str] = field(default_factory=Counter)
    se: Floats | None = None
    scale: str | None = None
    zero_is_gap: bool | None = None
    floor: float = 0.0
    plexes: list[str] | None = None
    facts: dict[str, Any] = field(default_factory=dict)


def to_dataset(
    matrix: Quantities,
    sheet: Sheet | None,
    details: dict[str, Any],
    scale: str | None,
    zero_is_gap: bool | None = None,
) -> Dataset:
    """Match the sheet, take logs and record the step. The matrix's array is used up."""
    names = [aliases[0] for aliases in matrix.samples]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"sample names are repeated ({listing(repeated)}); give each sample its own name")
    array, se, design, unlisted = matrix.array, matrix.se, matrix.design, []
    columns = list(range(len(names)))
    if sheet is not None:
        columns, design = sheet.apply(matrix.samples)
        if len(columns) < len(names):
            unlisted = [names[j] for j in sorted(set(range(len(names))).difference(columns))]
            warn(f"{counted(len(unlisted), 'sample')} not in the sample sheet left out: {listing(unlisted)}")
            array, se = copied(array, columns=columns), None if se is None else se[:, columns]
        names = [_restored(names[j], listed) for j, listed in zip(columns, design.index, strict=True)]
    zero_is_gap = matrix.zero_is_gap if zero_is_gap is None else zero_is_gap
    scale = to_log2(array, matrix.features.index, names, scale or matrix.scale, zero_is_gap, matrix.floor)
    if (empty := np.isnan(np.fmax.reduce(array, axis=0))).any():
        warn(f"sample {listing(np.array(names)[empty])} has no values")
    samples = pd.Index(names, name="sample", dtype=object)
    details = {
        **details,
        **matrix.facts,
        "scale": scale,
        "rows": matrix.rows,
        "design_source": "sheet" if sheet else None if design is None else "table",
        "unlisted_samples": unlisted,
    }
    data = Dataset(
        pd.DataFrame(array, index=matrix.features.index, columns=samples, copy=False),
        _with_plexes(design, samples, [matrix.plexes[j] for j in columns] if matrix.plexes else []),
        matrix.features,
        se=se,
        copy=False,
        history=[Step("read", details, dict(matrix.dropped))],
    )
    return data if sheet is None else add_fractions(data)


def _with_plexes(design: pd.DataFrame | None, samples: pd.Index, plexes: list[str]) -> pd.DataFrame | None:
    """A plex is a batch, unless the sheet says what the batches are."""
    if 1 < len(set(plexes)) < len(plexes) and (design is None or "batch" not in design):
        design = pd.DataFrame({"condition": "all"}, index=samples) if design is None else design
        design = design.assign(batch=plexes)
    return None if design is None else design.set_axis(samples)


def _restored(name: str, listed: str) -> str:
    """The table's name for a sample, unless that is the sheet's name as R rewrote it."""
    return listed if as_r_writes(listed) in (name, name.removeprefix("X")) else name
