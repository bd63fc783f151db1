"""The rows that a user names as unchanged."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from protmiss._base.arrays import Bools
from protmiss.dataset import Dataset
from protmiss.errors import InputError, did_you_mean, listing, warn


def reference_rows(data: Dataset, reference: Any) -> Bools:
    features = data.features
    if isinstance(reference, str):
        name, equals, value = (reference, "", "") if reference in features else reference.partition("=")
        if name not in features:
            raise InputError(
                f"reference names the annotation {name!r}, which the data lack"
                f"{did_you_mean(name, features.columns)}; pass a list of feature ids, or 'column=value'"
            )
        reference = features[name].astype(str) == value if equals else features[name]
        if not reference.isin([0, 1]).all():
            raise InputError(f"annotation {name!r} is not true/false; write reference='{name}=value'")
        reference = reference.astype(bool)
    if not isinstance(reference, Iterable) or getattr(reference, "ndim", 1) != 1:
        raise InputError("reference must be a list of feature ids, a mask of rows, or 'column=value'")
    given = reference if isinstance(reference, pd.Series) else pd.Series(list(reference))
    if len(given) == data.shape[0] > 2 and given.isin([0, 1]).all():  # as ids, these would repeat
        given = given.astype(bool)
    if given.dtype.kind == "b":
        if isinstance(reference, pd.Series) and given.index.is_unique:
            given = given.astype("boolean").reindex(data.index)
        if len(given) != data.shape[0] or given.isna().any():
            raise InputError(
                f"the reference mask does not cover the {data.shape[0]:,} features; give one each"
            )
        rows = given.to_numpy(dtype=bool)
    else:
        names = data.index
        if not names.isin(given).any() and "protein" in features:
            names = pd.Index(features["protein"])
        rows = names.isin(given)
        if rows.any() and len(absent := given[~given.isin(names)]):
            warn(f"the reference lists {listing(absent)}, which the data lack; the others are used")
    if not rows.any():
        raise InputError(f"the reference selects no row; the feature ids look like {listing(data.index[:2])}")
    return rows
