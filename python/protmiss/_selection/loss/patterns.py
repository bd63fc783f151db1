"""The likelihood of some rows' patterns of gaps, where a condition without a value may be switched off.

Such a row has two accounts. Either its gaps are like any others, or the row is really gone from those
conditions, and their gaps say nothing of the detection curves. The share of rows that switch off in
each way is fitted by EM whenever the likelihood is evaluated, so the curves never have to explain them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._native import selection as native
from protmiss._selection.constants import MIN_PATTERN_ROWS, SWITCH_PRIOR_ROWS
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.samples.groups import SampleGroups, group_sums, members

_EM_STEPS = 20


@dataclass(frozen=True)
class Patterns:
    """Rows as the kernel reads them. `absence_shifts` pairs each shift with its chance."""

    values: Floats
    variance: Floats
    noise: Floats
    ignored: Bools | None
    conditions: list[list[int]]
    absence_shifts: list[tuple[float, float]]


def absent_conditions(values: Floats, groups: SampleGroups) -> Bools:
    """Rows x conditions: no value, although two samples or more could have shown one."""
    seen, lost = ~np.isnan(values), groups.in_empty_batch(values)
    working = np.atleast_2d(seen.any(axis=0))
    chances = group_sums(working if lost is None else working & ~lost, groups.conditions)
    return (group_sums(seen, groups.conditions) == 0) & (chances >= 2) & seen.any(axis=1, keepdims=True)


@dataclass(frozen=True)
class PatternFit:
    """The log likelihood, the scores of `SwitchablePatterns.table` with the weight of each, and the
    chance that each of `SwitchablePatterns.rows` is switched off, with the log likelihood ratio for that."""

    log: float
    scores: Floats
    weights: Floats
    switched: Floats
    log_ratio: Floats


class SwitchablePatterns:
    """`table` holds every row, and then again those `rows` that are absent somewhere, with those gaps
    ignored."""

    def __init__(
        self,
        values: Floats,
        variance: Floats,
        groups: SampleGroups,
        absent: Bools,
        absence_shifts: list[tuple[float, float]],
        population: int | None = None,
    ) -> None:
        """`population` counts the rows that these stand among, if the others are absent nowhere."""
        self.count, self.rows = len(values), np.flatnonzero(absent.any(axis=1))
        self.population = population or self.count
        self.kinds, self.shares = _kinds(absent[self.rows])
        both, ignored = np.r_[np.arange(self.count), self.rows], groups.in_empty_batch(values)
        ignored = np.zeros((len(both), values.shape[1]), dtype=bool) if ignored is None else ignored[both]
        ignored[self.count :] |= absent[self.rows][:, groups.conditions]
        conditions = members(groups.conditions)
        self.table = Patterns(values[both], variance[both], groups.noise, ignored, conditions, absence_shifts)
        if not ignored.any():
            self.table = replace(self.table, ignored=None)

    def fit(self, curves: LossParameters) -> PatternFit:
        found = native.pattern_likelihoods(self.table, curves, runtime.job("Fitting detection curves"))
        steady, weights = found["log"][: self.count], np.ones(len(found["log"]))
        log_ratio = found["log"][self.count :] - steady[self.rows]
        odds = self.shares * np.exp(np.minimum(log_ratio, 200.0))
        gain, switched = self._switch(odds) if len(odds) else (0.0, odds)
        weights[self.rows], weights[self.count :] = 1 - switched, switched
        return PatternFit(float(steady.sum()) + gain, found["scores"], weights, switched, log_ratio)

    def _switch(self, odds: Floats) -> tuple[float, Floats]:
        """What switching adds to the log posterior at its best shares, and each row's chance of it."""
        prior, total = SWITCH_PRIOR_ROWS / (self.kinds.max() + 1), self.population + 2 * SWITCH_PRIOR_ROWS
        switched = odds / (odds + 20.0)
        for _ in range(_EM_STEPS):
            rates = (np.bincount(self.kinds, switched) + prior) / total
            steady, off = 1 - rates.sum(), rates[self.kinds] * odds
            switched = off / (steady + off)
        others = self.population - len(odds) + SWITCH_PRIOR_ROWS
        return np.log(steady + off).sum() + others * np.log(steady) + prior * np.log(rates).sum(), switched


def _kinds(absent: Bools) -> tuple[Ints, Floats]:
    """The kind of each row's absence, and its share of that kind.

    A common set of conditions is a kind of its own. The rarer sets of one size make one together.
    """
    if not len(absent):
        return np.empty(0, dtype=np.int64), np.empty(0)
    packed = np.packbits(absent, axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    common, sizes = counts[which] >= MIN_PATTERN_ROWS, absent.sum(axis=1)
    kinds = np.unique(np.where(common, which, -sizes), return_inverse=True)[1].astype(np.int64)
    return kinds, np.where(common, 1.0, 1 / np.minimum(special.comb(absent.shape[1], sizes), 1e100))
