"""Which samples look wrong, judged against their own replicates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import fullest_rows
from protmiss._selection import SampleGroups
from protmiss.dataset import Dataset

_MORE_GAPS = 0.12  # share of the features
_ROBUST_SDS = 4.0
_LOADING_FOLD = 3.0
_TIMES_FARTHER = 2.0
_TIMES_NEARER = 1.5
_MIN_SHARED_ROWS = 20
_MAX_PEERS = 60
_POLISH_SWEEPS = 3
_SAMPLES_AT_ONCE = 256


def shifts(data: Dataset) -> Floats | None:
    """What normalisation took from each sample, in log2 units."""
    for step in reversed(data.history):
        if step.name == "normalize" and (known := step.details.get("shifts")):
            return np.array([known.get(str(sample), np.nan) for sample in data.samples], dtype=float)
    return None


def concerns(data: Dataset, missing: Floats) -> list[list[str]]:
    """For each sample, what is odd about it. `missing` is each sample's share of gaps."""
    found: list[list[str]] = [[] for _ in missing]
    codes = data.codes("condition")
    assert codes is not None
    empty = missing == 1
    for j in np.flatnonzero(empty):
        found[j].append("has no value at all")
    if empty.all():
        return found

    batches = SampleGroups.of(data).batches
    usual = _usual(missing, codes, batches)
    excess = missing - usual
    bar = max(_MORE_GAPS, _ROBUST_SDS * 1.4826 * float(np.median(np.abs(excess))))
    for j in np.flatnonzero((excess > bar) & ~empty):
        found[j].append(f"lacks {missing[j]:.0%} of its values, where {usual[j]:.0%} is usual")

    if (shift := shifts(data)) is not None:
        shift = np.nan_to_num(shift)
        apart = shift - _usual(shift, codes, batches)
        for j in np.flatnonzero((np.abs(apart) > np.log2(_LOADING_FOLD)) & ~empty):
            fold = f"{2 ** abs(apart[j]):.1f}" if abs(apart[j]) < np.log2(1000) else "over 1,000"
            word = "stronger" if apart[j] > 0 else "weaker"
            found[j].append(f"was {fold} times {word} than is usual, before normalisation")

    near = _distance_to_conditions(data, codes)
    own, sizes = near[np.arange(len(codes)), codes], np.bincount(codes)
    if np.isfinite(own).any() and (typical := np.median(own[np.isfinite(own)])) > 0:
        near[:, sizes < 2] = np.inf
        for j in np.flatnonzero(np.isfinite(own)):
            other = int(near[j].argmin())
            if sizes[codes[j]] >= 3 and own[j] > _TIMES_NEARER * max(near[j, other], typical):
                found[j].append(
                    f"resembles condition {data.conditions[other]} more than its own, so check its label"
                )
            elif own[j] > _TIMES_FARTHER * typical:
                found[j].append(
                    f"differs from its replicates {own[j] / typical:.1f} times as much as is usual"
                )
    return found


def _usual(values: Floats, conditions: Ints, batches: Ints) -> Floats:
    """What each sample's condition and batch lead one to expect, by median polish."""
    of_batch = np.zeros(len(values))
    for _ in range(_POLISH_SWEEPS if batches.any() else 0):
        of_batch = _medians(values - _medians(values - of_batch, conditions), batches)
    return of_batch + _medians(values - of_batch, conditions)


def _medians(values: Floats, codes: Ints) -> Floats:
    """The median in each sample's group, or over all samples where a group has under three."""
    medians = pd.Series(values).groupby(codes).transform("median").to_numpy()
    return np.where(np.bincount(codes)[codes] >= 3, medians, np.median(values))


def _distance_to_conditions(data: Dataset, codes: Ints) -> Floats:
    """Each sample's lower median distance to the other samples of each condition; inf if unknown.

    A distance is the standard deviation of two samples' differences where both have a value, so
    neither loading nor gaps enter it. The lower median keeps one bad sample from tainting two good ones.
    A large condition is represented by evenly spaced samples, so the work is not quadratic in them.
    """
    centred = fullest_rows(data.array)
    seen, x = (~np.isnan(centred)).astype(float), np.nan_to_num(centred)
    groups = [np.flatnonzero(codes == k) for k in range(codes.max() + 1)]
    groups = [group[:: -(-len(group) // _MAX_PEERS)] for group in groups]
    peers, ends = np.concatenate(groups), np.cumsum([len(group) for group in groups])
    peers_seen, y, y_squared = seen[:, peers], x[:, peers], x[:, peers] ** 2

    def distances(block: slice) -> Floats:
        own_seen, own = seen[:, block].T, x[:, block].T
        shared = own_seen @ peers_seen
        sums = own @ peers_seen - own_seen @ y
        squares = own**2 @ peers_seen + own_seen @ y_squared - 2 * (own @ y)
        count = np.maximum(shared, 1)
        distance = np.sqrt(np.maximum(squares / count - (sums / count) ** 2, 0))
        itself = np.arange(block.start, block.stop)[:, None] == peers
        distance[(shared < _MIN_SHARED_ROWS) | itself] = np.inf
        return np.column_stack([_lower_medians(part) for part in np.split(distance, ends[:-1], axis=1)])

    return np.concatenate(runtime.map_blocks(distances, len(codes), _SAMPLES_AT_ONCE, "Checking the samples"))


def _lower_medians(distances: Floats) -> Floats:
    """Of each row's finite entries; inf if it has none."""
    ordered = np.sort(distances, axis=1)
    middle = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0) // 2
    return ordered[np.arange(len(ordered)), middle]
