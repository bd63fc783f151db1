"""Prediction from the nearest rows, on which both diagnosis and imputation build."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import Additive
from protmiss._native import neighbours as native

SLSA_NEIGHBOURS = 15
CANDIDATES = 4096
# A row with at most this many values, or this share of them, says little more than its level.
_SPARSE_COUNT, _SPARSE_SHARE = 4, 1 / 3

Rows = NDArray[np.uintp]


@dataclass(frozen=True)
class NeighbourSearch:
    """One search, as the kernels read it. `owners` gives the donor row that each query must skip."""

    queries: Floats
    owners: Rows
    donors: Floats
    order: Rows
    reach: Rows
    k: int


@dataclass(frozen=True)
class Search:
    """Where each row of a table looks for its `k` neighbours.

    The rows, in `order`, are cut into tiles, and `reach` lists the tiles that each tile searches.
    """

    order: Rows
    reach: Rows
    k: int

    @classmethod
    def of(cls, values: Floats, k: Any, candidates: Any) -> Search:
        """With more rows than `candidates`, each looks among about that many like it. None means all."""
        k = min(options.integer("k", k, 1), len(values))
        if candidates is not None:
            candidates = max(options.integer("candidates", candidates, 2 * k), 2 * native.TILE)
        if candidates is None or len(values) <= candidates:
            every_tile = np.empty((-(-len(values) // native.TILE), 0), dtype=np.uintp)
            return cls(np.arange(len(values), dtype=np.uintp), every_tile, k)
        tiles = native.partition(values, candidates, runtime.job("Grouping rows"))
        return cls(tiles.order, tiles.reach, k)

    def thinned(self, levels: Floats) -> Search | None:
        """As many candidates, spread evenly over the half of the table that is nearest in level.

        None if the search already covers much of the table.
        """
        tiles, width = self.reach.shape
        if not width or (step := tiles // (2 * width)) < 2:
            return None
        # Each run of `step` tiles deals its rows out among them, and a tile meets one tile of each run.
        ranks = np.arange(len(levels))
        order = np.argsort(levels)[np.lexsort((ranks % step, ranks // (step * native.TILE)))]
        run, hand = np.divmod(np.arange(tiles)[:, None], step)
        first = np.clip(run - width // 2, 0, (tiles - 1 - hand) // step + 1 - width)
        reach = (first + np.arange(width)) * step + hand
        return Search(order.astype(np.uintp), reach.astype(np.uintp), self.k)

    def request(self, queries: Floats, donors: Floats, owners: Ints | None = None) -> NeighbourSearch:
        """Without `owners`, the queries are the donors' own rows, in order."""
        rows = np.arange(len(queries), dtype=np.uintp) if owners is None else owners.astype(np.uintp)
        return NeighbourSearch(queries, rows, donors, self.order, self.reach, self.k)


class Slsa:
    """The structured least squares algorithm (Giai Gianetto et al. 2020), set up for one table.

    Its methods return a value for each gap, and NaN where no neighbour could give one.
    """

    def __init__(
        self, values: Floats, subjects: Ints, k: Any = SLSA_NEIGHBOURS, candidates: Any = CANDIDATES
    ) -> None:
        self.additive = Additive.of(values)
        self._centred = values - self.additive.offsets
        self._search = Search.of(self._centred, k, candidates)
        self._subjects = subjects.tolist()
        self._gap_offsets = self._offsets_of(values)
        sds = self.additive.rows.sds()
        self._limit = 2 * float(np.quantile(sds, 0.9)) if len(sds) else 0.0

    def _offsets_of(self, queries: Floats) -> Floats:
        return self.additive.offsets[np.flatnonzero(np.isnan(queries)) % queries.shape[1]]

    def _run(self, request: NeighbourSearch) -> Floats:
        return native.slsa(request, self._subjects, self._limit, runtime.job("Regressing on neighbours"))

    def fill(self) -> Floats:
        """Fill each row from the other rows as observed."""
        return self._run(self._search.request(self._centred, self._centred)) + self._gap_offsets

    @cached_property
    def _among_completed(self) -> list[tuple[Search, Ints | slice, Bools | slice]]:
        """Searches of a completed table, each with the rows that use it and the places of their gaps.

        Sparse rows look alike and so share tiles. Left to search those, they would learn only from
        one another's imputed values, and come out lower than an exact search puts them.
        """
        near, rows, samples = self._search, self.additive.rows, self._centred.shape[1]
        sparse = rows.counts <= max(_SPARSE_COUNT, _SPARSE_SHARE * samples)
        if not sparse.any() or (wide := near.thinned(rows.means)) is None:
            return [(near, slice(None), slice(None))]
        places = np.repeat(sparse, samples - rows.counts)
        return [(near, np.flatnonzero(~sparse), ~places), (wide, np.flatnonzero(sparse), places)]

    def refill(self, completed: Floats) -> Floats:
        """Fill each row from the other rows as they stand in `completed`."""
        donors, found = completed - self.additive.offsets, self._gap_offsets.copy()
        for search, rows, places in self._among_completed:
            found[places] += self._run(
                search.request(self._centred[rows], donors, np.arange(len(donors))[rows])
            )
        return found

    def probe(self, queries: Floats, owners: Ints) -> Floats:
        """Fill copies of the rows `owners`, in which further cells were hidden."""
        request = self._search.request(queries - self.additive.offsets, self._centred, owners)
        return self._run(request) + self._offsets_of(queries)
