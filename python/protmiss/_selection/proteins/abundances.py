"""Protein abundances and their standard errors, from the peptides' values and gaps.

In batches, each batch is fitted alone, since a peptide has a level of its own in each and may be lost
from one as a whole. The peptides' levels then give the protein's level in each batch, by the same fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear import fit_prior
from protmiss._native import selection as native
from protmiss._selection import constants
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.loss.model import loss_model
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.proteins.strays import Strays, find_strays
from protmiss._selection.samples.groups import SampleGroups, members
from protmiss._selection.samples.noise import sample_groups
from protmiss._selection.samples.row_stats import MIN_VARIANCE, RowCounts, RowVariances
from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings, counted, listing, warn

_PILOT_BATCHES = 8


@dataclass(frozen=True)
class ProteinFit:
    """`table` has the abundances and their standard errors, in the order of `Dataset.proteins`."""

    table: Dataset
    strays: Strays
    conditions: Ints


@dataclass(frozen=True)
class PeptideTable:
    """As the kernel reads it: `rows` come protein by protein, and `starts` says where each begins."""

    values: Floats
    rows: NDArray[np.uintp]
    starts: NDArray[np.uintp]
    prior_variance: Floats
    prior_df: float
    noise: Floats
    curves: LossParameters
    tails: float = constants.PEPTIDE_TAILS
    min_spread: float = constants.MIN_ABUNDANCE_SPREAD


@dataclass(frozen=True)
class _Peptides:
    """`order` lists the rows to fit, protein by protein."""

    values: Floats
    proteins: Ints
    order: Ints
    groups: SampleGroups
    curves: LossParameters

    def fit_batch(self, columns: Ints, variance: Floats, df: float) -> tuple[Ints, Ints, native.Abundances]:
        """The rows and the proteins that have a value in these samples, and their fit."""
        whole = len(columns) == self.values.shape[1]
        values = self.values if whole else self.values.take(columns, axis=1)
        rows = self.order[~np.isnan(np.fmax.reduce(values, axis=1))[self.order]]
        starts = (
            np.flatnonzero(np.diff(self.proteins[rows], prepend=-1, append=-1))
            if len(rows)
            else np.zeros(1, int)
        )
        positions = rows.astype(np.uintp), starts.astype(np.uintp)
        table = PeptideTable(
            values, *positions, variance, df, self.groups.noise[columns], self.curves.take(columns)
        )
        return (
            rows,
            self.proteins[rows[starts[:-1]]],
            native.protein_abundances(table, runtime.job("Aggregating")),
        )


@once_per_dataset
def protein_codes(data: Dataset) -> tuple[Ints, pd.Index]:
    return data.proteins() or (np.arange(data.shape[0]), data.index)


@once_per_dataset
def protein_fit(data: Dataset, weights: bool) -> ProteinFit:
    (proteins, names), groups = protein_codes(data), sample_groups(data, weights)
    loss, values = loss_model(data, weights), data.array
    strays = find_strays(values, proteins, groups.conditions, loss._switching)
    if (doubted := strays.set_aside.any(axis=1)).any():
        values = np.where(strays.set_aside[:, groups.conditions][proteins], np.nan, values)
        warn(
            f"most peptides of {counted(int(doubted.sum()), 'protein')} ({listing(names[doubted])}) vanish "
            "from a condition while a few stay unchanged; those few were taken for wrong matches, so the "
            "protein counts as absent there; check them in the peptides' results"
        )
    if len(names) == len(proteins):
        warn("no protein has two peptides, so standard errors reflect the variance between samples alone")
    peptides = _Peptides(values, proteins, np.argsort(proteins, kind="stable"), groups, loss.curves)
    abundance, variance, settled = _abundances(peptides)
    if not settled.all():
        warn(
            f"the fit of {counted(int((~settled).sum()), 'protein')} ({listing(names[~settled])}) did not "
            "converge, so those abundances are rough; their peptides probably disagree"
        )
    table = Dataset(pd.DataFrame(abundance, names, data.samples), data.design, se=np.sqrt(variance))
    return ProteinFit(table, strays, groups.conditions)


def _abundances(peptides: _Peptides) -> tuple[Floats, Floats, Bools]:
    """Proteins x samples of abundances and their variances, and whether each protein's fit converged."""
    (n, p), count = peptides.values.shape, peptides.proteins.max() + 1
    batches = [np.array(columns) for columns in members(peptides.groups.batches)]
    prior = _peptide_prior(peptides, batches)
    abundance, variance = np.full((2, count, p), np.nan)
    levels, settled = np.full((n, len(batches)), np.nan), np.ones(count, dtype=bool)
    for batch, columns in enumerate(batches):
        rows, owners, found = peptides.fit_batch(columns, *prior)
        abundance[np.ix_(owners, columns)], variance[np.ix_(owners, columns)] = (
            found["abundance"],
            found["variance"],
        )
        levels[rows, batch] = found["levels"]
        settled[owners] &= found["converged"]
    if len(batches) > 1:
        # Within a batch an abundance is the sum of the peptides seen there, and these differ by batch.
        totals = np.full((count, len(batches)), -np.inf)
        np.logaddexp2.at(totals, peptides.proteins, np.nan_to_num(levels, nan=-np.inf, neginf=-np.inf))
        silent = LossParameters(
            np.full(len(batches), -1e3), np.full(len(batches), 0.5), 1.0, 1.0, np.ones(len(batches))
        )
        alike = SampleGroups.alike(len(batches))
        across, _, also = _abundances(_Peptides(levels, peptides.proteins, peptides.order, alike, silent))
        abundance += (across - totals)[:, peptides.groups.batches]
        settled &= also
    return abundance, variance, settled


