"""Imputation by convex analysis of mixtures (Shen et al. 2021).

Un-logged samples are taken to be non-negative mixtures of a few sources. Scaled to sum to one, the
features' profiles then lie in a simplex whose corners are the sources' shares of each sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._native import imputation as native
from protmiss.errors import InputError, collect_warnings, counted, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import set_aside, usable_rank, warn_if_wild
from protmiss.imputation._methods.low_rank.nipals_svd_svt import nipals, svt
from protmiss.imputation._methods.tall_svd import right_singular

__all__ = ["cam"]

_STAGE = "Imputing (cam)"
_DIMENSIONS = 10
_SETTLED = 1e-3  # k-means stops when a step shortens the mean distance to a centre by this share
_POOR_FIT = 1.2

_FirstFill = Callable[[Block], Fill] | None
"""Completes the table in which the simplex is sought. None keeps to the complete rows."""

# The authors' NIPALS is that of pcaMethods, on standardised features. Its shrinkage steadies sparse rows,
# but pulls the corners of a clean mixture inwards. Where a start has several fills, cells set aside choose.
_SHRUNK = partial(nipals, shrink=True, scale=True)
_STARTS: dict[str, list[_FirstFill]] = {
    "complete": [None],
    "nipals": [_SHRUNK, nipals],
    "shrunk_nipals": [_SHRUNK],
    "svt": [svt],
}


def _nonnegative(values: Floats, basis: Floats) -> Floats:
    return native.nonnegative_fit(
        np.ascontiguousarray(values), np.ascontiguousarray(basis), runtime.job(_STAGE)
    )


def _cluster_means(points: Floats, labels: np.ndarray) -> Floats:
    order = np.argsort(labels, kind="stable")
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    return np.add.reduceat(points[order], starts) / sizes[:, None]


def _cluster(points: Floats, clusters: int, rng: np.random.Generator) -> np.ndarray:
    """Each point's label by SciPy's k-means, from a k-means++ start.

    SciPy's own start cannot stop early, as this one does when repeated points allow fewer clusters.
    """
    from scipy.cluster.vq import kmeans, vq

    seeds: list[Floats] = []
    distances = np.full(len(points), np.inf)
    weights = np.ones(len(points))
    while len(seeds) < clusters and weights.max() > 1e-24:
        seeds.append(points[rng.choice(len(points), p=weights / weights.sum())])
        weights = distances = np.minimum(distances, np.sum((points - seeds[-1]) ** 2, axis=1))
    runtime.report(_STAGE)
    centres = kmeans(points, np.array(seeds), thresh=_SETTLED * math.sqrt(distances.mean()) + 1e-12)[0]
    return np.asarray(vq(points, centres)[0])


@dataclass(frozen=True)
class _Scatter:
    """A table's profiles, and the corners of their simplex for each number of sources."""

    observed: Floats
    """Un-logged, each row over its own `level`; NaN in the gaps."""
    level: Floats
    """In log2."""
    used: Bools
    """The rows that shape the simplex."""
    profiles: Floats
    """Those rows, completed."""
    corners: list[Floats]
    """Samples x sources, for 1, 2, ... sources."""

    @classmethod
    def of(cls, block: Block, first: _FirstFill, clusters: int, most: int) -> _Scatter:
        used, filled = block.gaps.sum(axis=1) == 0, block.values.copy()
        if first is not None:
            used[:] = True
            filled[block.gaps] = first(block).values
        peak = np.nanmax(filled, axis=1, keepdims=True)
        linear = np.exp2(np.maximum(filled - peak, -500))
        total = np.nanmean(linear, axis=1, keepdims=True) * linear.shape[1]
        linear /= total
        profiles = linear[used]
        axes = right_singular(profiles)[1][:, : max(_DIMENSIONS, most)]
        reduced = profiles @ axes
        labels = _cluster(reduced, clusters, block.rng("clusters"))
        centres, short = _cluster_means(profiles, labels), _cluster_means(reduced, labels)
        sets = native.simplex_corners(short @ short.T, min(most, len(centres)), runtime.job(_STAGE))
        linear[block.gaps] = np.nan
        return cls(linear, peak + np.log2(total), used, profiles, [centres[chosen].T for chosen in sets])

    def predict(self, rank: int, cells: Bools) -> Floats:
        """Log2 of mixtures x sources in these `cells`; minus infinity where that is 0."""
        mixtures = self.corners[min(rank, len(self.corners)) - 1]
        sources = np.empty((len(self.observed), mixtures.shape[1]))
        sources[self.used] = _nonnegative(self.profiles, mixtures)
        mixtures = _nonnegative(self.observed[self.used].T, sources[self.used])
        sources[~self.used] = _nonnegative(self.observed[~self.used], mixtures)
        with np.errstate(divide="ignore"):
            return np.log2((sources @ mixtures.T)[cells]) + np.broadcast_to(self.level, cells.shape)[cells]


