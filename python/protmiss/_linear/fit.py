"""Least squares for each row on its observed values, with paired or random subjects.

Random subjects are fitted by generalised least squares under one consensus correlation (Smyth 2005).
That correlation only sets the weights. Each row keeps two residual variances, within and between
subjects, as in a split-plot analysis, so a row whose own correlation is higher is not overrated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._linear.design import Design
from protmiss._linear.model import Model
from protmiss._linear.robust import trimmed_mean
from protmiss._native import linear as native

_STAGE = "Fitting rows"
_CONSENSUS_CELLS = 200_000
_CONSENSUS_ROWS = (100, 2000)
_CONSENSUS_TRIM = 0.15
_HIGHEST_CORRELATION = 0.99


@dataclass(frozen=True)
class Residuals:
    """Each row's residual variance (NaN without freedom) and its degrees of freedom."""

    variance: Floats
    df: Floats


@dataclass(frozen=True)
class RowFits:
    """Rows x tests, where a joint design has one test, apart from `mean` and `strata`.

    Attributes
    ----------
    strata
        The residuals; with random subjects, those within subjects and then those between them.
    estimate
        The contrast's value, or for a joint test its mean square. NaN if gaps leave it undefined.
    unscaled
        The variance of `estimate` over the residual variance; 1 for a joint test.
    between
        The share of that variance that belongs to the second stratum.
    rank
        For a joint test, the number of its contrasts that the row can estimate.
    correlation
        The consensus correlation that was used, or None without random subjects.
    """

    mean: Floats
    strata: list[Residuals]
    estimate: Floats
    unscaled: Floats
    between: Floats
    rank: Floats
    correlation: float | None

    @classmethod
    def of(cls, fits: native._RowFits, correlation: float | None) -> RowFits:
        strata = [Residuals(stratum.variance, stratum.df) for stratum in fits.strata]
        return cls(fits.mean, strata, fits.estimate, fits.unscaled, fits.between, fits.rank, correlation)


def fit_rows(values: Floats, design: Design, correlation: float | None = None) -> RowFits:
    """Fit `design` to each row of features x samples. Technical replicates are averaged first.

    Examples
    --------
    >>> import pandas as pd
    >>> from protmiss._linear import resolve_design
    >>> design = resolve_design(pd.DataFrame({"condition": list("AABB")}), ("B", "A"))
    >>> fit_rows(np.array([[1.0, 3.0, 7.0, np.nan]]), design).estimate.round(6)
    array([[5.]])
    """
    values = np.ascontiguousarray(design.collapse(values))
    if design.blocks is None or design.paired or correlation is None:
        correlation = subject_correlation(values, design)
    return RowFits.of(
        native.fit_rows(values, Model.of(design, correlation), runtime.job(_STAGE)), correlation
    )


def subject_correlation(values: Floats, design: Design) -> float | None:
    """The typical correlation between units of one random subject, from 0 to 0.99; None without those.

    It is the trimmed mean, on Fisher's z scale, of each row's restricted maximum likelihood
    estimate (Smyth 2005). A large table, of features x units, is thinned to rows spread evenly over
    intensity.
    """
    if design.blocks is None or design.paired:
        return None
    within = _likelihood(values, design, 1.0)
    rows = np.flatnonzero(within.rss > 0)
    if len(rows) == 0:
        return 0.0
    wanted = int(np.clip(_CONSENSUS_CELLS // values.shape[1], *_CONSENSUS_ROWS))
    rows = rows[np.argsort(within.mean[rows], kind="stable")][:: -(-len(rows) // wanted)]
    sample = values[rows[_likelihood(values[rows], design, 0.0).df > within.df[rows]]]
    if len(sample) == 0:
        return 0.0
    lowest = 0.01 - 1 / max(np.bincount(design.blocks[design.leaders]).max() - 1, 1)
    grid = np.linspace(np.arctanh(lowest), np.arctanh(_HIGHEST_CORRELATION), 25)
    fits = (_likelihood(sample, design, float(np.tanh(z))) for z in grid)
    deviance = np.array([f.df * np.log(np.maximum(f.rss, 1e-300)) + f.log_determinant for f in fits])
    best = deviance.argmin(axis=0)
    inner = np.clip(best, 1, len(grid) - 2)
    before, at, after = (deviance[inner + step, np.arange(len(sample))] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=(best == inner) & (bend > 0))
    return max(0.0, float(np.tanh(trimmed_mean(grid[best] + shift * (grid[1] - grid[0]), _CONSENSUS_TRIM))))


def _likelihood(values: Floats, design: Design, correlation: float) -> native._Likelihood:
    return native.restricted_likelihood(values, Model.of(design, correlation), runtime.job(_STAGE))
