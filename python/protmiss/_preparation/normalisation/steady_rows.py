"""Finds the rows that do not change with the design.

Rows that change one way pull a median, and in a large study that pull makes every other row significant.
So shifts are learnt without them, as Kadota et al. (2012) do for counts. The design only chooses rows: no
shift is given to a condition as such, since that would write the labels into the values.

The rows are taken along the few contrasts on which they differ most. On each, the unchanged rows are the
densest cluster of estimates, and a row that lies too many standard errors from its centre is set aside.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import observed
from protmiss._linear import average_columns
from protmiss._preparation.normalisation.cluster import Cluster, steady_cluster
from protmiss._preparation.normalisation.medians import within_blocks
from protmiss._preparation.normalisation.strata import Stratum
from protmiss._selection import group_sums
from protmiss.errors import warn

_TESTED_CONTRASTS, _OTHER_CONTRASTS = 4, 2  # judged: each sets a tenth of the steady rows aside
_MIN_ROWS = 25  # judged: with fewer, no cluster can be told
_PRIOR_DF = 4.0  # judged: what a row's variance borrows from the typical one
_OUTLIER_LEVEL = 0.05  # the share of steady rows that the test on all contrasts at once sets aside
_MIN_AGREEMENT = 0.5  # judged: under this share of steady rows, another cluster could as well be the one
_SMALL_CHANGE = 0.5  # log2 units; judged: rows this close to the centre agree, however precise they are
_ROWS_FOR_AXES = 500  # for speed, where the samples outnumber these


def steady_rows(values: Floats, stratum: Stratum) -> Bools:
    """`values` are rows x units, roughly normalised."""
    blocks, steady = stratum.blocks, np.ones(len(values), dtype=bool)
    centred = within_blocks(values, blocks)
    seen, centred = observed(centred), np.nan_to_num(centred)
    tested = _basis(stratum.tested, blocks)
    other = _basis(stratum.other, blocks, tested)
    counts = group_sums(seen, blocks)
    df = seen.sum(axis=1) - (counts > 0).sum(axis=1) - tested.shape[1] - other.shape[1]
    sd = _row_sds(centred, np.hstack([tested, other]), df)
    scaled = centred / sd[:, None]
    own = tested @ _axes(scaled @ tested, _TESTED_CONTRASTS)
    rest = other @ _axes(scaled @ other, _OTHER_CONTRASTS)
    if not (tested.size or other.size):
        if blocks.any() or not stratum.terms:
            return steady
        rest = _axes(centred, _OTHER_CONTRASTS)  # with no labels, any samples might form a condition
    for number, contrast in enumerate(np.hstack([own, rest]).T):
        # Gaps take from what a row can say of the contrast, and a row absent from one side says nothing.
        sums = group_sums(seen * contrast, blocks)
        information = seen @ contrast**2 - (sums**2 / np.maximum(counts, 1)).sum(axis=1)
        rows = np.flatnonzero(steady & (information > 0.25))
        if len(rows) < 2 * _MIN_ROWS:
            continue
        estimate, se = centred[rows] @ contrast / information[rows], sd[rows] / np.sqrt(information[rows])
        cluster = steady_cluster(estimate, se)
        steady[rows] = np.abs(estimate - cluster.centre) <= cluster.window * se
        if number == 0 and own.size and np.median(df) > 0:
            _check_agreement(estimate, se, cluster, contrast, stratum)
    if tested.shape[1] > _TESTED_CONTRASTS:
        steady &= _typical((centred - centred[steady].mean(axis=0) * seen) @ tested / sd[:, None])
    return steady


def _basis(columns: Floats, blocks: Ints, beyond: Floats | None = None) -> Floats:
    """Orthonormal contrasts that span what the columns say within blocks, `beyond` another such basis."""
    if not columns.size:
        return columns
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    columns = columns - average_columns(columns.T, blocks).T[blocks]
    if beyond is not None:
        columns = columns - beyond @ (beyond.T @ columns)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-6]


def _row_sds(centred: Floats, basis: Floats, df: Ints) -> Floats:
    squares, df = np.square(centred).sum(axis=1) - np.square(centred @ basis).sum(axis=1), np.maximum(df, 0)
    if not df.any():
        return np.ones(len(df))
    typical = max(np.median(squares[df > 0] / df[df > 0]), 1e-8)
    return np.sqrt((np.maximum(squares, 0.0) * (df > 0) + _PRIOR_DF * typical) / (df + _PRIOR_DF))


def _axes(points: Floats, most: int) -> Floats:
    """The first principal axes, as columns. The farthest tenth of the points are drawn in."""
    if not points.size:
        return np.empty((0, 0))
    if points.shape[1] > _ROWS_FOR_AXES:
        points = points[:: len(points) // _ROWS_FOR_AXES + 1]
    distance = np.linalg.norm(points, axis=1) + 1e-12
    points = points * np.minimum(np.quantile(distance, 0.9) / distance, 1.0)[:, None]
    points = points - points.mean(axis=0)
    if points.shape[1] > len(points):
        return np.linalg.svd(points, full_matrices=False)[2][:most].T
    return np.linalg.eigh(points.T @ points)[1][:, ::-1][:, :most]


def _typical(scores: Floats) -> Bools:
    squares, df = np.square(scores).sum(axis=1), scores.shape[1]
    return squares <= np.median(squares) * special.chdtri(df, _OUTLIER_LEVEL) / special.chdtri(df, 0.5)


def _check_agreement(
    estimate: Floats, se: Floats, cluster: Cluster, contrast: Floats, stratum: Stratum
) -> None:
    """Unchanged rows fall on both sides of their centre alike, and close to it, and have no rival."""
    small, distance = _SMALL_CHANGE / np.ptp(contrast), estimate - cluster.centre
    close = np.abs(distance) < np.maximum(2.5 * se, small)
    share = min(2 * np.mean(distance > 0), 2 * np.mean(distance < 0), close.mean())
    if cluster.doubt > small or share + np.sqrt(1 / len(se)) < _MIN_AGREEMENT:
        columns = stratum.tested - stratum.tested.mean(axis=0)
        term = stratum.terms[np.argmax(np.abs(contrast @ columns) / (np.linalg.norm(columns, axis=0) + 1e-9))]
        warn(
            f"normalisation cannot tell which rows are unchanged: no ratio across {term!r} is shared by "
            "a clear majority of the rows with few gaps, so every fold change may be off by one amount; "
            "name rows known not to change with reference= (--reference), "
            "or skip normalisation (--normalize none) if equal amounts were loaded"
        )
