"""Protein abundances and their standard errors, from the peptides' values and gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import Design, fit_prior, fit_rows
from protmiss._native import selection as native
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.loss.model import fit_loss
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.row_stats import USUAL_VARIANCE, RowCounts, RowVariances, conditions_of, members
from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings, warn

_PILOT_CELLS = 100_000
_PILOT_PROTEINS = (100, 1000)
_PRIOR_DF = (4.0, 30.0)
_MIN_VARIANCE = 1e-6
_MIN_PEPTIDES = 30
_DISAGREEMENT_CELLS, _DISAGREEMENT_ROWS = 2_000_000, 10_000


def protein_abundances(data: Dataset, proteins: Ints) -> tuple[Floats, Floats]:
    """Proteins x samples: abundances, NaN where no peptide was seen, and their standard errors."""
    curves, conditions = fit_loss(data).curves, conditions_of(data)
    row_counts = RowCounts.of(data.array, conditions)
    rows = np.flatnonzero(~np.isnan(row_counts.mean))
    seen = np.bincount(proteins[rows], minlength=proteins.max() + 1) > 0
    groups = members(proteins[rows], rows)
    totals = np.bincount(proteins[rows], row_counts.mean[rows], len(seen))[seen].astype(np.float64)
    pilot = _pilot(groups, totals, data.shape[1])
    variance, df = _peptide_prior(data.array, pilot, row_counts, conditions, curves)
    job = runtime.job("Aggregating")
    found = native.protein_abundances(data.array, groups, variance, df, curves, job)
    abundance, se = np.full((2, len(seen), data.shape[1]), np.nan)
    abundance[seen], se[seen] = found[0].reshape(len(groups), -1), np.sqrt(found[1]).reshape(len(groups), -1)
    return abundance, se


def _pilot(groups: list[list[int]], totals: Floats, samples: int) -> list[list[int]]:
    """Some of the proteins with several peptides, evenly spread over intensity."""
    sizes = np.array([len(rows) for rows in groups])
    several = np.flatnonzero(sizes > 1)
    if not len(several):
        return []
    several = several[np.argsort(totals[several] / sizes[several], kind="stable")]
    wanted = np.clip(len(several) * _PILOT_CELLS // (samples * sizes[several].sum()), *_PILOT_PROTEINS)
    step = -(-len(several) // wanted)
    return [groups[k] for k in several[step // 2 :: step]]


def _peptide_prior(
    values: Floats, pilot: list[list[int]], row_counts: RowCounts, conditions: Ints, curves: LossParameters
) -> tuple[Floats, float]:
    """The prior on each peptide's variance about its protein, learnt from a pilot fit of some proteins."""
    rows = row_counts.representatives(2000)
    rough = float(np.median(RowVariances.of(values[rows], conditions).variance)) or USUAL_VARIANCE
    variance = np.full(len(values), rough)
    if not pilot:
        warn("no protein has two peptides, so standard errors reflect the variance between samples alone")
        return variance, _PRIOR_DF[0]
    peptides = np.concatenate(pilot)
    df = _PRIOR_DF[0]
    for _ in range(2):
        job = runtime.job("Learning the peptides' variance")
        squares, own_df = np.zeros((2, len(values)))
        found = native.protein_abundances(values, pilot, variance, df, curves, job)[2]
        squares[peptides], own_df[peptides] = found.reshape(-1, 2).T
        own_df = np.where(own_df > 0.5, own_df.round(1), 0.0)
        with collect_warnings():  # too few peptides to learn from leave the rough variance standing
            prior = fit_prior(squares / np.maximum(own_df, 0.5), own_df, row_counts.mean)
        variance = np.maximum(np.nan_to_num(prior.variance, nan=rough), _MIN_VARIANCE)
        df = float(np.clip(prior.df[0], *_PRIOR_DF))
    return variance, df


def _codes(data: Dataset) -> tuple[Ints, pd.Index]:
    return data.proteins() or (np.arange(data.shape[0]), data.index)


@once_per_dataset
def protein_table(data: Dataset) -> Dataset:
    """The abundances as a table of their own, in the order of `Dataset.proteins`."""
    codes, names = _codes(data)
    abundance, se = protein_abundances(data, codes)
    return Dataset(pd.DataFrame(abundance, names, data.samples), data.design, se=se)


def disagreement(peptides: Dataset, proteins: Dataset, design: Design) -> Floats:
    """For each test, the variance that a protein gains because its peptides differ in their change.

    It is a multiple of the protein's squared standard error. Replicates cannot show this error, since
    a peptide that is off in one condition is off in all of its samples.
    """
    codes = _codes(peptides)[0]
    rows = np.flatnonzero(np.bincount(codes)[codes] > 1)
    if len(rows) < _MIN_PEPTIDES:
        return np.zeros(1 if design.joint else len(design.contrasts))
    most = max(_DISAGREEMENT_CELLS // peptides.shape[1], _DISAGREEMENT_ROWS)
    if len(rows) > most:
        rows = np.intersect1d(
            rows, RowCounts.of(peptides.array, conditions_of(peptides)).representatives(most)
        )
    fits = fit_rows(peptides.array[rows] - proteins.array[codes[rows]], design)
    own = fits.strata[-1]
    used = own.variance > 0
    excess = np.zeros(fits.estimate.shape[1])
    for i in range(len(excess)):
        rows = np.flatnonzero(used & ~np.isnan(fits.estimate[:, i]))
        if len(rows) >= _MIN_PEPTIDES:
            squares = fits.estimate[rows, i] ** (1 if design.joint else 2) / fits.unscaled[rows, i]
            rank = len(design.contrasts) if design.joint else 1
            levels, which = np.unique(own.df[rows], return_inverse=True)
            ratio = np.median(squares / own.variance[rows] / special.fdtri(rank, levels, 0.5)[which])
            # The standard errors hold a share of the disagreement already.
            df = np.median(own.df[rows])
            excess[i] = max(ratio - 1, 0.0) * (df + rank) / (df + ratio * rank)
    return excess
