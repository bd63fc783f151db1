"""The imputers that borrow from the nearest rows or samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import Additive, RowMoments, completed, typical_sd
from protmiss._native import neighbours as native
from protmiss._neighbours import CANDIDATES, SLSA_NEIGHBOURS, Search, Slsa
from protmiss.errors import counted, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.neighbours.uncertainty import Probe, with_noise

_MAX_ROUNDS = 24
_PRODUCTS_AT_ONCE = 200_000_000


def _finish(
    block: Block,
    additive: Additive,
    found: Floats,
    probe: Probe,
    refill: Callable[[Floats], Floats] | None = None,
) -> Fill:
    if (lost := np.isnan(found)).any():
        warn(
            f"no neighbour could be found for {counted(int(lost.sum()), 'gap')}; their features' means were "
            "used, shifted by each sample's offset. Filter out the sparsest features to avoid this"
        )
        found = np.where(lost, additive.predict(block.values), found)
    return replace(with_noise(block, additive, found, probe), refill=refill)


def _weighted(weights: str) -> bool:
    return options.choice("weights", weights, ("uniform", "distance")) == "distance"


def slsa(block: Block, *, k: int = SLSA_NEIGHBOURS, candidates: int | None = CANDIDATES) -> Fill:
    """Average the regressions of a row on each of its `k` nearest rows, allowing for subjects."""
    model = Slsa(block.values, block.subjects, k, candidates)
    return _finish(block, model.additive, model.fill(), model.probe, model.refill)


def knn(
    block: Block,
    *,
    k: int = 10,
    weights: str = "uniform",
    standardize: bool = False,
    gap_cost: float = 2.0,
    candidates: int | None = CANDIDATES,
) -> Fill:
    """The mean of the `k` nearest rows that have a value there; optionally on standardised rows.

    A sample that only one of two rows has counts as a difference of `gap_cost` median row standard
    deviations. With 0, rows are compared on their shared samples alone.
    """
    weighted = _weighted(weights)
    centres, scales = np.zeros(len(block.values)), np.ones(len(block.values))
    if options.flag("standardize", standardize):
        rows = RowMoments.of(block.values)
        centres, sds = rows.means, np.sqrt(rows.squares / np.maximum(rows.counts - 1, 1))
        varies = sds > 1e-12 * np.abs(centres)
        scales = np.where(varies, sds, np.median(sds[varies]) if varies.any() else 1.0)
    every = np.arange(len(block.values))

    def scaled(values: Floats, owners: Ints) -> Floats:
        return (values - centres[owners, None]) / scales[owners, None] if standardize else values

    table = scaled(block.values, every)
    search = Search.of(table, k, candidates)
    gap_cost = options.number("gap_cost", gap_cost, 0, 1000) * typical_sd(table)

    def predict(queries: Floats, owners: Ints, donors: Floats = table) -> Floats:
        request = search.request(scaled(queries, owners), donors, owners)
        found = native.knn(request, weighted, gap_cost, runtime.job("Searching neighbours"))
        if not standardize:
            return found
        rows = np.repeat(owners, np.isnan(queries).sum(axis=1))
        return centres[rows] + scales[rows] * found

    def refill(whole: Floats) -> Floats:
        return predict(block.values, every, scaled(whole, every))

    return _finish(block, Additive.of(block.values), predict(block.values, every), predict, refill)


def _sample_distances(values: Floats, centres: Floats) -> Floats:
    """The root mean square difference of each pair of samples over the rows that both have."""
    samples = values.shape[1]
    squares, counts = np.zeros((2, samples, samples))

    def sums(rows: slice) -> tuple[Floats, Floats]:
        part = values[rows] - centres[rows, None]  # leaves the differences, and lessens cancellation
        seen = np.isfinite(part)
        part, ones = np.where(seen, part, 0.0), seen.astype(np.float64)
        return (part * part).T @ ones - part.T @ part, ones.T @ ones

    step = min(4096, max(256, _PRODUCTS_AT_ONCE // samples**2))
    blocks = [slice(start, start + step) for start in range(0, len(values), step)]
    for wave in range(0, len(blocks), 8):
        for half, count in runtime.map_items(sums, blocks[wave : wave + 8], "Comparing samples"):
            squares += half
            counts += count
    return np.sqrt(np.maximum(squares + squares.T, 0) / np.where(counts > 0, counts, np.nan))


def sample_knn(block: Block, *, k: int = 10, weights: str = "distance") -> Fill:
    """The mean of a feature over the `k` nearest samples in which it has a value."""
    weighted, k = _weighted(weights), min(options.integer("k", k, 1), block.values.shape[1])
    additive = Additive.of(block.values)
    distances = _sample_distances(block.values, additive.rows.means)

    def predict(queries: Floats, _owners: Ints | None = None) -> Floats:
        return native.sample_knn(queries, distances, k, weighted, runtime.job("Averaging samples"))

    return _finish(block, additive, predict(block.values), predict)


def _rounds(gaps_a_row: Ints) -> list[Ints]:
    """The rows with gaps, in groups from the fewest gaps to the most."""
    numbers = np.unique(gaps_a_row[gaps_a_row > 0])
    groups = np.array_split(numbers, min(len(numbers), _MAX_ROUNDS))
    return [np.flatnonzero((gaps_a_row >= group[0]) & (gaps_a_row <= group[-1])) for group in groups]


def seq_knn(
    block: Block, *, k: int = 10, weights: str = "distance", candidates: int | None = CANDIDATES
) -> Fill:
    """Fill the rows with the fewest gaps first, from complete rows, and count them as complete."""
    weighted, additive = _weighted(weights), Additive.of(block.values)
    search = Search.of(block.values, k, candidates)
    job = runtime.job("Searching neighbours")
    done = additive.rows.counts == block.values.shape[1]
    donors = np.where(done[:, None], block.values, np.nan)
    rough = 0
    for rows in _rounds(block.gaps.sum(axis=1)):
        queries = block.values[rows]
        if candidates is None or done.sum() <= candidates:  # few enough to search them all
            pool = np.vstack([donors[done], np.full(block.values.shape[1], np.nan)])
            request = Search.of(pool, k, None).request(queries, pool, np.full(len(rows), len(pool) - 1))
        else:
            request = search.request(queries, donors, rows)
        found = native.knn(request, weighted, 0.0, job)
        if (lost := np.isnan(found)).any():
            rough += int(lost.sum())
            means = additive.rows.means[rows, None] + additive.offsets
            found[lost] = means[np.isnan(queries)][lost]
        donors[rows], done[rows] = completed(queries, found), True
    if rough:
        warn(
            f"there was no complete feature to fill {counted(rough, 'gap')} from; their features' means were "
            "used, shifted by each sample's offset. Method 'knn' needs no complete features"
        )

    def probe(queries: Floats, owners: Ints) -> Floats:
        return native.knn(search.request(queries, donors, owners), weighted, 0.0, job)

    return _finish(block, additive, donors[block.gaps], probe)