def _pilot(peptides: _Peptides, means: Floats, samples: int) -> Ints:
    """The rows of some of the proteins with several peptides, evenly spread over intensity."""
    known = ~np.isnan(means)
    sizes, totals = (
        np.bincount(peptides.proteins, known),
        np.bincount(peptides.proteins, np.nan_to_num(means)),
    )
    several = np.flatnonzero(sizes > 1)
    several = several[np.argsort((totals[several] / sizes[several]).round(9), kind="stable")]
    cells = max(samples * sizes[several].sum(), 1)
    wanted = int(np.clip(len(several) * constants.PILOT_CELLS // cells, *constants.PILOT_PROTEINS))
    step = max(-(-len(several) // wanted), 1)
    return peptides.order[np.isin(peptides.proteins[peptides.order], several[step // 2 :: step])]


def _peptide_prior(peptides: _Peptides, batches: list[Ints]) -> tuple[Floats, float]:
    """The prior on each peptide's variance about its protein, learnt from a pilot fit of some proteins."""
    values, groups = peptides.values, peptides.groups
    row_counts = RowCounts.of(values, groups.conditions)
    rough = float(np.median(RowVariances.of(values[row_counts.representatives(2000)], groups).variance))
    variance, df = np.full(len(values), rough), constants.PEPTIDE_PRIOR_DF[0]
    batches = sorted(batches, key=len, reverse=True)[:_PILOT_BATCHES]
    rows = _pilot(peptides, row_counts.mean, sum(map(len, batches)))
    pilot = _Peptides(values, peptides.proteins, rows, groups, peptides.curves)
    for _ in range(2 if len(rows) else 0):
        squares, own_df = np.zeros((2, len(values)))
        for columns in batches:
            fitted, _, found = pilot.fit_batch(columns, variance, df)
            squares[fitted] += found["squares"]
            own_df[fitted] += found["df"]
        own_df = own_df.round(9)  # two like peptides in two samples have exactly a half each
        own_df = np.where(own_df > 0.5, own_df.round(1), 0.0)
        with collect_warnings():  # too few peptides to learn from leave the rough variance standing
            prior = fit_prior(squares / np.maximum(own_df, 0.5), own_df, row_counts.mean)
        variance = np.maximum(np.nan_to_num(prior.variance, nan=rough), MIN_VARIANCE)
        df = float(np.clip(prior.df[0], *constants.PEPTIDE_PRIOR_DF))
    return variance, df
