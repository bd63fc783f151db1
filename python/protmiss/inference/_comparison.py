"""A table from `compare` as its reader sees it: one contrast at a time, with names beside the ids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss._base.arrays import Bools, Floats
from protmiss.dataset import Dataset
from protmiss.errors import InputError

NOTES = ("protein", "gene", "description")
"""The annotations that go with results."""

_NEEDED = ("log2fc", "p_value", "q_value", "n_observed_1", "n_observed_2", "status")


@dataclass(frozen=True)
class Comparison:
    """The rows of one contrast.

    Attributes
    ----------
    changed
        Whether the q-value is at most the chosen false discovery rate.
    on_gaps
        Whether the row was tested although half or more of the values on one side are missing.
    direction
        1 for up, -1 for down, and 0 where the test has no direction.
    """

    name: str
    table: pd.DataFrame
    changed: Bools
    on_gaps: Bools
    direction: Floats

    def column(self, name: str) -> Floats:
        """A column of numbers, which is not to be written to."""
        cells = self.table[name]
        return cells.to_numpy() if cells.dtype == np.float64 else cells.to_numpy(float, na_value=np.nan)

    def labels(self, rows: Any) -> list[str]:
        """What a biologist calls these rows: the gene if it is known, or else the id."""
        ids = self.table.index[rows]
        genes = self.table["gene"].iloc[rows] if "gene" in self.table else ids
        names = [
            gene if isinstance(gene, str) and gene.strip() else i for gene, i in zip(genes, ids, strict=True)
        ]
        return [str(name).split(";")[0] for name in names]


def _check(results: Any) -> None:
    if not isinstance(results, pd.DataFrame) or not set(_NEEDED) <= set(results.columns) or results.empty:
        raise InputError("the results have no rows or lack columns; pass the table that compare returned")


def _rows_of(chosen: Bools) -> Any:
    """A slice, which pandas does not copy, if the rows are together, as `compare` leaves them."""
    rows = np.flatnonzero(chosen)
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def split(results: Any, alpha: float) -> list[Comparison]:
    """The contrasts of a table. One without its settings takes a side's size from its fullest row."""
    alpha = options.number("alpha", alpha, 0, 1, strict=True)
    _check(results)
    settings = results.attrs.get("settings", {})
    sizes = {c["name"]: (c["n_1"], c["n_2"]) for c in settings.get("contrasts", [])}
    results = results.copy(deep=False)
    results.attrs = {}  # pandas would copy them at every step
    if "contrast" in results:
        codes, names = pd.factorize(results["contrast"], use_na_sentinel=False)
        parts = [(str(name), results.iloc[_rows_of(codes == k)]) for k, name in enumerate(names)]
    elif settings.get("omnibus"):
        parts = [("Any difference", results)]
    else:
        parts = [(next(iter(sizes), ""), results)]

    comparisons = []
    for name, table in parts:
        log2fc, p_value, q_value, first, second = table[list(_NEEDED[:5])].to_numpy(float, na_value=np.nan).T
        if settings.get("omnibus"):  # the second side is the row's worst observed group
            smallest = min((min(pair) for pair in sizes.values()), default=second.max())
            on_gaps = 2 * second <= smallest
        else:
            n_1, n_2 = sizes.get(name, (first.max(), second.max()))
            on_gaps = (2 * first <= n_1) | (2 * second <= n_2)
        direction = table["direction"].to_numpy(float, na_value=np.nan) if "direction" in table else log2fc
        direction = np.sign(np.nan_to_num(direction))
        comparisons.append(Comparison(name, table, q_value <= alpha, on_gaps & ~np.isnan(p_value), direction))
    return comparisons


def annotated(results: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """The results with the protein, gene and description of each row, where the data have them."""
    _check(results)
    features, of_proteins = data.features, results.attrs.get("settings", {}).get("level") == "protein"
    wanted = [
        name for name in (NOTES[1:] if of_proteins else NOTES) if name in features and name not in results
    ]
    if not wanted:
        return results
    notes = features[wanted]
    if of_proteins and (proteins := data.proteins()):
        notes = notes.groupby(proteins[0]).first().set_axis(proteins[1])
    notes, results = notes.reindex(results.index), results.copy(deep=False)
    for name in wanted:
        results[name] = notes[name].to_numpy()
    return results
