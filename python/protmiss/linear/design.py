"""A resolved design: the model's matrix, the contrasts, and which samples are not independent."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from protmiss.dataset import Bools, Floats, Ints


@dataclass(frozen=True)
class Contrast:
    """One comparison.

    Attributes
    ----------
    vector
        Its weight on each column of `Design.matrix`. Adding a constant to a row leaves it unchanged.
    first, second
        The samples on its positive and its negative side.
    classes
        For each sample, the number of the cell of the contrast that it is in, or -1. A pair has 0
        for its first side and 1 for its second.
    variables
        Those that its cells set. Empty if it involves a coefficient, such as a slope.
    is_pair
        Whether it is one cell minus another.
    """

    name: str
    vector: Floats
    first: Bools
    second: Bools
    classes: Ints
    variables: tuple[str, ...]
    is_pair: bool


@dataclass(frozen=True)
class Design:
    """A linear model over the samples. Every array has one entry, or row, for each sample.

    Attributes
    ----------
    effects
        The leading columns of `matrix`: all but the indicators of paired subjects. Continuous
        columns are centred and scaled.
    contrasts
        What to test, one by one, or all at once if `joint`. They are then linearly independent.
    units
        Samples with the same code are technical replicates: they share a row of the matrix and count
        as one observation. Codes run from 0 in order of first appearance.
    blocks
        Codes of the units that share a subject, or None if units are independent.
    paired
        Whether each block has a level of its own among the columns of `matrix`. If not, blocks are
        a random effect, and their units are correlated.
    variables
        The columns of the sample sheet that `effects` is built from.
    factors
        Those among them that are not continuous.
    subjects
        Codes of the subjects that a relabelling must respect, or None.
    """

    formula: str
    effects: Floats
    contrasts: tuple[Contrast, ...]
    joint: bool
    units: Ints
    blocks: Ints | None
    paired: bool
    variables: pd.DataFrame
    factors: tuple[str, ...]
    subjects: Ints | None

    @cached_property
    def matrix(self) -> Floats:
        """Samples x coefficients, of full column rank, with the constant in its span."""
        if self.blocks is None or not self.paired:
            return self.effects
        return np.hstack([self.effects, indicators(self.blocks)])

    @cached_property
    def classes(self) -> list[Ints]:
        """`Contrast.classes` for each test: for each contrast, or for the one joint test."""
        each = [contrast.classes for contrast in self.contrasts]
        if not self.joint:
            return each
        involved = np.max(each, axis=0) >= 0
        classes = np.full(len(involved), -1, dtype=np.int64)
        classes[involved] = combine(*(codes[involved] for codes in each))
        return [classes]

    @cached_property
    def leaders(self) -> Ints:
        """The first sample of each unit, so that ``matrix[leaders]`` goes with `collapse`."""
        return np.unique(self.units, return_index=True)[1].astype(np.int64)

    def collapse(self, values: Floats) -> Floats:
        """Features x units: the mean of each unit's observed values."""
        return average_columns(values, self.units)


def indicators(codes: Ints) -> Floats:
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(np.float64)


def combine(*columns: object) -> Ints:
    """Number the distinct combinations of the columns' values in order of first appearance."""
    codes: Ints | int = 0
    for column in columns:
        own, levels = pd.factorize(np.asarray(column))
        codes = pd.factorize(codes * len(levels) + own)[0].astype(np.int64)
    return np.asarray(codes)


def average_columns(values: Floats, groups: Ints) -> Floats:
    """The mean of the observed values in each group of columns. Group -1 is left out."""
    if np.array_equal(groups, np.arange(values.shape[1])):
        return values
    order = np.argsort(groups, kind="stable")[np.count_nonzero(groups < 0) :]
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    if len(starts) == len(order):
        return values.take(order, axis=1)
    means = np.full((len(values), len(starts)), np.nan)
    step = max(1, 2**20 // len(order))
    for i in range(0, len(values), step):
        block = values[i : i + step].take(order, axis=1)
        seen = ~np.isnan(block)
        counts = np.add.reduceat(seen, starts, axis=1, dtype=np.int64)
        sums = np.add.reduceat(np.where(seen, block, 0.0), starts, axis=1)
        np.divide(sums, counts, out=means[i : i + step], where=counts > 0)
    return means
