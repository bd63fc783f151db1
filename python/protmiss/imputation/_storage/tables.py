"""Sample sheets and annotations as JSON, with their labels and types."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd


def _scalar(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int):
        return value
    if isinstance(value, float) and not math.isnan(value):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, tuple):
        return [_scalar(part) for part in value]
    return None if pd.isna(value) is True else str(value)


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _encode(column: pd.Series | pd.Index) -> dict[str, Any]:
    dtype = column.dtype
    entry = {"name": _scalar(column.name), "values": [_scalar(value) for value in column.tolist()]}
    if isinstance(dtype, pd.CategoricalDtype):
        return entry | {
            "type": "category",
            "levels": _encode(dtype.categories),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return entry | {"type": "string"}
    numeric = dtype.kind in "biuf" and not isinstance(dtype, pd.SparseDtype)
    return entry | {"type": str(dtype) if numeric or dtype.kind in "mM" else "any"}


def _decode(entry: dict[str, Any]) -> pd.Series:
    values, name = [_label(value) for value in entry["values"]], _label(entry["name"])
    column = pd.Series(values, name=name, dtype=object)
    if entry["type"] == "category":
        levels = _decode(entry["levels"])
        if levels.dtype.kind == "f":  # infinities were stored as text
            column = column.astype(levels.dtype)
        return pd.Series(pd.Categorical(column, levels, entry["ordered"]), name=name)
    if entry["type"] == "any":
        # Only text is left to pandas to type: it would round whole numbers that stand beside a blank.
        return column.infer_objects() if all(isinstance(v, str | None) for v in values) else column
    return column.astype(entry["type"])


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": [_encode(table.index.get_level_values(level)) for level in range(table.index.nlevels)],
        "columns": [_encode(column) for _, column in table.items()],
    }


def decode_table(stored: dict[str, Any]) -> pd.DataFrame:
    levels = [_decode(entry) for entry in stored["index"]]
    index = (
        pd.Index(levels[0], tupleize_cols=False) if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    )
    columns = [_decode(entry).set_axis(index) for entry in stored["columns"]]
    return pd.DataFrame({column.name: column for column in columns}, index=index)
