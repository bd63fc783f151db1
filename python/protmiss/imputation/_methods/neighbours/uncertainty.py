"""Standard deviations and draws for the neighbour methods, which have no model of their own error.

A gap's error is taken to be a multiple of its row's standard deviation, moderated towards that of
rows of the same intensity. The multiple is measured, by hiding cells and imputing them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import Additive, RowMoments, completed
from protmiss.imputation._contract import Block, Fill

_PRIOR_DF = 4
_ROWS_A_BIN = 200
_MAX_BINS = 20
_PROBES = 512
_PRIOR_PROBES = 5

Probe = Callable[[Floats, Ints], Floats]
"""Fills the gaps of some rows, given which rows of the table they are copies of."""


@dataclass(frozen=True)
class RowNoise:
    """Each draw takes a variance and an error of level for each row, then an error for each gap."""

    mean: Floats
    sd: Floats
    counts: Ints
    gaps_a_row: Ints
    seed: int

    def __call__(self, draw: int) -> Floats:
        rng, df = runtime.generator(self.seed, "draw", draw), _PRIOR_DF + self.counts - 1
        scale = np.sqrt((df - 2) / rng.chisquare(df) / (self.counts + 1))
        level = np.repeat(scale * rng.standard_normal(len(df)), self.gaps_a_row)
        own = np.repeat(scale * np.sqrt(self.counts), self.gaps_a_row) * rng.standard_normal(len(self.mean))
        return self.mean + self.sd * (level + own)


def _spread(values: Floats, table: RowMoments) -> Callable[[RowMoments], Floats]:
    """The function that gives a row's predictive standard deviation about its own mean."""
    rows = np.flatnonzero(table.counts > 1)
    rows = rows[np.argsort(table.means[rows])]
    if table.squares[rows].any():
        bins = np.array_split(rows, min(_MAX_BINS, max(1, len(rows) // _ROWS_A_BIN)))
        levels = [table.means[part].mean() for part in bins]
        priors = [table.squares[part].sum() / (table.counts[part] - 1).sum() for part in bins]
    else:
        levels, priors = [0.0], [np.nanvar(values)]

    def spread(some: RowMoments) -> Floats:
        squares = some.squares + _PRIOR_DF * np.interp(some.means, levels, priors)
        return np.sqrt(squares / (some.counts - 1 + _PRIOR_DF) * (1 + 1 / some.counts))

    return spread


def _subject_counts(subjects: Ints, values: Floats) -> Floats:
    """For each cell, how many values its row has in the same subject."""
    members = (subjects[:, None] == np.arange(subjects.max() + 1)).astype(np.float32)
    return (np.isfinite(values).astype(np.float32) @ members)[:, subjects]


def _hide(block: Block, subjects: Ints, table: RowMoments) -> tuple[Ints, Floats]:
    """Rows of every intensity, each with one cell hidden, or every second one with a whole subject.

    Rows and cells are chosen by rank, so that neither their order nor the seed matters.
    """
    rows = np.flatnonzero(table.counts > 1)
    rows = rows[np.argsort(table.means[rows])][:: len(rows) // _PROBES + 1]
    values, turn = block.values[rows], np.arange(len(rows))
    ranks = (turn * 0.6180339887 % 1 * table.counts[rows]).astype(int)
    columns = np.argsort(values, axis=1)[turn, ranks]
    subject = subjects == subjects[columns, None]
    whole = (turn % 2 == 1) & (np.isfinite(values) & ~subject).any(axis=1)
    values[subject & whole[:, None]] = np.nan
    values[turn, columns] = np.nan
    return rows, values


def with_noise(block: Block, additive: Additive, values: Floats, probe: Probe | None) -> Fill:
    """`values` with a standard deviation and draws. Without a `probe`, the multiple is 1."""
    table, spread = additive.rows, _spread(block.values, additive.rows)
    gaps_a_row = block.values.shape[1] - table.counts
    sd = np.repeat(spread(table), gaps_a_row)
    if probe is not None and (table.counts > 1).any():
        subjects = block.subjects
        rows, hidden = _hide(block, subjects, table)
        scale = spread(RowMoments.of(hidden, additive.offsets))[:, None]
        errors = (completed(hidden, probe(hidden, rows)) - block.values[rows]) / np.where(
            scale > 0, scale, np.nan
        )
        scored = np.isnan(hidden) & np.isfinite(errors)

        def multiple(chosen: Floats) -> float:
            return float(np.sqrt((np.sum(chosen**2) + _PRIOR_PROBES) / (len(chosen) + _PRIOR_PROBES)))

        if subjects.max() + 1 == len(subjects):
            sd *= multiple(errors[scored])
        else:  # a gap is far better known when another run of its subject has a value
            helped = _subject_counts(subjects, hidden) > 0
            near, far = multiple(errors[scored & helped]), multiple(errors[scored & ~helped])
            sd *= np.where(_subject_counts(subjects, block.values)[block.gaps] > 0, near, far)
    return Fill(values, sd, RowNoise(values, sd, table.counts, gaps_a_row, block.seed))
