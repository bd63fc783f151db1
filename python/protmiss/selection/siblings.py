"""What a protein's other peptides say about each of its rows.

Their completed profiles are averaged, leaving the row itself out, and split into a part between
conditions and a part within them. How far to believe each part is learnt by regressing rows on their
siblings, separately for weak and strong signals: so noise is shrunk away and real changes are not,
and annotations that mean nothing get no weight.
"""

from __future__ import annotations

import numpy as np

from protmiss import runtime
from protmiss.dataset import Floats, Ints
from protmiss.linear import indicators
from protmiss.selection.survey import block_rows

CLASSES = 4
"""Rows with no sibling, one, two or three, and more."""

_STRENGTHS = np.array([0.5, 1, 2, 4, 8, 16, 32, 64, 256])  # bounds on signal over noise
_PRIOR_ROWS = 5.0
MOST_TRUST = 1.3


def sibling_classes(proteins: Ints) -> Ints:
    return np.digitize(np.bincount(proteins)[proteins], [2, 3, 5]).astype(np.int64)


def sibling_profiles(values: Floats, mean: Floats, sd: Floats, proteins: Ints, conditions: Ints) -> Floats:
    """Each cell's expected distance from its row's level. `mean` and `sd` are a first fill of the gaps."""
    n, p = values.shape
    gaps = np.isnan(values)
    profiles = values.copy()
    profiles[gaps] = mean
    profiles -= profiles.mean(axis=1, keepdims=True)
    profiles -= np.median(profiles[gaps.sum(axis=1) <= np.median(gaps.sum(axis=1))], axis=0)
    doubt = np.zeros((n, p), dtype=np.float32)
    doubt[gaps] = np.square(sd)
    groups = indicators(conditions)
    averaging, sizes = groups / groups.sum(axis=0), groups.sum(axis=0)
    freedom = np.array([max(len(sizes) - 1, 1), max(p - len(sizes), 1)])

    order = np.argsort(proteins, kind="stable")
    starts = np.flatnonzero(np.diff(proteins[order], prepend=-1))
    cuts = np.unique(
        starts[np.searchsorted(starts, np.arange(0, n, block_rows(values) // 4 + 1), "right") - 1]
    )
    blocks = np.split(order, cuts[1:])
    floor = np.square(_split(profiles[:: -(-n // 10**9)], averaging, conditions)[1]).mean(axis=1)
    floor = float(np.median(floor)) + 1e-6

    def consensus(rows: Ints) -> Floats:
        """Overwrites the rows' profiles with their siblings'; gives rows x parts of regression sums."""
        own = profiles[rows]
        own_parts = _split(own, averaging, conditions)
        noise = (np.square(own_parts[1]).sum(axis=1) + 4 * floor) / (freedom[1] + 4)
        weight = 1 / (noise[:, None] + floor + doubt[rows])
        first = np.flatnonzero(np.diff(proteins[rows], prepend=-1))
        which = np.repeat(np.arange(len(first)), np.diff(first, append=len(rows)))
        for _ in range(ROBUST):
            centre = (np.add.reduceat(weight * own, first) / np.add.reduceat(weight, first))[which]
            weight = 1 / (
                np.square(own - centre).mean(axis=1, keepdims=True) + noise[:, None] + floor + doubt[rows]
            )
        total = np.maximum(np.add.reduceat(weight, first)[which] - weight, 1e-12)
        others = (np.add.reduceat(weight * own, first)[which] - weight * own) / total
        others -= others.mean(axis=1, keepdims=True)
        profiles[rows] = others
        sums = np.empty((len(rows), 2, 3))
        for k, part in enumerate(_split(others, averaging, conditions)):
            square = np.square(part).sum(axis=1)
            strength = square / freedom[k] / (1 / total).mean(axis=1)
            sums[:, k] = np.column_stack([strength, square, (part * own_parts[k]).sum(axis=1)])
        return sums

    sums = np.empty((n, 2, 3))
    sums[order] = np.concatenate(runtime.map_items(consensus, blocks, "Pooling peptides"))
    classes = sibling_classes(proteins)
    trust = np.column_stack([_trust(*sums[:, k].T, classes) for k in range(2)])

    def believe(rows: slice) -> None:
        between, within = _split(profiles[rows], averaging, conditions)
        profiles[rows] = trust[rows, :1] * between + trust[rows, 1:] * within

    runtime.map_blocks(believe, n, block_rows(values), "Pooling peptides")
    return profiles


ROBUST = 1


def _split(profiles: Floats, averaging: Floats, conditions: Ints) -> tuple[Floats, Floats]:
    between = (profiles @ averaging)[:, conditions]
    return between, profiles - between


def _trust(strength: Floats, square: Floats, product: Floats, classes: Ints) -> Floats:
    """Each row's slope on its siblings, from the rows with as strong a signal and about as many of them."""
    used = (classes > 0) & (square > 1e-12)
    bins = np.digitize(strength, _STRENGTHS) * 2 + (classes > 1)
    slopes = np.clip(np.divide(product, square, out=np.zeros(len(square)), where=used), -3, 3)
    slope = np.bincount(bins, slopes) / (np.bincount(bins, used) + _PRIOR_ROWS * 0 + 1)
    return np.clip(slope, 0.0, MOST_TRUST)[bins] * used
