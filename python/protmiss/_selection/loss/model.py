"""`LossModel`: the fitted account of how a table's values got lost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.loss.fit import MIN_RANDOM_LOSS, fit_curves
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.row_stats import RowCounts, conditions_of
from protmiss.dataset import Dataset, as_dataset, detached
from protmiss.errors import InputError, counted, warn

_MIN_GAPS = 30
_MANY_ROWS = 200
_MIN_CONTRAST = 1.15  # gaps in the faintest third of rows, over gaps in the brightest third
_MAX_BRIGHT_GAPS = 0.4
_FAR_BELOW = 100.0


@dataclass(frozen=True, repr=False, eq=False)
class LossModel:
    """How values got lost.

    A value y is seen in sample j with chance ``(1 - random_loss[j]) * Phi((y - limit[j] - u) / width)``.
    Phi is the normal distribution function, and u is the feature's own offset: normal, with mean 0
    and standard deviation `offset_sd`.

    Attributes
    ----------
    informative
        Whether faint features clearly have more gaps than bright ones.
    """

    curves: LossParameters
    informative: bool
    _samples: pd.DataFrame

    @property
    def samples(self) -> pd.DataFrame:
        """Each sample's ``random_loss`` and ``limit`` (log2); NaN where there is nothing to estimate."""
        return detached(self._samples)

    @property
    def width(self) -> float:
        """The standard deviation of the detection curve, in log2 units."""
        return self.curves.width

    @property
    def offset_sd(self) -> float:
        """How much features differ in their own detection limit, in log2 units."""
        return self.curves.offset_sd

    def detection(self, intensities: Any, *, offset: float | None = None) -> pd.DataFrame:
        """The chance of being seen, intensities x samples: over all features, or at one `offset`."""
        y = np.asarray(intensities, dtype=np.float64).ravel()
        width = np.hypot(self.width, self.offset_sd) if offset is None else self.width
        z = (y[:, None] - self.curves.limit - (offset or 0.0)) / width
        index = pd.Index(y, name="intensity")
        return pd.DataFrame(
            (1 - self.curves.random) * special.ndtr(z), index, self._samples.index.copy(deep=True)
        )

    def __repr__(self) -> str:
        limit, random = self._samples["limit"], self._samples["random_loss"]
        if limit.isna().all():
            return "LossModel: no gaps, so nothing to estimate"
        return (
            f"LossModel: {counted(len(limit), 'sample')}\n"
            f"  detection limit: {limit.min():.2f} to {limit.max():.2f} (log2), width {self.width:.2f}, "
            f"feature offsets' sd {self.offset_sd:.2f}\n"
            f"  random loss: {random.min():.1%} to {random.max():.1%} of values"
        ) + ("" if self.informative else "\n  gaps show no clear link with intensity")


def fit_loss(data: Any, *, threads: int | None = None, progress: runtime.Progress = None) -> LossModel:
    """Fit each sample's detection curve and random loss, as the ``selection`` methods do.

    Parameters
    ----------
    data
        A `Dataset`, or a DataFrame or array of log2 intensities, features x samples.
    threads, progress
        The most threads to use; True for a progress bar, or a function of (stage, share done).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(25, 2, (3000, 1)) + rng.normal(0, 0.3, (3000, 6))
    >>> values[values + rng.normal(0, 1, values.shape) < 23] = np.nan
    >>> round(fit_loss(values).samples["limit"].mean())
    23
    """
    data = as_dataset(data)
    with runtime.scope(threads, progress):
        return _fit(data)


@once_per_dataset
def _fit(data: Dataset) -> LossModel:
    p = data.shape[1]
    lowest = np.fmin.reduce(data.array, axis=0)
    used = np.flatnonzero(~np.isnan(lowest))
    if not len(used):
        raise InputError("the table has no observed value, so there is nothing to fit; check the input")
    values = data.array if len(used) == p else np.ascontiguousarray(data.array[:, used])
    conditions = conditions_of(data, used)
    row_counts = RowCounts.of(values, conditions)
    has_value = ~np.isnan(row_counts.mean)
    gaps = len(used) - row_counts.counts[has_value].sum(axis=1)

    # An empty sample is a failed run: it loses everything at random, and so tells nothing.
    limit, random = np.full(p, lowest[used].min() - _FAR_BELOW), np.full(p, 1 - 1e-9)
    samples = pd.DataFrame(np.nan, data.samples, ["random_loss", "limit"])
    if not gaps.any():
        random[used] = MIN_RANDOM_LOSS
        return LossModel(LossParameters(limit, random, 1.0, 1.0), False, samples)
    informative = _check_fitness(row_counts.mean[has_value], gaps, len(used))
    curves = fit_curves(values, conditions, row_counts)
    limit[used], random[used] = curves.limit, curves.random
    samples.iloc[used] = np.column_stack([curves.random, curves.limit])
    return LossModel(LossParameters(limit, random, curves.width, curves.offset_sd), informative, samples)


def _check_fitness(means: Floats, gaps: Floats, samples: int) -> bool:
    """Warn of data that the model does not suit, and say whether gaps follow intensity."""
    if gaps.sum() < _MIN_GAPS and len(means) >= _MANY_ROWS:
        return False  # so few gaps in so many rows do show that the limits lie under the data
    if gaps.sum() < _MIN_GAPS or len(means) < 6:
        warn(
            f"with only {counted(int(gaps.sum()), 'gap')} in {counted(len(means), 'feature')}, the detection "
            "curves rest mostly on their priors; treat results that depend on gaps with caution"
        )
        return False
    shares = gaps[np.argsort(means, kind="stable")] / samples
    faint, bright = shares[: len(shares) // 3], shares[-(len(shares) // 3) :]
    error = np.sqrt((faint.var() + bright.var()) / len(faint))
    found = f"the faintest third of features is {faint.mean():.0%} gaps, the brightest {bright.mean():.0%}"
    if faint.mean() <= max(_MIN_CONTRAST * bright.mean(), bright.mean() + 2 * error):
        warn(
            f"gaps show no clear link with intensity ({found}), so a gap is no sign of a low value; if whole "
            "batches are missing, as with TMT plexes, impute with mechanism='random' and compare with "
            "method='moderated_t'"
        )
        return False
    if shares[-max(len(shares) // 10, 1) :].mean() > _MAX_BRIGHT_GAPS:
        warn(
            f"even bright features are often missing ({found}), so they may be truly absent, as in "
            "metaproteomes; if so, do not impute, and compare with method='combined'"
        )
    return True
