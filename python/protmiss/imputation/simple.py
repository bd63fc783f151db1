"""Imputers that fill a gap with one summary of its row, its sample or the table."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from protmiss import options
from protmiss.dataset import Floats
from protmiss.imputation.contract import Block, Fill

__all__ = ["half_min", "mean", "min_det", "minimum"]

_AXES = {"feature": 1, "sample": 0, "table": None}


def _summaries(block: Block, summary: Callable[..., Floats], over: str) -> Floats:
    axis = _AXES[options.choice("over", over, _AXES)]
    return np.broadcast_to(summary(block.values, axis=axis, keepdims=True), block.gaps.shape)[block.gaps]


def mean(block: Block, *, over: str = "feature") -> Fill:
    """The mean of the observed values.

    Parameters
    ----------
    over
        Whose mean: the gap's ``"feature"``, its ``"sample"`` or the ``"table"``.
    """
    return Fill(_summaries(block, np.nanmean, over))


def minimum(block: Block, *, over: str = "table") -> Fill:
    """The smallest observed value.

    Parameters
    ----------
    over
        Whose minimum: the ``"table"`` (Plancade 2021), the gap's ``"sample"`` or its ``"feature"``.
    """
    return Fill(_summaries(block, np.nanmin, over))


def half_min(block: Block, *, over: str = "feature") -> Fill:
    """Half of the smallest un-logged value, which is one log2 unit under it.

    Parameters
    ----------
    over
        Whose minimum: the gap's ``"feature"`` (Shen 2021), its ``"sample"`` or the ``"table"``.
    """
    return Fill(_summaries(block, np.nanmin, over) - 1.0)


def min_det(block: Block, *, quantile: float = 0.01, over: str = "sample") -> Fill:
    """A low quantile of the observed values (Lazar 2016).

    Parameters
    ----------
    quantile
        Which quantile, from 0 to 1.
    over
        Whose quantile: the gap's ``"sample"``, its ``"feature"`` or the ``"table"``.
    """
    low = partial(np.nanquantile, q=options.number("quantile", quantile, 0, 1))
    return Fill(_summaries(block, low, over))