def _held_out_errors(
    block: Block, folds: list[Bools], first: _FirstFill, ranks: range, clusters: int, floor: float
) -> Floats:
    """For each rank, the sum of squared errors in log2 on the cells set aside."""
    errors = np.zeros(len(ranks))
    for hidden in folds:
        thinned = Block(block.data.derive(array=np.where(hidden, np.nan, block.values)), block.seed)
        with collect_warnings():  # the fit to the whole table gives its own
            scatter = _Scatter.of(thinned, first, clusters, ranks[-1])
        for place, rank in enumerate(ranks):
            predicted = np.maximum(scatter.predict(rank, hidden), floor)
            errors[place] += np.sum((predicted - block.values[hidden]) ** 2)
    return errors


def _row_mean_error(values: Floats, hidden: Bools) -> float:
    means = np.nanmean(np.where(hidden, np.nan, values), axis=1, keepdims=True)
    return float(np.sum((values - means)[hidden] ** 2))


def _choose(block: Block, start: str, ranks: range, clusters: int, floor: float) -> tuple[_FirstFill, int]:
    """The first fill and the rank that best predict cells set aside; on a tie, the earlier of each."""
    firsts = _STARTS[start]
    # Complete rows must stay complete to be a start.
    rows = block.gaps.sum(axis=1) > 0 if start == "complete" else None
    folds = set_aside(block.gaps, block.rng("folds"), rows)[:3]
    if not folds and len(ranks) > 1:
        warn("cam: the table has too few values to set any aside, so rank 1 is used; set rank to choose")
    errors = np.array([_held_out_errors(block, folds, first, ranks, clusters, floor) for first in firsts])
    if errors.min() > _POOR_FIT * sum(_row_mean_error(block.values, hidden) for hidden in folds) + 1e-9:
        warn(
            "cam predicts values set aside worse than row means do, so it does not suit these data; use bpca"
        )
    which, place = divmod(int(np.argmin(errors)), len(ranks))
    return firsts[which], ranks[place]


def cam(
    block: Block, *, start: str = "nipals", rank: int | None = None, max_rank: int = 10, clusters: int = 50
) -> Fill:
    """Deconvolve the un-logged table into sources and mixtures, and multiply them back (Shen 2021).

    Parameters
    ----------
    start
        What the simplex is found from: the ``"complete"`` rows, or the whole table as filled by
        ``"svt"`` or by ``"shrunk_nipals"``, which has ``shrink`` and ``scale`` as in the paper.
        ``"nipals"`` tries that and plain NIPALS, and chooses by the error on observed cells set aside.
    rank
        The number of sources. None chooses it by the error on observed cells set aside.
    max_rank
        The largest rank that is tried.
    clusters
        How many clusters of features the corners are chosen from.
    """
    options.choice("start", start, _STARTS)
    clusters = options.integer("clusters", clusters, 1, 1000)
    max_rank = options.integer("max_rank", max_rank, 1)
    rows = int(np.sum(~block.gaps.any(axis=1))) if start == "complete" else len(block.values)
    if rows == 0:
        raise InputError("cam cannot start from the complete rows, since there are none; pass start='nipals'")
    most = min(block.values.shape[1], rows, clusters)
    floor = float(np.nanmin(block.values)) - 1
    if rank is None:
        first, sources = _choose(block, start, range(1, min(max_rank, most) + 1), clusters, floor)
    else:
        first, sources = _STARTS[start][0], usable_rank("cam", rank, most)
        if len(_STARTS[start]) > 1:
            first, _ = _choose(block, start, range(sources, sources + 1), clusters, floor)
    scatter = _Scatter.of(block, first, clusters, sources)
    if len(scatter.corners) < sources:
        warn(f"cam: the features have too few distinct profiles, so rank {len(scatter.corners)} is used")
    values = scatter.predict(sources, block.gaps)
    if low := int(np.sum(values < floor)):
        warn(f"cam predicted almost nothing for {counted(low, 'gap')}; half the smallest intensity is used")
    warn_if_wild("cam", values[values > floor + 1], block.values)
    return Fill(np.maximum(values, floor))
