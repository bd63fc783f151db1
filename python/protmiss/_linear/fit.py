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
from protmiss._linear.robust import trimmed_mean
from protmiss._native import linear as native

_MEAN, _RSS, _DF, _LOG_DETERMINANT, _JOINT_SS, _JOINT_RANK, _JOINT_BETWEEN, _CONTRASTS = range(8)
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
    if design.blocks is None or design.paired:
        fields = _fit(values, design, 1.0)
        strata, correlation = [(fields[:, _RSS], fields[:, _DF])], None
    else:
        within = _fit(values, design, 1.0)
        correlation = _consensus(values, design, within) if correlation is None else correlation
        fields = _fit(values, design, correlation)
        extra = fields[:, _RSS] - within[:, _RSS]
        extra[extra < 1e-12 * fields[:, _RSS]] = 0.0
        strata = [(within[:, _RSS], within[:, _DF]), (extra, fields[:, _DF] - within[:, _DF])]
        if not strata[0][1].any():
            strata = strata[1:]
        elif not strata[1][1].any():
            fields, strata = within, strata[:1]
    residuals = [Residuals(_ratio(rss, df), df.copy()) for rss, df in strata]
    rank = fields[:, _JOINT_RANK].copy()
    if design.joint:
        estimate = _ratio(fields[:, _JOINT_SS], rank)[:, None]
        unscaled, between = np.ones_like(estimate), fields[:, [_JOINT_BETWEEN]]
    else:
        estimate, unscaled, between = (fields[:, _CONTRASTS + i :: 3] for i in range(3))
    between = np.where(between < 1e-9, 0.0, np.where(between > 1 - 1e-9, 1.0, between))
    return RowFits(fields[:, _MEAN].copy(), residuals, estimate, unscaled, between, rank, correlation)


def _consensus(values: Floats, design: Design, within: Floats) -> float:
    """The typical correlation between units of one block, from 0 to 0.99.

    It is the trimmed mean, on Fisher's z scale, of each row's restricted maximum likelihood
    estimate (Smyth 2005). A large table is thinned to rows spread evenly over intensity. `within` is
    the fit that gives each block a level.
    """
    rows = np.flatnonzero(within[:, _RSS] > 0)
    if design.blocks is None or len(rows) == 0:
        return 0.0
    wanted = int(np.clip(_CONSENSUS_CELLS // values.shape[1], *_CONSENSUS_ROWS))
    rows = rows[np.argsort(within[rows, _MEAN], kind="stable")][:: -(-len(rows) // wanted)]
    sample = values[rows[_fit(values[rows], design, 0.0)[:, _DF] > within[rows, _DF]]]
    if len(sample) == 0:
        return 0.0
    lowest = 0.01 - 1 / max(np.bincount(design.blocks[design.leaders]).max() - 1, 1)
    grid = np.linspace(np.arctanh(lowest), np.arctanh(_HIGHEST_CORRELATION), 25)
    fits = (_fit(sample, design, float(np.tanh(z))) for z in grid)
    deviance = np.array(
        [f[:, _DF] * np.log(np.maximum(f[:, _RSS], 1e-300)) + f[:, _LOG_DETERMINANT] for f in fits]
    )
    best = deviance.argmin(axis=0)
    inner = np.clip(best, 1, len(grid) - 2)
    before, at, after = (deviance[inner + step, np.arange(len(sample))] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=(best == inner) & (bend > 0))
    return max(0.0, float(np.tanh(trimmed_mean(grid[best] + shift * (grid[1] - grid[0]), _CONSENSUS_TRIM))))


def _fit(values: Floats, design: Design, correlation: float) -> Floats:
    """The kernel's fields for features x units. A correlation of 1 gives each block a level."""
    matrix = design.effects[design.leaders]
    contrasts = np.array([contrast.vector for contrast in design.contrasts])
    tested = len(contrasts) if design.joint else 0
    if design.joint:
        matrix, contrasts = _contrasts_last(matrix, contrasts), contrasts[:0]
    # With the sparsest columns first, the kernel's factor keeps their zeros.
    order = np.arange(matrix.shape[1])
    order[: len(order) - tested] = np.argsort(
        np.count_nonzero(matrix, axis=0)[: len(order) - tested], kind="stable"
    )
    matrix, contrasts = matrix.take(order, axis=1), contrasts.take(order, axis=1)
    blocks = np.empty(0, dtype=np.int64) if design.blocks is None else design.blocks[design.leaders]
    ratio = np.inf if correlation == 1 else correlation / (1 - correlation)
    job = runtime.job("Fitting rows")
    return native.fit_rows(values, matrix, contrasts, tested, blocks, ratio, design.unit_weights, job)


def _contrasts_last(matrix: Floats, contrasts: Floats) -> Floats:
    """The same model with the contrasts as its last coefficients, and most of its zeros kept."""
    from scipy.linalg import qr

    contrasts = contrasts / np.abs(contrasts).max(axis=1, keepdims=True)
    solved, free = np.split(qr(contrasts, mode="r", pivoting=True)[1], [len(contrasts)])
    tested = matrix[:, solved] @ np.linalg.inv(contrasts[:, solved])
    columns = np.hstack([matrix[:, free] - tested @ contrasts[:, free], tested])
    return np.where(np.abs(columns) < 1e-13, 0.0, columns)


def _ratio(total: Floats, count: Floats) -> Floats:
    return np.divide(total, count, out=np.full(len(total), np.nan), where=count > 0)
