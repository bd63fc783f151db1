"""The likelihood-ratio test of a contrast in rows that have gaps.

The ratio L is reported as the F (or squared t) that would give it in a complete row:
``L = power * log(1 + rank * F / df)``. With Bartlett's choice of `power`, L is close to chi-square,
which is also the scale of what the gaps add to it. So a row whose gaps say nothing gets exactly the
moderated t, and one whose evidence is all gaps gets the usual likelihood-ratio test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear import Design, Residuals, critical_t
from protmiss._native import selection as native
from protmiss._selection.loss.parameters import LossParameters

_MAX_DF = 1e6


@dataclass(frozen=True)
class ProfileDesign:
    """A design over units, as the kernel reads it. `groups` numbers the units that it tells apart."""

    groups: list[int]
    effects: Floats
    leverage: list[float]
    blocks: list[int]
    block_penalty: float
    contrasts: Floats
    joint: bool
    threshold: float


@dataclass(frozen=True)
class Profiles:
    """Rows x tests, apart from `df`.

    `se` is that of a t interval as wide as this one. `near` and `far` are the F ratios against the two
    edges of the null hypothesis.
    """

    estimate: Floats
    low: Floats
    high: Floats
    se: Floats
    near: Floats
    far: Floats
    df: Floats


def profile_rows(
    values: Floats,
    rows: Ints,
    residuals: Residuals,
    unseen: Bools,
    design: Design,
    curves: LossParameters,
    *,
    correlation: float | None,
    threshold: float,
    confidence: float,
) -> Profiles:
    """Test `rows` of features x units, given their moderated variances.

    `unseen` marks, for rows x tests, the contrasts that observed values alone cannot estimate.
    `correlation` is that of the units of a random subject.
    """
    effects = np.ascontiguousarray(design.effects[design.leaders])
    contrasts = np.array([contrast.vector[: effects.shape[1]] for contrast in design.contrasts])
    leverage = np.square(np.linalg.qr(effects)[0]).sum(axis=1)
    blocks, penalty = np.zeros((len(effects), 0), dtype=np.int64), 0.0
    if design.blocks is not None and (design.paired or correlation):
        blocks = design.blocks[design.leaders, None]
        penalty = (1 - correlation) / correlation if correlation else 0.0
        leverage = np.maximum(leverage, 1 / len(leverage))
    _, first, groups = np.unique(np.c_[effects, blocks], axis=0, return_index=True, return_inverse=True)
    of_groups = effects[first], leverage[first].tolist(), blocks[first].ravel().tolist()
    layout = ProfileDesign(groups.ravel().tolist(), *of_groups, penalty, contrasts, design.joint, threshold)

    rank = len(contrasts) if design.joint else 1
    df = np.minimum(residuals.df, _MAX_DF)
    power = np.maximum(df + rank / 2 - 1, df / 2)
    critical = critical_t(df, confidence)
    cut = (power * np.log1p(critical**2 / df))[:, None]
    # Absence is one discrete outcome, and could as well have fallen on any other side. The chi-square
    # tail allows for neither, so the ratio is cut by as much as multiplies its p-value by the sides.
    allowance = 2 * np.log(rank + 1) * unseen
    cut = (cut + np.sqrt(cut * (cut + 4 * allowance))) / 2
    settings = np.column_stack([residuals.variance, df, power, cut])
    found = native.profile_tests(values, rows.tolist(), settings, layout, curves, runtime.job("Testing"))
    estimate, low, high, *ratios = found.reshape(len(rows), len(contrasts) // rank, 5).transpose(2, 0, 1)
    ratios = [r * r / np.maximum(r + allowance, 1e-300) for r in ratios]
    near, far = (df[:, None] / rank * np.expm1(np.minimum(r / power[:, None], 600)) for r in ratios)
    return Profiles(estimate, low, high, (high - low) / (2 * critical[:, None]), near, far, df)
