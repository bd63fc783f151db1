"""Leave out the rows that are seen too rarely."""

from __future__ import annotations

from typing import Any

import numpy as np

from protmiss._base import options
from protmiss._base.history import Step
from protmiss._base.summaries import count_rows, observed
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, counted

_WITHIN = {"overall": "", "any": " in every condition", "each": " in some condition"}


def filter_features(
    data: Any, *, min_observed: int = 1, min_share: float = 0.0, within: str = "overall"
) -> Dataset:
    """Keep the features that have enough observed values.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array, features x samples.
    min_observed
        The fewest observed values that a feature may have.
    min_share
        The same as a share of the samples, from 0 to 1. A feature must meet both.
    within
        Where to count: ``"overall"``, in ``"any"`` one condition, or in ``"each"`` condition.
        ``"each"`` drops the features that are absent from a whole condition, which are often the
        most interesting ones.

    Returns
    -------
    Dataset
        The rows that pass, in their order. Its history counts the others.

    Raises
    ------
    InputError
        If no feature passes, or an option is out of range.

    Examples
    --------
    >>> nan = float("nan")
    >>> filter_features([[20.0, 21.0, 22.0], [19.0, nan, nan]], min_observed=2).shape
    (1, 3)
    """
    data = as_dataset(data)
    min_observed = options.integer("min_observed", min_observed)
    min_share = options.number("min_share", min_share, 0, 1)
    options.choice("within", within, _WITHIN)

    seen = observed(data.array)
    codes = np.zeros(data.shape[1], dtype=np.int64) if within == "overall" else data.codes("condition")
    passes, empty = [], np.ones(len(seen), dtype=bool)
    for code in np.unique(np.asarray(codes)):
        samples = codes == code
        count = count_rows(seen, samples)
        passes.append((count >= min_observed) & (count / samples.sum() >= min_share - 1e-12))
        empty &= count == 0
    keep = np.all(passes, axis=0) if within == "each" else np.any(passes, axis=0)

    asked = [counted(min_observed, "observed value")] if min_observed > 1 or not min_share else []
    asked += [f"{min_share * 100:g}% of values observed"] if min_share else []
    reason = f"fewer than {' or '.join(asked)}{_WITHIN[within]}"
    if not keep.any():
        raise InputError(f"every feature has {reason}; lower min_observed or min_share")
    dropped = {"no observed value": int((~keep & empty).sum()), reason: int((~keep & ~empty).sum())}
    details = {"min_observed": min_observed, "min_share": min_share, "within": within}
    step = Step("filter_features", details, {why: rows for why, rows in dropped.items() if rows})
    return data.derive(rows=slice(None) if keep.all() else keep, step=step)
