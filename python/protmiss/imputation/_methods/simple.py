"""Imputers that fill a gap with one summary of its row, its sample or the table."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from protmiss._base import options
from protmiss._base.arrays import Floats
from protmiss._base.summaries import RowMoments, column_quantiles
from protmiss.imputation._contract import Block, Fill

__all__ = ["half_min", "mean", "min_det", "minimum"]


def _summaries(block: Block, of_rows: Callable[[Floats], Floats], over: str) -> Floats:
    """For each gap, the summary of its feature, its sample or the table."""
    options.choice("over", over, ("feature", "sample", "table"))
    if over == "table":
        return np.repeat(of_rows(block.values.reshape(1, -1)), np.count_nonzero(block.gaps))
    if over == "feature":
        return np.repeat(of_rows(block.values), np.count_nonzero(block.gaps, axis=1))
    return of_rows(block.values.T)[np.flatnonzero(block.gaps) % block.gaps.shape[1]]


def _means(rows: Floats) -> Floats:
    return RowMoments.of(rows).means


def _minima(rows: Floats) -> Floats:
    return np.fmin.reduce(rows, axis=1)


def mean(block: Block, *, over: str = "feature") -> Fill:
    """The mean of the observed values.

    Parameters
    ----------
    over
        Whose mean: the gap's ``"feature"``, its ``"sample"`` or the ``"table"``.
    """
    return Fill(_summaries(block, _means, over))


def minimum(block: Block, *, over: str = "table") -> Fill:
    """The smallest observed value.

    Parameters
    ----------
    over
        Whose minimum: the ``"table"`` (Plancade 2021), the gap's ``"sample"`` or its ``"feature"``.
    """
    return Fill(_summaries(block, _minima, over))


def half_min(block: Block, *, over: str = "feature") -> Fill:
    """Half of the smallest un-logged value, which is one log2 unit under it.

    Parameters
    ----------
    over
        Whose minimum: the gap's ``"feature"`` (Shen 2021), its ``"sample"`` or the ``"table"``.
    """
    return Fill(_summaries(block, _minima, over) - 1.0)


def min_det(block: Block, *, quantile: float = 0.01, over: str = "sample") -> Fill:
    """A low quantile of the observed values (Lazar 2016).

    Parameters
    ----------
    quantile
        Which quantile, from 0 to 1.
    over
        Whose quantile: the gap's ``"sample"``, its ``"feature"`` or the ``"table"``.
    """
    quantile = options.number("quantile", quantile, 0, 1)
    return Fill(_summaries(block, lambda rows: column_quantiles(rows.T, quantile), over))
