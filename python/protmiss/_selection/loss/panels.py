"""The likelihood of the loss model, summed over panels of samples.

A cohort is cut into panels the size of an ordinary experiment, and each row gets an offset of its own
in each. Over hundreds of samples a feature's detection drifts with site, batch and time; one offset
for all of them would have that drift explained by a flat curve.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._native import selection as native
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.truncation import Truncation
from protmiss._selection.row_stats import RowCounts, members

_MAX_SAMPLES = 24


class Panel:
    """Some columns of the rows being fitted. `counts` is of the whole table, if these are all its columns."""

    def __init__(
        self, values: Floats, variance: Floats, conditions: Ints, columns: Ints, counts: Floats | None
    ) -> None:
        conditions = pd.factorize(conditions[columns])[0].astype(np.int64)
        row_counts = RowCounts.of(values[:, columns], conditions)
        rows = np.flatnonzero(~np.isnan(row_counts.mean))
        self.columns, self.conditions = columns, members(conditions)
        self.values, self.variance = np.ascontiguousarray(values[np.ix_(rows, columns)]), variance[rows]
        counts = row_counts.counts[rows] if counts is None else counts
        # The values that were seen are a row's luckier ones, by the hazard of a curve of unit width.
        seen = row_counts.counts[rows].sum(axis=1) / len(columns)
        hazard = np.exp(-0.5 * special.ndtri(seen) ** 2) / (seen * np.sqrt(2 * np.pi))
        level = row_counts.mean[rows] - hazard * self.variance / np.sqrt(1 + self.variance)
        self.truncation = Truncation(counts, conditions, level, self.variance)

    def log_likelihood(
        self, curves: LossParameters, absence_shifts: list[tuple[float, float]]
    ) -> tuple[float, Floats, Floats]:
        own = LossParameters(
            curves.limit[self.columns], curves.random[self.columns], curves.width, curves.offset_sd
        )
        job = runtime.job("Fitting detection curves")
        log, gradient, information = native.loss_log_likelihood(
            self.values, self.variance, self.conditions, absence_shifts, own, job
        )
        kept, by_kept = self.truncation.log_chance(own)
        gradient[: len(by_kept)] -= by_kept
        return log - kept, gradient, information


def cut_panels(values: Floats, variance: Floats, conditions: Ints, counts: Floats) -> list[Panel]:
    """Panels that keep conditions together, and do not depend on the order of the samples."""
    p = values.shape[1]
    if p <= _MAX_SAMPLES:
        return [Panel(values, variance, conditions, np.arange(p), counts)]
    totals = np.nansum(values, axis=0)
    by_condition = (np.bincount(conditions, totals) / np.bincount(conditions))[conditions]
    parts = np.array_split(np.lexsort((totals, by_condition)), -(-p // _MAX_SAMPLES))
    return [Panel(values, variance, conditions, part, None) for part in parts if totals[part].any()]


def total_log_likelihood(
    panels: list[Panel], curves: LossParameters, absence_shifts: list[tuple[float, float]]
) -> tuple[float, Floats, Floats]:
    """The log likelihood, gradient and information, in the order that the kernel has for one panel."""
    p = len(curves.limit)
    size = 2 * p + 2 + len(absence_shifts)
    log, gradient, information = 0.0, np.zeros(size), np.zeros(size + p)
    found = runtime.map_items(
        lambda panel: panel.log_likelihood(curves, absence_shifts), panels, "Fitting detection curves"
    )
    for panel, (own_log, own_gradient, own_information) in zip(panels, found, strict=True):
        places = np.concatenate([panel.columns, p + panel.columns, np.arange(2 * p, size)])
        log += own_log
        gradient[places] += own_gradient
        information[np.concatenate([places, size + panel.columns])] += own_information
    return log, gradient, information
