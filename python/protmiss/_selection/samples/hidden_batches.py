"""Finds groups of samples that lose rows together, in a study whose sheet names no batch.

Samples are clustered by their gaps. A grouping is judged by the share of gaps that fill a whole group,
beyond the share that would if each row's gaps fell at random on the samples of each condition.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Ints
from protmiss._selection import constants
from protmiss._selection.samples.groups import SampleGroups, group_sums, members
from protmiss.dataset import Dataset
from protmiss.errors import listing

_MAX_SAMPLES, _MAX_CELLS, _MIN_ROWS = 1500, 1_000_000, 30
_CUTS_TRIED = 5
_MIN_CORRELATION = 0.4  # of the gaps of a typical sample and its closest; under this, no search is made
_GROUPS_NAMED, _SAMPLES_NAMED = 12, 18


def describe_hidden_batches(data: Dataset, rows: Ints) -> str | None:
    """What to tell the user if gaps fall in blocks, judging by these `rows`."""
    if "batch" in data.design and data.design["batch"].nunique() > 1:
        return None
    gaps = np.isnan(data.array[rows[:: len(rows) * data.shape[1] // _MAX_CELLS + 1], :_MAX_SAMPLES])
    used = np.flatnonzero(~gaps.all(axis=0))
    known = [SampleGroups.of(data).take(used).conditions]
    if (subjects := data.codes("subject")) is not None:
        known.append(subjects[used])
    if (found := _find_blocks(gaps[:, used], known)) is None:
        return None
    groups, share = found
    names = [f"[{listing(data.samples[used[own]], _SAMPLES_NAMED)}]" for own in members(groups)]
    more = f" and {len(names) - _GROUPS_NAMED} more" if len(names) > _GROUPS_NAMED else ""
    return (
        f"gaps fall in blocks: {share:.0%} of them fill a whole group of samples, and the groups are "
        f"{', '.join(names[:_GROUPS_NAMED])}{more}; if these are plexes, plates or sites, name them in a "
        "'batch' column of the sample sheet, since such gaps are otherwise taken for low values"
    )


def _find_blocks(gaps: Bools, known: list[Ints]) -> tuple[Ints, float] | None:
    """Each sample's group, and the share of gaps that fill one.

    `known` groupings, of which the first is the conditions, are no news.
    """
    counts, p = gaps.sum(axis=1), gaps.shape[1]
    gaps = gaps[(counts > 0) & (counts < p)]
    if p < 4 or len(gaps) < _MIN_ROWS:
        return None
    centred = gaps - gaps.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=0)
    distance = 1 - centred.T @ centred
    if np.median(np.partition(distance, 1, axis=1)[:, 1]) > 1 - _MIN_CORRELATION:
        return None
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(np.maximum(distance[np.triu_indices(p, 1)], 0.0), "average")
    cuts = tree[np.argsort(-np.diff(tree[:, 2]), kind="stable")[:_CUTS_TRIED], 2]
    groupings = [pd.factorize(fcluster(tree, cut, "distance"))[0] for cut in cuts]
    scores = [_block_shares(gaps, groups, known) for groups in groupings]
    best = int(np.argmax([excess for excess, _ in scores]))
    return (groupings[best], scores[best][1]) if scores[best][0] > constants.MIN_BLOCK_SHARE else None


def _block_shares(gaps: Bools, groups: Ints, known: list[Ints]) -> tuple[float, float]:
    """The share of gaps that fill a group: beyond chance, as a share of what chance leaves; and in all."""
    sizes, total = np.bincount(groups), gaps.sum()
    news = sizes > 1
    for codes in known:  # a group made of whole conditions, or of whole subjects' repeats, is biology
        repeats = np.bincount(codes)
        if repeats.max() > 1:
            inside = pd.Series(codes).groupby([groups, codes]).transform("size").to_numpy()
            whole = np.bincount(groups, inside < repeats[codes]) == 0
            single = pd.Series(codes).groupby(groups).nunique().to_numpy() == 1
            news &= ~(whole & (single | (codes is known[0])))
    weights = sizes * news
    filled = (group_sums(gaps, groups) == sizes).sum(axis=0)
    by_chance, conditions = np.ones((len(gaps), len(sizes))), known[0]
    for condition, k in enumerate(group_sums(gaps, conditions).T):
        # The chance that k gaps among n samples cover a given m of them is the product of (k - i) / (n - i).
        m = np.bincount(groups[conditions == condition], minlength=len(sizes))
        steps = np.arange(m.max())
        covers = np.cumprod(np.maximum(k[:, None] - steps, 0) / (m.sum() - steps), axis=1)
        by_chance[:, m > 0] *= covers[:, m[m > 0] - 1]
    chance = by_chance.sum(axis=0) @ weights
    return float((filled @ weights - chance) / (total - chance + _MIN_ROWS)), float(filled @ sizes / total)
