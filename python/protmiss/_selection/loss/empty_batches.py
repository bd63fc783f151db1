"""Why a row has no value in a batch.

Either each of its cells fell under the detection curve, or the batch lost the row as a whole, as when
it is never identified in a plex. The second is likelier for faint rows, but says nothing of the row's
level in that batch. Its log odds are the batch's own, plus a slope in the row's intensity. They are
fitted by EM to the empty batches that the curves leave unexplained.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._selection.constants import BATCH_LOSS_PRIOR_SD
from protmiss._selection.loss.censoring import Censored, joint_limit
from protmiss._selection.loss.parameters import LossParameters

_OFFSETS = np.linspace(-3.0, 3.0, 9)
_FIT_BLOCKS, _MIN_FIT_ROWS = 30_000, 200
_EM_STEPS = 25


@dataclass(frozen=True)
class BatchTable:
    """Rows x batches: the count of values, and the mean and variance of the level, known or imputed."""

    seen: Floats
    level: Floats
    variance: Floats

    def take(self, rows: Ints | slice) -> BatchTable:
        return BatchTable(self.seen[rows], self.level[rows], self.variance[rows])


@dataclass(frozen=True)
class EmptyBatches:
    """For each empty batch of each row: the chance that it was lost as a whole, and its level's posterior."""

    p_batch: Floats
    mean: Floats
    variance: Floats


class _Accounts:
    """What the curves say of some rows, at each of a few offsets (the first axis)."""

    def __init__(self, table: BatchTable, batches: Ints, curves: LossParameters, noise: float) -> None:
        sizes = np.bincount(batches).astype(np.float64)
        limit, random = (np.bincount(batches, each) / sizes for each in (curves.limit, curves.random))
        width, offsets = np.sqrt(curves.width**2 + noise), curves.offset_sd * _OFFSETS
        self.rows, self.columns = empty = np.nonzero(table.seen == 0)
        self.log_offsets = np.tile(-0.5 * _OFFSETS[:, None] ** 2, len(table.seen))
        for log, offset in zip(self.log_offsets, offsets, strict=True):
            chance = np.maximum((1 - random) * special.ndtr((table.level - limit - offset) / width), 1e-12)
            cells = table.seen * np.log(chance) + (sizes - table.seen) * np.log1p(-chance)
            log += np.where(table.seen > 0, cells, 0.0).sum(axis=1)
        limit, widths = (part[self.columns] for part in joint_limit(limit, width, sizes))
        self.level, self.variance = table.level[empty], table.variance[empty]
        self.censored = Censored.of(self.level, self.variance, limit + offsets[:, None], widths)
        floor = (random**sizes)[self.columns]
        self.cell_by_cell = floor + (1 - floor) * self.censored.chance

    def weigh(self, loss: Floats) -> tuple[Floats, Floats]:
        """Given rows x batches of the chance of loss, each offset's share, and that share over the
        whole chance of being empty."""
        loss = loss[self.rows, self.columns]
        chance = loss + (1 - loss) * self.cell_by_cell
        logs = [np.bincount(self.rows, log, self.log_offsets.shape[1]) for log in np.log(chance)]
        return loss, special.softmax(self.log_offsets + logs, axis=0)[:, self.rows] / chance

    def posterior(self, loss: Floats) -> EmptyBatches:
        loss, shares = self.weigh(loss)
        low, fall = shares * (1 - loss) * self.censored.chance, self.censored.mean - self.level
        mean = (low * fall).sum(axis=0)
        variance = self.variance + (low * (self.censored.variance - self.variance + fall**2)).sum(axis=0)
        return EmptyBatches(loss * shares.sum(axis=0), self.level + mean, np.maximum(variance - mean**2, 0.0))


def explain_empty_batches(
    table: BatchTable, batches: Ints, curves: LossParameters, noise: float
) -> EmptyBatches:
    """`noise` is the variance of a typical cell."""
    intensity = table.level.mean(axis=1)
    intensity = (intensity - intensity.mean()) / max(intensity.std(), 1e-9)
    order = np.argsort(intensity.round(9), kind="stable")
    step = max(len(order) // max(_FIT_BLOCKS // table.seen.shape[1], _MIN_FIT_ROWS), 1)
    some = order[step // 2 :: step]
    odds, slope = _fit_odds(
        _Accounts(table.take(some), batches, curves, noise), intensity[some], table.seen.shape[1]
    )

    def explain(rows: slice) -> EmptyBatches:
        loss = special.expit(odds + slope * intensity[rows, None])
        return _Accounts(table.take(rows), batches, curves, noise).posterior(loss)

    parts = runtime.map_rows(explain, table.seen, "Explaining empty batches")
    return EmptyBatches(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])))


def _fit_odds(accounts: _Accounts, intensity: Floats, count: int) -> tuple[Floats, float]:
    """Each batch's log odds of losing a typical row, and their slope in the standardised intensity."""
    start = (0.5 * len(accounts.rows) + 0.5) / (len(intensity) * count + 1)
    odds, slope = np.full(count, special.logit(start)), 0.0
    for _ in range(_EM_STEPS):
        loss = special.expit(odds + slope * intensity[:, None])
        own, shares = accounts.weigh(loss)
        error, bend = -loss, loss * (1 - loss)
        error[accounts.rows, accounts.columns] += own * shares.sum(axis=0)
        # A Newton step for all batches together, one for each apart, and one for the slope.
        totals, pull = bend.sum(axis=0), BATCH_LOSS_PRIOR_SD**-2
        together = (error.sum() + 0.5) / (totals.sum() + 0.5)
        apart = (error.sum(axis=0) - together * totals - pull * (odds - odds.mean())) / (totals + pull)
        by_row, weight = error.sum(axis=1) - together * bend.sum(axis=1), bend.sum(axis=1)
        centre = weight @ intensity / weight.sum()
        turn = np.clip(
            (by_row @ intensity - pull * slope) / (weight @ (intensity - centre) ** 2 + pull), -0.5, 0.5
        )
        odds, slope = odds + np.clip(together + apart - turn * centre, -1.0, 1.0), slope + turn
    return odds, slope
