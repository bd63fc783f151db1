"""Checks what is handed to a `Dataset`, and matches its parts by label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import headers, limits
from protmiss._base.arrays import Bools, Floats, Ints, frozen
from protmiss.errors import InputError, counted, listing, warn

ONE_CONDITION = "all"
"""The condition of every sample when no design is given."""

_LARGEST_VALUE = 1e30  # fourth powers of values stay finite, and so do squares in float32
_LARGEST_LOG2 = 200.0


def is_blank(column: pd.Series) -> Bools:
    return (column.isna() | (column.astype(str).str.strip() == "")).to_numpy(dtype=bool)


def as_frame(values: Any) -> pd.DataFrame:
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise InputError(f"{values!r} is a path, not a table; load it with protmiss.read first")
    if not isinstance(values, pd.DataFrame):
        try:
            array = np.asanyarray(values)
        except ValueError:
            raise InputError("the rows of the values differ in length; use NaN for a gap") from None
        if array.ndim != 2:
            raise InputError(
                f"the values are a {type(values).__name__} with {counted(array.ndim, 'dimension')}; "
                "pass a Dataset, a DataFrame or a two-dimensional array of features x samples"
            )
        values = pd.DataFrame(array, copy=False)
    if 0 in values.shape:
        raise InputError(f"the table has shape {values.shape}; it needs at least one feature and one sample")
    limits.check("cells", values.size, "the table")
    return values


def check_unique(index: pd.Index, columns: pd.Index) -> None:
    for labels, what in ((columns, "sample names"), (index, "feature ids")):
        if not labels.is_unique:
            repeated = listing(labels[labels.duplicated()].unique())
            raise InputError(f"{what} are repeated ({repeated}); make each one unique")


def numbers(frame: pd.DataFrame, copy: bool = True) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy().astype(np.float64, order="C", copy=copy).view()
    array = np.empty(frame.shape)
    for j, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "bcmM":
                raise TypeError
            array[:, j] = pd.to_numeric(column).to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"column {name!r} does not hold numbers; pass annotations as features=, and use NaN for a gap"
            ) from None
    return array


def intensities(frame: pd.DataFrame, copy: bool) -> Floats:
    check_unique(frame.index, frame.columns)
    array = numbers(frame, copy)
    largest = max(np.fmax.reduce(array, axis=None), -np.fmin.reduce(array, axis=None))
    if largest > _LARGEST_VALUE:
        i, j = np.argwhere(np.abs(array) > _LARGEST_VALUE)[0]
        raise InputError(
            f"feature {str(frame.index[i])!r} is {array[i, j]} in sample {str(frame.columns[j])!r}; "
            "values must be finite log2 intensities, with NaN for a gap (turn zeros into NaN before the log)"
        )
    if largest > _LARGEST_LOG2:
        warn(f"values reach {largest:.3g}, so they do not look like log2 intensities; take log2 first")
    return frozen(array)


def positions(wanted: pd.Index, offered: pd.Index, name: str, what: str) -> Ints:
    """Where each wanted label stands among the offered ones; 1 and "1" are the same label."""
    if not offered.is_unique:
        repeated = listing(offered[offered.duplicated()].unique())
        raise InputError(f"{name} lists a {what} more than once ({repeated}); keep one entry for each")
    found = offered.get_indexer(wanted)
    if (found < 0).any() and (text := offered.map(str)).is_unique:
        found = text.get_indexer(wanted.map(str))
    if (found < 0).any():
        raise InputError(
            f"{name} has no entry for {what} {listing(wanted[found < 0])} (it has {listing(offered, 3)}); "
            f"index it by the {what} labels of the values"
        )
    return found.astype(np.int64)


def _matched(table: pd.DataFrame, labels: pd.Index, name: str, what: str, labelled: bool) -> pd.DataFrame:
    """`table` in the order of `labels`. A bare array has no labels, so it takes the table's."""
    if not table.columns.is_unique:
        raise InputError(f"{name} has repeated column names; make each one unique")
    if labelled or (len(table) == len(labels) and set(table.index) == set(labels)):
        return table.iloc[positions(labels, table.index, name, what)].set_axis(labels)
    if len(table) != len(labels) or not table.index.is_unique:
        raise InputError(f"{name} must have one uniquely named row for each of the {len(labels)} {what}s")
    return table


def checked_design(design: Any, samples: pd.Index, labelled: bool) -> pd.DataFrame:
    if design is None:
        design = [ONE_CONDITION] * len(samples)
    if isinstance(design, Mapping):
        design = pd.Series(design)
    if isinstance(design, pd.Series):
        design = design.to_frame("condition")
    if not isinstance(design, pd.DataFrame):
        labels = list(design) if isinstance(design, Iterable) and not isinstance(design, str) else None
        if labels is None or len(labels) != len(samples):
            raise InputError(
                f"design must be a DataFrame indexed by sample, or a list of {len(samples)} conditions, "
                "one for each column; to load a sample sheet from a file, use protmiss.read"
            )
        design = pd.DataFrame({"condition": labels}, index=samples)
    if "sample" in design:
        design = design.set_index("sample")
    design = _matched(design, samples, "the design", "sample", labelled).copy()
    if "condition" not in design:
        if design.columns.empty or headers.of_kind(design.columns, "condition"):
            raise InputError(
                f"the design has no 'condition' column (it has {listing(design.columns)}); add one"
            )
        design.insert(0, "condition", ONE_CONDITION)  # covariates alone, for a formula
    for column in design.columns.intersection(headers.ROLES):
        if (blank := is_blank(design[column])).any():
            raise InputError(f"sample {listing(design.index[blank])} has no {column}; fill it in the design")
        design[column] = design[column].astype(str).astype(object)
    return design


def checked_features(features: Any, index: pd.Index, labelled: bool) -> pd.DataFrame:
    if features is None:
        return pd.DataFrame(index=index)
    if isinstance(features, pd.Series):
        features = features.to_frame(features.name or "protein")
    if not isinstance(features, pd.DataFrame):
        raise InputError("features must be a DataFrame indexed by feature id, such as one with 'protein'")
    return _matched(features, index, "features", "feature", labelled)
