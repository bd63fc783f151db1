"""What a protein's other peptides say about each of its rows.

Their completed profiles are averaged, leaving the row itself out, and split into a part between
conditions and a part within them. How far to believe each part is learnt by regressing rows on their
siblings, separately for weak and strong signals: so noise is shrunk away and real changes are not,
and annotations that mean nothing get no weight.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import indicators
from protmiss._selection.constants import MAX_PROFILE_SLOPE, PROFILE_PRIOR_DF

_STRENGTHS = np.array([0.5, 1, 2, 4, 8, 16, 32, 64, 256])  # bands of signal over noise


def peptide_count_classes(proteins: Ints) -> Ints:
    """Number the rows with no sibling, one, two or three, and more."""
    return np.digitize(np.bincount(proteins)[proteins], [2, 3, 5]).astype(np.int64)


def expected_profiles(
    values: Floats, mean: Floats, sd: Floats, proteins: Ints, conditions: Ints, sample: Ints
) -> Floats:
    """Each cell's expected distance from its row's level.

    `mean` and `sd` are a first fill of the gaps, and `sample` lists typical rows.
    """
    n, p = values.shape
    profiles, cell_variance = _first_profiles(values, mean, sd)
    counts = np.isnan(values[sample]).sum(axis=1)
    usual_profile = np.median(profiles[sample[counts <= np.median(counts)]], axis=0)
    groups = indicators(conditions)
    averaging = groups / groups.sum(axis=0)
    df = max(groups.shape[1] - 1, 1), max(p - groups.shape[1], 1)

    def split(rows: Floats) -> tuple[Floats, Floats]:
        between = (rows @ averaging)[:, conditions]
        return between, rows - between

    usual = float(np.median(np.square(split(profiles[sample] - usual_profile)[1]).mean(axis=1))) + 1e-6
    sums = np.empty((2, 3, n))

    def pool(rows: Ints) -> None:
        """Overwrite the profiles of some whole proteins with their siblings', and fill in `sums`."""
        first = np.flatnonzero(np.diff(proteins[rows], prepend=-1))

        def by_protein(cells: Floats) -> Floats:
            return np.add.reduceat(cells, first).repeat(np.diff(first, append=len(rows)), axis=0)

        own = profiles[rows] - usual_profile
        own_parts = split(own)
        noise = (_products(own_parts[1], own_parts[1]) + PROFILE_PRIOR_DF * usual) / (
            df[1] + PROFILE_PRIOR_DF
        )
        variance = noise[:, None] + usual + cell_variance[rows]
        stray = own - by_protein(own / variance) / by_protein(1 / variance)
        weight = 1 / (variance + _products(stray, stray)[:, None] / p)
        total = np.maximum(by_protein(weight) - weight, 1e-12)
        others = (by_protein(weight * own) - weight * own) / total
        profiles[rows] = others = others - others.mean(axis=1, keepdims=True)
        for k, part in enumerate(split(others)):
            square = _products(part, part)
            sums[k][:, rows] = (
                square / df[k] / (1 / total).mean(axis=1),
                square,
                _products(part, own_parts[k]),
            )

    order = np.argsort(proteins, kind="stable")
    starts = np.flatnonzero(np.diff(proteins[order], prepend=-1))
    wanted = [rows.start for rows in runtime.row_blocks(n, p)]
    cuts = np.unique(starts[np.searchsorted(starts, wanted, "right") - 1])
    runtime.map_items(pool, np.split(order, cuts[1:]), "Pooling peptides")
    slopes = np.column_stack([_slopes(part, peptide_count_classes(proteins)) for part in sums])

    def shrink(rows: slice) -> None:
        between, within = split(profiles[rows])
        profiles[rows] = slopes[rows, :1] * between + slopes[rows, 1:] * within

    runtime.map_rows(shrink, values, "Pooling peptides")
    return profiles


def _first_profiles(values: Floats, mean: Floats, sd: Floats) -> tuple[Floats, NDArray[np.float32]]:
    """The filled rows less their means, and each cell's variance."""
    profiles, cell_variance = np.empty(values.shape), np.zeros(values.shape, dtype=np.float32)
    gaps = np.isnan(values)
    starts = np.r_[0, np.count_nonzero(gaps, axis=1).cumsum()]

    def fill(rows: slice) -> None:
        own, filled = slice(starts[rows.start], starts[rows.stop]), profiles[rows]
        filled[:] = values[rows]
        filled[gaps[rows]], cell_variance[rows][gaps[rows]] = mean[own], np.square(np.minimum(sd[own], 1e15))
        filled -= filled.mean(axis=1, keepdims=True)

    runtime.map_rows(fill, values, "Pooling peptides")
    return profiles, cell_variance


def _products(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _slopes(sums: Floats, classes: Ints) -> Floats:
    """Each row's slope on its siblings, from the rows with as strong a signal and about as many of them."""
    strength, square, product = sums
    used = (classes > 0) & (square > 1e-12)
    bands = np.digitize(strength, _STRENGTHS) * 2 + (classes > 1)
    slopes = np.clip(np.divide(product, square, out=np.zeros(len(square)), where=used), -3, 3)
    slope = np.bincount(bands, slopes) / (np.bincount(bands, used) + 1)
    return np.clip(slope, 0.0, MAX_PROFILE_SLOPE)[bands] * used
