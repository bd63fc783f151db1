"""The likelihood-ratio test of a contrast in rows that have gaps.

The ratio L is reported as the F (or squared t) that would give it in a complete row:
``L = power * log(1 + rank * F / df)``. With Bartlett's choice of `power`, L is close to chi-square,
which is also the scale of what the gaps add to it. So a row whose gaps say nothing gets exactly the
moderated t, and one whose evidence is all gaps gets the usual likelihood-ratio test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._linear import Design, Residuals, critical_t
from protmiss._native import selection as native
from protmiss._selection.changes.absent_rows import AbsentSides, MeasuredChanges, size_absent_changes
from protmiss._selection.constants import ABSENT_SD
from protmiss._selection.loss.model import LossModel
from protmiss._selection.samples.noise import SampleNoise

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
    absent_sd: float
    weights: Floats
    weight_slopes: Floats

    @classmethod
    def of(
        cls, design: Design, noise: SampleNoise, correlation: float | None, threshold: float
    ) -> ProfileDesign:
        """`correlation` is that of the units of a random subject."""
        effects = design.effects
        contrasts = np.array([contrast.vector for contrast in design.contrasts])
        leverage = np.square(np.linalg.qr(effects)[0]).sum(axis=1)
        blocks, penalty = np.zeros((len(effects), 0), dtype=np.int64), 0.0
        if design.blocks is not None and (design.paired or correlation):
            blocks = design.blocks[:, None]
            penalty = (1 - correlation) / correlation if correlation else 0.0
            leverage = np.maximum(leverage, 1 / len(leverage))
        _, first, groups = np.unique(np.c_[effects, blocks], axis=0, return_index=True, return_inverse=True)
        return cls(
            groups=groups.ravel().tolist(),
            effects=effects[first],
            leverage=leverage[first].tolist(),
            blocks=blocks[first].ravel().tolist(),
            block_penalty=penalty,
            contrasts=contrasts,
            joint=design.joint,
            threshold=threshold,
            absent_sd=ABSENT_SD,
            weights=noise.weights(),
            weight_slopes=1 - noise.slope,
        )


@dataclass(frozen=True)
class ProfileRows:
    """The rows to test, as the kernel reads them. The last two are rows x tests."""

    values: Floats
    ignored: Bools | None
    rows: NDArray[np.uintp]
    variance: Floats
    df: Floats
    power: Floats
    noise_level: Floats
    cut: Floats
    one_sided: Bools


@dataclass(frozen=True)
class Profiles:
    """Rows x tests, apart from `df`.

    `se` is that of a t interval as wide as this one. `near` and `far` are the F ratios against the two
    edges of the null hypothesis, and `beyond` is whether the most likely change lies outside it.
    """

    estimate: Floats
    low: Floats
    high: Floats
    se: Floats
    near: Floats
    far: Floats
    beyond: Bools
    df: Floats


def profile_rows(
    values: Floats,
    ignored: Bools | None,
    sides: AbsentSides,
    measured: MeasuredChanges,
    residuals: Residuals,
    noise_level: Floats,
    design: ProfileDesign,
    loss: LossModel,
    confidence: float,
) -> Profiles:
    """Test `sides.rows` of features x units, given their moderated variances and noise levels."""
    rank = len(design.contrasts) if design.joint else 1
    df = np.minimum(residuals.df, _MAX_DF)
    power = np.maximum(df + rank / 2 - 1, df / 2)
    critical = critical_t(df, confidence)
    cut = (power * np.log1p(critical**2 / df))[:, None]
    # Absence is one discrete outcome, and could as well have fallen on another side. The chi-square
    # tail allows for neither, so the ratio is moved by as much as divides its p-value by its weight.
    shift = 2 * np.log(sides.weight)
    cut = np.ascontiguousarray(_moved(cut, -shift))
    settings = residuals.variance, df, power, noise_level, cut, np.ascontiguousarray(sides.one_sided)
    rows = ProfileRows(values, ignored, sides.rows.astype(np.uintp), *settings)
    found = native.profile_tests(rows, design, loss.curves, runtime.job("Testing"))
    beyond = np.abs(found["estimate"]) >= design.threshold
    if not design.joint:
        size_absent_changes(found, sides, measured, np.sqrt(loss.width**2 + residuals.variance))
    ratios = (_moved(ratio, shift) for ratio in (found["near"], found["far"]))
    near, far = (df[:, None] / rank * np.expm1(np.minimum(r / power[:, None], 600)) for r in ratios)
    low, high = np.minimum(found["inner"], found["outer"]), np.maximum(found["inner"], found["outer"])
    return Profiles(
        found["estimate"], low, high, (high - low) / (2 * critical[:, None]), near, far, beyond, df
    )


def _moved(ratio: Floats, shift: Floats) -> Floats:
    """About `ratio` + `shift` where the ratio is large, and 0 where it is 0. The opposite shift undoes it."""
    lowered = ratio * ratio / np.maximum(ratio + np.abs(shift), 1e-300)
    raised = (ratio + np.sqrt(ratio * (ratio + 4 * np.abs(shift)))) / 2
    return np.where(shift > 0, raised, lowered)
