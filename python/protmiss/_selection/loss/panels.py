"""The likelihood of the loss model, summed over panels of samples.

Each batch is a panel, and a cohort is cut into panels the size of an ordinary experiment. A row gets
an offset of its own in each, and counts only in those where it has a value. So a row that is lost from
a whole batch says nothing of the curves, and drift over hundreds of samples does not flatten them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._selection.constants import PANEL_SAMPLES
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.patterns import SwitchablePatterns
from protmiss._selection.loss.truncation import Truncation
from protmiss._selection.samples.groups import SampleGroups, members
from protmiss._selection.samples.row_stats import RowCounts


@dataclass(frozen=True)
class FittedRows:
    """The rows that the curves are fitted to. `absent` is rows x conditions."""

    values: Floats
    variance: Floats
    groups: SampleGroups
    absent: Bools
    absence_shifts: list[tuple[float, float]]
    sway: Floats


@dataclass(frozen=True)
class Slopes:
    """Derivatives in each sample's limit and random loss, and in the logs of the width and offset sd."""

    limit: Floats
    random: Floats
    shape: Floats

    @classmethod
    def of_scores(cls, sums: Floats) -> Slopes:
        return cls(sums[: len(sums) // 2 - 1], sums[len(sums) // 2 - 1 : -2], sums[-2:])

    @classmethod
    def zero(cls, samples: int) -> Slopes:
        return cls(np.zeros(samples), np.zeros(samples), np.zeros(2))

    def add(self, columns: Ints, other: Slopes) -> None:
        self.limit[columns] += other.limit
        self.random[columns] += other.random
        self.shape[:] += other.shape


@dataclass(frozen=True)
class Likelihood:
    """`information` sums the rows' squared scores, and `crossed` each sample's two scores multiplied."""

    log: float
    gradient: Slopes
    information: Slopes
    crossed: Floats


class Panel:
    """Some columns of the rows being fitted. `counts` is of the whole table, if these are all its columns."""

    def __init__(self, table: FittedRows, columns: Ints, counts: Floats | None) -> None:
        groups = table.groups.take(columns)
        row_counts = RowCounts.of(table.values[:, columns], groups.conditions)
        rows = np.flatnonzero(~np.isnan(row_counts.mean))
        variance = table.variance[rows]
        absent = table.absent[np.ix_(rows, pd.unique(table.groups.conditions[columns]))]
        values = np.ascontiguousarray(table.values[np.ix_(rows, columns)])
        self.columns = columns
        self.patterns = SwitchablePatterns(values, variance, groups, absent, table.absence_shifts)
        # The values that were seen are a row's luckier ones, by the hazard of a curve of unit width.
        seen = row_counts.counts[rows].sum(axis=1) / len(columns)
        level = row_counts.mean[rows] - hazard(seen) * variance / np.sqrt(1 + variance)
        fine, counts = (False, row_counts.counts[rows]) if counts is None else (True, counts)
        self.truncation = Truncation(counts, groups.conditions, level, variance, fine=fine)

    def likelihood(self, curves: LossParameters) -> Likelihood:
        own, p = curves.take(self.columns), len(self.columns)
        fit = self.patterns.fit(own)
        kept, by_kept = self.truncation.log_chance(own)
        weighted = fit.weights[:, None] * fit.scores
        return Likelihood(
            fit.log - kept,
            Slopes.of_scores(fit.weights @ fit.scores - by_kept),
            Slopes.of_scores(np.einsum("ij,ij->j", weighted, fit.scores)),
            np.einsum("ij,ij->j", weighted[:, :p], fit.scores[:, p : 2 * p]),
        )


def hazard(seen: Floats) -> Floats:
    """The mean of a standard normal value, given that it is among the highest share `seen`."""
    return np.exp(-0.5 * special.ndtri(seen) ** 2) / (seen * np.sqrt(2 * np.pi))


def cut_panels(table: FittedRows, counts: Floats) -> list[Panel]:
    """Panels that keep conditions together, and do not depend on the order of the samples."""
    p, conditions = table.values.shape[1], table.groups.conditions
    if p <= PANEL_SAMPLES and not table.groups.has_batches:
        return [Panel(table, np.arange(p), counts)]
    totals = np.nansum(table.values, axis=0)
    by_condition = (np.bincount(conditions, totals) / np.bincount(conditions))[conditions]
    parts = []
    for batch in map(np.array, members(table.groups.batches)):
        order = batch[np.lexsort((totals[batch], by_condition[batch]))]
        parts += np.array_split(order, -(-len(batch) // PANEL_SAMPLES))
    return [Panel(table, part, None) for part in parts if totals[part].any()]


def total_likelihood(panels: list[Panel], curves: LossParameters) -> Likelihood:
    p = len(curves.limit)
    gradient, information, crossed = Slopes.zero(p), Slopes.zero(p), np.zeros(p)
    found = runtime.map_items(lambda panel: panel.likelihood(curves), panels, "Fitting detection curves")
    for panel, own in zip(panels, found, strict=True):
        gradient.add(panel.columns, own.gradient)
        information.add(panel.columns, own.information)
        crossed[panel.columns] = own.crossed
    return Likelihood(sum(own.log for own in found), gradient, information, crossed)
