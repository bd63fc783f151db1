"""A resolved design: the model's matrix, the contrasts, and which samples are not independent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Contrast:
    """One comparison.

    Attributes
    ----------
    vector
        Its weight on each column of `Design.effects`. Adding a constant to a row leaves it unchanged.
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
        The model's matrix, without the levels of paired subjects. With those it has full column
        rank and the constant in its span. Continuous columns are centred and scaled.
    contrasts
        What to test, one by one, or all at once if `joint`. They are then linearly independent.
    units
        Samples with the same code are technical replicates: they share a row of the matrix and count
        as one observation. Codes run from 0 in order of first appearance.
    blocks
        Codes of the units that share a subject, or None if units are independent.
    paired
        Whether each block has a level of its own. If not, blocks are a random effect, and their
        units are correlated.
    variables
        The columns of the sample sheet that `effects` is built from.
    factors
        Those among them that are not continuous.
    subjects
        Codes of the subjects that a relabelling must respect, or None.
    weights
        The precision of each sample's unit, relative to a row's residual variance. None is all ones.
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
    weights: Floats | None = None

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
        """The first sample of each unit, so that ``effects[leaders]`` goes with `collapse`."""
        return np.unique(self.units, return_index=True)[1].astype(np.int64)

    @property
    def unit_weights(self) -> Floats:
        return np.ones(len(self.leaders)) if self.weights is None else self.weights[self.leaders]

    def collapse(self, values: Floats) -> Floats:
        """Features x units: the mean of each unit's observed values."""
        return average_columns(values, self.units)

    def among(self, samples: Bools) -> Design:
        """The same model on some of the samples, where it may have less than full rank."""
        contrasts = (
            replace(c, first=c.first[samples], second=c.second[samples], classes=c.classes[samples])
            for c in self.contrasts
        )
        return replace(
            self,
            effects=self.effects[samples],
            contrasts=tuple(contrasts),
            units=combine(self.units[samples]),
            blocks=None if self.blocks is None else combine(self.blocks[samples]),
            variables=self.variables[samples],
            subjects=None if self.subjects is None else combine(self.subjects[samples]),
            weights=None if self.weights is None else self.weights[samples],
        )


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
    means = np.empty((len(values), len(starts)))

    def average(rows: slice) -> None:
        block = values[rows].take(order, axis=1)
        if len(starts) < len(order):
            seen = ~np.isnan(block)
            counts = np.add.reduceat(seen, starts, axis=1, dtype=np.int64)
            with np.errstate(invalid="ignore"):
                block = np.add.reduceat(np.where(seen, block, 0.0), starts, axis=1) / counts
        means[rows] = block

    runtime.map_blocks(average, len(values), max(1, 2**19 // len(order)), "Averaging replicates")
    return means
