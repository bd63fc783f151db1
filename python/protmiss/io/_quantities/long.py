"""Reports with a row for each run and feature, pivoted as they stream past.

A report repeats the same text in every run. So the text of each row is reduced to a number, the ids and
flags are worked out once for each distinct text, and only numbers are held: 16 bytes for each value
that is not a repeat of the row before.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from protmiss._base import limits
from protmiss._base.arrays import Bools, Floats, copied
from protmiss.errors import warn
from protmiss.io._columns.layout import Layout
from protmiss.io._formats.table import Piece, Table
from protmiss.io._quantities import feature_ids, pivot, runs
from protmiss.io._quantities.numbering import Numbering, extend
from protmiss.io._quantities.row_filters import RowFilter, nothing_left
from protmiss.io._quantities.to_dataset import Quantities


class _Features:
    """Numbers the features in the order of their first row that stays.

    A *variant* is a distinct text of the id and of the columns that the filter judges. One id may have
    several, such as an imputed and a measured one.
    """

    def __init__(self, layout: Layout, row_filter: RowFilter) -> None:
        self._layout, self._filter = layout, row_filter
        self._key = list(dict.fromkeys((*(j for part in layout.ids for j in part), *row_filter.columns)))
        self.columns = feature_ids.text_columns(layout, row_filter)
        self._variants, self._ids = Numbering(), Numbering()
        # By variant:
        self._notes: list[pa.Table] = []
        self._id = np.empty(0, np.int32)
        self._reason = np.empty(0, np.uint8)
        self._blank = np.empty(0, bool)
        self._matched = np.empty(0, bool)
        # By id, its row in the matrix or -1; and by row, the variant that annotates it.
        self._row = np.empty(0, np.int32)
        self._variant = np.empty(0, np.int32)

    def __len__(self) -> int:
        return len(self._variant)

    def __call__(self, piece: Piece, runless: Bools) -> tuple[Bools, NDArray[np.int32]]:
        """The rows of the piece that stay, and their rows in the matrix."""
        variants, firsts = self._variants((piece.cells[j] for j in self._key), len(piece.numbers))
        if len(firsts):
            self._meet(piece.take(firsts, self.columns))
        variants = variants.astype(np.intp)
        stays = self._filter.sift(self._reason[variants], piece.scores)
        self._filter.drop("no run", stays, runless)
        self._filter.drop("no feature id", stays, self._blank[variants])
        if self._filter.matched is not None:
            self._filter.count_matches(stays & self._matched[variants] & (piece.numbers > 0).any(axis=1))
        variants = variants[stays]
        ids = self._id[variants]
        rows = self._row[ids]
        if len(new := np.flatnonzero(rows < 0)):
            new = new[np.sort(np.unique(ids[new], return_index=True)[1])]
            self._row[ids[new]] = len(self) + np.arange(len(new))
            extend(self._variant, variants[new])
            rows = self._row[ids]
        return stays, rows

    def _meet(self, piece: Piece) -> None:
        verdicts = self._filter.judge(piece)
        self._notes.append(feature_ids.row_notes(self._layout, piece, verdicts.marks))
        names = self._notes[-1].column("").combine_chunks()
        ids, firsts = self._ids([names], len(names))
        extend(self._id, ids)
        extend(self._reason, verdicts.reasons)
        extend(self._blank, pc.equal(names, "").to_numpy(zero_copy_only=False))
        extend(self._matched, verdicts.matched)
        extend(self._row, np.full(len(firsts), -1))

    def frame(self) -> pd.DataFrame:
        return feature_ids.feature_frame(self._layout, pa.concat_tables(self._notes).take(self._variant))


class _Sites:
    """Each site's best localisation probability over all runs, and its number of rows."""

    def __init__(self) -> None:
        self.best, self.rows = np.empty(0), np.empty(0, np.int64)

    def add(self, sites: NDArray[np.int32], probabilities: Floats, total: int) -> None:
        extend(self.best, np.full(total - len(self.best), np.nan))
        extend(self.rows, np.zeros(total - len(self.rows), np.int64))
        np.fmax.at(self.best, sites, probabilities)
        np.add.at(self.rows, sites, 1)


def read_long(table: Table, layout: Layout, row_filter: RowFilter, *, with_design: bool) -> Quantities:
    """Without `with_design`, a sample sheet will replace the conditions that the report holds."""
    engine, width = layout.engine, len(layout.values)
    if width == 1 and table.find(engine.labelled) is not None:
        warn(
            f"the samples are labelled, and {layout.quantity!r} adds up all the labels of a run; "
            "for a value for each label, read the peptide or protein table"
        )
    features, numbered_runs, sites = _Features(layout, row_filter), runs.Runs(table, layout), _Sites()
    texts = list(dict.fromkeys((*features.columns, *numbered_runs.columns)))
    cells, total = [], 0
    for piece in table.pieces(texts, list(layout.values), row_filter.scores):
        total += len(piece.numbers)
        columns = numbered_runs(piece)
        stays, rows = features(piece, columns == runs.NO_RUN)
        limits.check("cells", len(features) * len(numbered_runs) * width, "the table")
        columns = columns[stays] * np.int32(width)
        cells += [pivot.fresh(rows, columns + np.int32(k), piece.numbers[:, k][stays]) for k in range(width)]
        if row_filter.localizations:
            sites.add(rows, row_filter.localization(piece.scores)[stays], len(features))
    if not len(features):
        raise nothing_left(row_filter.dropped)
    frame, described = features.frame(), numbered_runs.frame()
    array = pivot.pivot(cells, frame.index, list(described["sample"]), engine.repeats)
    if row_filter.localizations:
        array, frame = _localized(array, frame, sites, row_filter)
    array, described = runs.add_fractions(array, described, engine.floor)
    design = runs.design(described) if with_design else None
    matrix = Quantities(array, frame, runs.sample_names(described), design, total, row_filter.dropped)
    matrix.plexes = runs.plexes(described)
    return matrix


def _localized(
    array: Floats, frame: pd.DataFrame, sites: _Sites, row_filter: RowFilter
) -> tuple[Floats, pd.DataFrame]:
    """A site that one run localises keeps its values in all, since it is one feature throughout."""
    frame["localization_probability"] = sites.best
    if not (poor := row_filter.is_poorly_localized(sites.best)).any():
        return array, frame
    row_filter.dropped[row_filter.poorly_localized] += int(sites.rows[poor].sum())
    if poor.all():
        raise nothing_left(row_filter.dropped)
    return copied(array, rows=np.flatnonzero(~poor)), frame[~poor]
