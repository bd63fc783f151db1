"""The error that a protein's change has because its peptides differ in theirs."""

from __future__ import annotations

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats
from protmiss._linear import Design, fit_rows
from protmiss._selection.constants import MIN_DISAGREEMENT_PEPTIDES
from protmiss._selection.proteins.abundances import protein_codes
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.row_stats import RowCounts
from protmiss.dataset import Dataset

_MAX_CELLS, _MIN_ROWS = 2_000_000, 10_000


def disagreement(peptides: Dataset, proteins: Dataset, design: Design) -> Floats:
    """For each test, the variance that a protein gains because its peptides differ in their change.

    It is a multiple of the protein's squared standard error. Replicates cannot show this error, since
    a peptide that is off in one condition is off in all of its samples.
    """
    codes = protein_codes(peptides)[0]
    rows = np.flatnonzero(np.bincount(codes)[codes] > 1)
    if len(rows) < MIN_DISAGREEMENT_PEPTIDES:
        return np.zeros(1 if design.joint else len(design.contrasts))
    most = max(_MAX_CELLS // peptides.shape[1], _MIN_ROWS)
    if len(rows) > most:
        rows = np.intersect1d(
            rows,
            RowCounts.of(peptides.array, SampleGroups.alike(peptides.shape[1]).conditions).representatives(
                most
            ),
        )
    fits = fit_rows(peptides.array[rows] - proteins.array[codes[rows]], design)
    own = fits.strata[-1]
    used = own.variance > 0
    excess = np.zeros(fits.estimate.shape[1])
    for i in range(len(excess)):
        rows = np.flatnonzero(used & ~np.isnan(fits.estimate[:, i]))
        if len(rows) >= MIN_DISAGREEMENT_PEPTIDES:
            squares = fits.estimate[rows, i] ** (1 if design.joint else 2) / fits.unscaled[rows, i]
            rank = len(design.contrasts) if design.joint else 1
            levels, which = np.unique(own.df[rows], return_inverse=True)
            ratio = np.median(squares / own.variance[rows] / special.fdtri(rank, levels, 0.5)[which])
            # The standard errors hold a share of the disagreement already.
            df = np.median(own.df[rows])
            excess[i] = max(ratio - 1, 0.0) * (df + rank) / (df + ratio * rank)
    return excess
