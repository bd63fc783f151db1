"""Prediction from the nearest rows, on which both diagnosis and imputation build."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protmiss import options, runtime
from protmiss._native import mixed as native
from protmiss.dataset import Floats, Ints
from protmiss.summaries import Additive

SLSA_NEIGHBOURS = 15
SLSA_CANDIDATES = 1024

Rows = NDArray[np.uintp]


@dataclass(frozen=True)
class Request:
    """One search, as the kernels read it. `owners` gives the donor row that each query must skip."""

    queries: Floats
    owners: Rows
    donors: Floats
    order: Rows
    reach: Rows
    k: int


class Search:
    """Where each row of a table looks for its `k` neighbours.

    With more rows than `candidates`, it looks among about that many rows like it. None means all.
    """

    def __init__(self, values: Floats, k: Any, candidates: Any) -> None:
        self.k = min(options.integer("k", k, 1), len(values))
        if candidates is not None:
            candidates = max(options.integer("candidates", candidates, 2 * self.k), 2 * native.TILE)
        if candidates is None or len(values) <= candidates:
            self._order = np.arange(len(values), dtype=np.uintp)
            self._reach = np.empty((-(-len(values) // native.TILE), 0), dtype=np.uintp)
        else:
            self._order, self._reach = native.partition(values, candidates, runtime.job("Grouping rows"))

    def request(self, queries: Floats, donors: Floats, owners: Ints | None = None) -> Request:
        """Without `owners`, the queries are the donors' own rows, in order."""
        rows = np.arange(len(queries), dtype=np.uintp) if owners is None else owners.astype(np.uintp)
        return Request(queries, rows, donors, self._order, self._reach, self.k)


class Slsa:
    """The structured least squares algorithm (Giai Gianetto et al. 2020), set up for one table.

    Its methods return a value for each gap, and NaN where no neighbour could give one.
    """

    def __init__(
        self, values: Floats, subjects: Ints, k: Any = SLSA_NEIGHBOURS, candidates: Any = SLSA_CANDIDATES
    ) -> None:
        self.additive = Additive.of(values)
        self._centred = values - self.additive.offsets
        self._search = Search(self._centred, k, candidates)
        self._subjects = subjects.tolist()
        self._gap_offsets = self._offsets_of(values)
        sds = self.additive.rows.sds()
        self._limit = 2 * float(np.quantile(sds, 0.9)) if len(sds) else 0.0

    def _offsets_of(self, queries: Floats) -> Floats:
        return self.additive.offsets[np.flatnonzero(np.isnan(queries)) % queries.shape[1]]

    def _run(self, request: Request) -> Floats:
        return native.slsa(request, self._subjects, self._limit, runtime.job("Regressing on neighbours"))

    def fill(self, completed: Floats | None = None) -> Floats:
        """Fill each row from the other rows: as observed, or as they stand in `completed`."""
        donors = self._centred if completed is None else completed - self.additive.offsets
        return self._run(self._search.request(self._centred, donors)) + self._gap_offsets

    def probe(self, queries: Floats, owners: Ints) -> Floats:
        """Fill copies of the rows `owners`, in which further cells were hidden."""
        request = self._search.request(queries - self.additive.offsets, self._centred, owners)
        return self._run(request) + self._offsets_of(queries)
