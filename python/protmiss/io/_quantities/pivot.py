"""From the cells of a long report to a matrix, settling what a repeated feature means."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, counted, warn
from protmiss.io._quantities.scale import LARGEST_LOG

_SORTED_AT_ONCE = 100_000


class Cells(NamedTuple):
    rows: Any
    columns: Any
    values: Floats


def fresh(rows: Any, columns: Any, values: Floats) -> Cells:
    """Without gaps, and without the repeats that a row for each fragment brings."""
    new = values > -np.inf
    new[1:] &= (rows[1:] != rows[:-1]) | (columns[1:] != columns[:-1]) | (values[1:] != values[:-1])
    return Cells(rows, columns, values) if new.all() else Cells(rows[new], columns[new], values[new])


def pivot(cells: list[Cells], features: pd.Index, samples: Sequence[str], repeats: str) -> Floats:
    """The matrix. `cells` is emptied, to give back its memory."""
    array = np.full((len(features), len(samples)), np.nan)
    flat = array.reshape(-1)
    for done, (rows, columns, values) in enumerate(cells):
        runtime.report("pivoting", done / len(cells))
        flat[rows * np.int64(len(samples)) + columns] = values
    gaps = sum(runtime.map_rows(lambda block: np.count_nonzero(np.isnan(array[block])), array, "pivoting"))
    if array.size - gaps < sum(len(part.values) for part in cells):
        _settle(array, _rivals(array, cells), features, samples, repeats)
    cells.clear()
    return array


def _rivals(array: Floats, cells: list[Cells]) -> Floats:
    """The distinct triples of row, column and value that lost their place to another."""
    rivals = []
    for rows, columns, values in cells:
        runtime.report("pivoting")
        differs = array[rows, columns] != values
        rivals.append(np.column_stack([rows[differs], columns[differs], values[differs]]))
    triples = np.concatenate(rivals)
    shares = len(triples) // _SORTED_AT_ONCE + 1  # a share of the rows at a time lets Ctrl-C land
    share = triples[:, 0].astype(np.int64) % shares
    return np.concatenate(
        runtime.map_items(lambda k: np.unique(triples[share == k], axis=0), range(shares), "pivoting")
    )


def _settle(array: Floats, rivals: Floats, features: pd.Index, samples: Sequence[str], repeats: str) -> None:
    where, values = (rivals[:, 0].astype(np.int64), rivals[:, 1].astype(np.int64)), rivals[:, 2]
    if not len(values):
        return
    example = f"{features[where[0][0]]!r} has different values in sample {samples[where[1][0]]!r}"
    if repeats == "error":
        raise InputError(
            f"{example}; name all the columns that tell features apart, such as the modified sequence and "
            "the charge, with id_column=; if the rows are observations of one feature, set "
            "combine_rows='sum' or combine_rows='max'"
        )
    if repeats == "sum" and can_be_added(array):
        with np.errstate(over="ignore"):
            np.add.at(array, where, values)
        return
    if repeats != "max" and (real := (values != 0) & (array[where] != 0)).any():
        warn(f"{example} ({counted(int(real.sum()), 'such row')} in all); the largest value is used")
    np.maximum.at(array, where, values)


def can_be_added(array: Floats) -> bool:
    """Logged values cannot."""
    return bool(np.fmax.reduce(array, axis=None) > LARGEST_LOG)
