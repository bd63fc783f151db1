"""The difference of two estimates whose errors may be lopsided, and correlated.

A row that is absent on one side has a limit in one direction and almost none in the other, so one
standard error cannot describe it. Each direction is therefore taken on its own, as in the method of
variance estimates recovery (Zou and Donner 2008): the lower limit of a difference comes from the lower
limit of its first term and the upper limit of its second.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base.arrays import Bools, Floats
from protmiss._linear import critical_t

_MIN_KNOT_GAP = 0.05  # in units of t; two closer points do not fix a slope
_MAX_FLAT_SHARE = 0.75  # of the way to the limit; rows absent on one side have about half


@dataclass(frozen=True)
class Reach:
    """How far the truth may lie from an estimate in one direction: ``flat + t * spread`` at a t statistic.

    `flat` is 0 for an ordinary row. Where gaps set the limit, values near the estimate are all as likely.
    """

    flat: Floats
    spread: Floats


@dataclass(frozen=True)
class Estimate:
    """A change, with its error in each direction. Where it is `open`, the data set it no outer limit."""

    value: Floats
    down: Reach
    up: Reach
    df: Floats
    open: Bools

    @property
    def spread(self) -> Floats:
        return np.sqrt(self.down.spread * self.up.spread)

    @classmethod
    def of(cls, table: pd.DataFrame, confidence: float) -> Estimate:
        """From rows of `compare`.

        Towards zero, two points of the likelihood are known: the interval's limit, and the test of zero.
        """
        value, low, high, t, df = table[["log2fc", "ci_low", "ci_high", "statistic", "df"]].to_numpy(float).T
        critical, t, size = critical_t(np.nan_to_num(df, nan=1.0), confidence), np.abs(t), np.abs(value)

        def reach(width: Floats, towards_zero: Bools) -> Reach:
            known = towards_zero & (np.abs(t - critical) > _MIN_KNOT_GAP) & (t > 0) & np.isfinite(width)
            with np.errstate(divide="ignore", invalid="ignore"):
                flat = np.where(known, width - critical * (size - width) / (t - critical), 0.0)
                flat = np.clip(flat, 0.0, _MAX_FLAT_SHARE * width)
                spread = (width - flat) / critical
                return Reach(
                    flat, np.where(known & (t > critical), np.maximum(spread, (size - flat) / t), spread)
                )

        absent = (table["status"] == "absent_in_condition").to_numpy()
        return cls(value, reach(value - low, value > 0), reach(high - value, value < 0), df, absent)

    def following(self, other: Floats) -> Estimate:
        """Open rows moved out as far as `other`, with their inner limits where they were.

        The size of an absence is borrowed from other rows. Its own gaps fit any larger change as well.
        """
        further = self.open & (np.sign(self.value) * (other - self.value) > 0)
        shift = np.where(further, other - self.value, 0.0)
        down = replace(self.down, flat=self.down.flat + np.maximum(shift, 0.0))
        up = replace(self.up, flat=self.up.flat + np.maximum(-shift, 0.0))
        return replace(self, value=self.value + shift, down=down, up=up)


def difference(
    first: Estimate, second: Estimate, correlation: Floats, df: Floats, threshold: float, confidence: float
) -> dict[str, Floats]:
    """The columns of `compare` for `first` minus `second`, tested against a change of `threshold`.

    `df` are the difference's degrees of freedom; where they are NaN, Satterthwaite's (1946) rule gives them.
    """
    first, second = first.following(second.value), second.following(first.value)
    estimate = first.value - second.value
    down, up = _sum(first.down, second.up, correlation), _sum(first.up, second.down, correlation)
    rises = estimate > 0
    flat, spread = np.where(rises, down.flat, up.flat), np.where(rises, down.spread, up.spread)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.square(np.where(rises, first.down.spread, first.up.spread) / spread)
        share = np.clip(np.nan_to_num(share, nan=0.5), 0.0, 1.0)
        pooled = 1 / (share**2 / first.df + (1 - share) ** 2 / second.df)
        df = np.where(np.isnan(df), pooled, df)
        beyond = np.abs(estimate) - flat
        near, far = (beyond - threshold) / spread, (beyond + threshold) / spread
    p_value = np.clip(special.stdtr(df, -near) + special.stdtr(df, -far), np.finfo(float).tiny, 1.0)
    critical = critical_t(np.nan_to_num(df, nan=1.0), confidence)
    low, high = estimate - down.flat - critical * down.spread, estimate + up.flat + critical * up.spread
    columns = {
        "log2fc": estimate,
        "se": (high - low) / (2 * critical),
        "ci_low": low,
        "ci_high": high,
        "statistic": np.sign(estimate) * np.maximum(near, 0.0),
        "df": df,
        "p_value": p_value,
    }
    return {name: np.where(np.isnan(p_value), np.nan, values) for name, values in columns.items()}


def _sum(a: Reach, b: Reach, correlation: Floats) -> Reach:
    with np.errstate(invalid="ignore"):
        variance = np.square(a.spread - b.spread) + 2 * (1 - correlation) * a.spread * b.spread
    return Reach(a.flat + b.flat, np.where(np.isinf(a.spread + b.spread), np.inf, np.sqrt(variance)))
