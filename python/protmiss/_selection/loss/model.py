"""`LossModel`: the fitted account of how a table's values got lost."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base import options, runtime
from protmiss._selection import constants
from protmiss._selection.cache import once_per_dataset
from protmiss._selection.loss.fit import fit_curves
from protmiss._selection.loss.fitness import check_fitness
from protmiss._selection.loss.panels import FittedRows
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.patterns import absent_conditions
from protmiss._selection.loss.sway import sway_of
from protmiss._selection.loss.switching import SeenChanges, Switching, fit_switching
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.hidden_batches import describe_hidden_batches
from protmiss._selection.samples.noise import sample_groups
from protmiss._selection.samples.row_stats import RowCounts, RowVariances
from protmiss.dataset import Dataset, as_dataset, detached
from protmiss.errors import InputError, counted, warn

_FAR_BELOW = 100.0  # log2 units under every value: a limit that never matters


@dataclass(frozen=True, repr=False, eq=False)
class LossModel:
    """How values got lost.

    A value y is seen in sample j with chance ``(1 - random_loss[j]) * Phi((y - limit[j] - u) / width)``.
    Phi is the normal distribution function, and u is the feature's own offset: normal, with mean 0
    and standard deviation `offset_sd`. Two kinds of gap are not of this making: those of a batch that
    lost the feature as a whole, and those of a condition in which it is switched off.

    Attributes
    ----------
    informative
        Whether faint features clearly have more gaps than bright ones.
    """

    curves: LossParameters
    informative: bool
    _samples: pd.DataFrame
    _switching: Switching = field(default_factory=Switching.none)
    _typical_variance: float = constants.USUAL_VARIANCE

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

    @property
    def n_switched(self) -> float:
        """About how many features are switched off in some condition, and not merely faint there."""
        return float(self._switching.chance.sum())

    def detection(self, intensities: Any, *, offset: float | None = None) -> pd.DataFrame:
        """The chance that a value is seen: over all features, or for those with one `offset`.

        Returns
        -------
        DataFrame
            Log2 `intensities` x samples.
        """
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
            f"\n  switched off in some condition: about {counted(round(self.n_switched), 'feature')}"
        ) + ("" if self.informative else "\n  gaps show no clear link with intensity")


def fit_loss(
    data: Any, *, weights: bool = True, threads: int | None = None, progress: runtime.Progress = None
) -> LossModel:
    """Fit each sample's detection curve and random loss, as the ``selection`` methods do.

    Parameters
    ----------
    data
        A `Dataset`, or a DataFrame or array of log2 intensities, features x samples.
    weights
        False takes all samples to be equally noisy.
    threads, progress
        The most threads to use; True for a progress bar, or a function of (stage, share done).

    Returns
    -------
    LossModel

    Raises
    ------
    InputError
        If the table has no observed value.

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
        return loss_model(data, options.flag("weights", weights))


@once_per_dataset
def loss_model(data: Dataset, weights: bool) -> LossModel:
    p = data.shape[1]
    lowest = np.fmin.reduce(data.array, axis=0)
    used = np.flatnonzero(~np.isnan(lowest))
    if not len(used):
        raise InputError("the table has no observed value, so there is nothing to fit; check the input")
    values = data.array if len(used) == p else np.ascontiguousarray(data.array[:, used])
    every = sample_groups(data, weights)
    groups = every.take(used)
    row_counts = RowCounts.of(values, groups.conditions)

    # An empty sample is a failed run: it loses everything at random, and so tells nothing.
    limit, random = np.full(p, lowest[used].min() - _FAR_BELOW), np.full(p, 1 - 1e-9)
    random[used] = constants.RANDOM_LOSS_RANGE[0]
    sway = np.ones(p)
    samples = pd.DataFrame(np.nan, data.samples, ["random_loss", "limit"])
    has_value = ~np.isnan(row_counts.mean)
    if (row_counts.counts[has_value].sum(axis=1) == len(used)).all():
        return LossModel(LossParameters(limit, random, 1.0, 1.0, sway), False, samples)
    _warn_of_pooling(groups)
    rows = row_counts.representatives(int(np.interp(len(used), *constants.LOSS_ROWS)))
    spread = RowVariances.of(values[rows], groups)
    shifts = SeenChanges.of(spread.means, spread.counts, spread.variance).absence_shifts()
    absent = absent_conditions(values[rows], groups)
    sway[used] = sway_of(groups.noise)
    as_detected = values[rows] - spread.shifts - (1 - sway[used]) * spread.residuals
    table = FittedRows(as_detected, spread.variance, groups, absent, shifts, sway[used])
    curves, converged = fit_curves(table, row_counts.counts[has_value])
    if blocks := describe_hidden_batches(data, rows):
        warn(blocks)
    elif not converged:
        warn(
            "the fit of the detection curves did not converge, so results that rest on gaps are rough; "
            "check for failed runs and for batches that the sample sheet does not name"
        )
    limit[used], random[used] = curves.limit + spread.shifts, curves.random
    samples.iloc[used] = np.column_stack([random, limit])[used]
    curves = replace(curves, limit=limit, random=random, sway=sway)
    typical = float(np.median(spread.variance))
    switching = fit_switching(data.array, every, curves, shifts, typical)
    informative, misfit = check_fitness(values, groups, row_counts, switching)
    if misfit and not blocks:
        warn(misfit)
    return LossModel(curves, informative, samples, switching, typical)


def _warn_of_pooling(groups: SampleGroups) -> None:
    if "condition" in groups.pooled:
        warn(
            "most conditions have a single sample, so the model of gaps treats all samples as one "
            "condition; if some are replicates, give them the same condition"
        )
    if "batch" in groups.pooled:
        warn(
            "most batches have a single sample, so the model of gaps does without batches; "
            "the batch column should name the plex, plate or site that samples share"
        )
