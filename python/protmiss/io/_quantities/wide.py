"""Tables with a column for each sample, or a row for each."""

from __future__ import annotations

import hashlib
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import limits
from protmiss._base.arrays import Floats, Ints, copied
from protmiss.io._columns import annotation_columns, doubts
from protmiss.io._columns.layout import Layout
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._quantities import feature_ids
from protmiss.io._quantities.numbering import extend
from protmiss.io._quantities.row_filters import RowFilter, nothing_left
from protmiss.io._quantities.to_dataset import Quantities

_TOTALS = ("total", "sum", "grandtotal")


def read_wide(table: Table, layout: Layout, row_filter: RowFilter) -> Quantities:
    width = len(layout.values)
    array = np.empty((0, width))
    parts, rows = [], 0
    texts = feature_ids.text_columns(layout, row_filter)
    for piece in table.pieces(texts, list(layout.values), row_filter.scores):
        rows += len(piece.numbers)
        limits.check("cells", rows * width, "the table")
        verdicts = row_filter.judge(piece)
        stays = row_filter.sift(verdicts.reasons, piece.scores)
        notes = feature_ids.row_notes(layout, piece, verdicts.marks)
        if row_filter.localizations:
            best = row_filter.localization(piece.scores)
            row_filter.drop(row_filter.poorly_localized, stays, row_filter.is_poorly_localized(best))
            notes = notes.append_column("localization_probability", pa.array(best, pa.float64()))
        parts.append(notes.filter(pa.array(stays)))
        start = len(array)
        extend(array, piece.numbers if stays.all() else piece.numbers[stays])
        row_filter.blank_cells(piece, stays, array[start:])
    if not len(array):
        raise nothing_left(row_filter.dropped)
    row_filter.report_blanks()
    notes = pa.concat_tables(parts)
    if layout.turned:
        return _turn(array, notes.column("").to_pylist(), layout, row_filter)
    if len(array) > 1 and _is_total(notes.slice(len(notes) - 1).to_pylist()[0], array):
        row_filter.dropped["row of totals"] += 1
        array, notes = array[:-1], notes.slice(0, len(array) - 1)
    if layout.engine.repeats == "copy":
        firsts, notes = _merge_copies(array, notes)
        if len(firsts) < len(array):
            row_filter.dropped["copy of another row"] += len(array) - len(firsts)
            array = copied(array, rows=firsts)
    if layout.guessed:
        doubts.refuse_stacked_runs(table, layout, notes)
    samples = dict(list(layout.values.items())[: width // max(len(layout.multiplicities), 1)])
    if layout.multiplicities:
        array, notes = _by_multiplicity(array, notes, layout.multiplicities)
    design = None if table.design is None else table.design.reindex(list(samples))
    if design is not None and design["condition"].isna().any():
        design = None
    features = feature_ids.feature_frame(layout, notes)
    matrix = Quantities(array, features, list(samples.values()), design, rows, row_filter.dropped)
    labelled = (table.header[j].removesuffix(f"___{next(iter(layout.multiplicities), '')}") for j in samples)
    if all(plexes := [re.fullmatch(layout.engine.plex_form, header) for header in labelled]):
        matrix.plexes = [found[1] for found in plexes if found]
    return matrix


def _is_total(row: dict[str, object], array: Floats) -> bool:
    """The last row's id, or its first part, says so. Where that is blank, an annotation or the values do."""
    if not row[""] and len(array) > 2:
        with np.errstate(over="ignore", invalid="ignore"):
            if (
                np.allclose(array[:-1].sum(axis=0, where=~np.isnan(array[:-1])), array[-1])
                and array[-1].all()
            ):
                return True
    cells = [row[""]] if row[""] else row.values()
    return any(plain_name(str(cell).partition("/")[0]) in _TOTALS for cell in cells)


def _by_multiplicity(array: Floats, notes: pa.Table, names: tuple[str, ...]) -> tuple[Floats, pa.Table]:
    """A row for each multiplicity at which a site was measured, or one for a site that never was."""
    array = array.reshape(len(notes), len(names), -1)
    measured = (np.nan_to_num(array) != 0).any(axis=2)
    measured[:, 0] |= ~measured.any(axis=1)
    sites, multiplicities = np.nonzero(measured)
    notes, labels = notes.take(sites), pa.array(names).take(multiplicities)
    ids = pc.binary_join_element_wise(notes.column(""), labels, "/M")
    notes = notes.set_column(notes.column_names.index(""), "", ids)
    return array[measured], notes.append_column("multiplicity", labels)


def _turn(array: Floats, samples: list[str], layout: Layout, row_filter: RowFilter) -> Quantities:
    ids = [names[0] for names in layout.values.values()]
    verdicts = row_filter.judge_names(ids)
    stays = row_filter.sift(verdicts.reasons, {})
    if not stays.any():
        raise nothing_left(row_filter.dropped)
    features = pd.DataFrame(verdicts.marks, index=feature_ids.distinct(ids))[stays]
    array = copied(array.T, rows=np.flatnonzero(stays))
    return Quantities(array, features, [[name] for name in samples], None, len(stays), row_filter.dropped)


def _merge_copies(array: Floats, notes: pa.Table) -> tuple[Ints, pa.Table]:
    """The first of the rows that share an id and all values, annotated with the proteins of them all."""
    copies: dict[tuple[str, bytes], list[int]] = {}
    for i, name in enumerate(notes.column("").to_pylist()):
        copies.setdefault((name, hashlib.sha256(array[i].data).digest()), []).append(i)
    firsts = np.array([rows[0] for rows in copies.values()])
    merged = notes.take(firsts)
    if "protein" in notes.column_names:
        names = annotation_columns.without_blanks(notes.column("protein")).to_pylist()
        groups = [";".join(sorted({names[i] for i in rows} - {None})) for rows in copies.values()]
        merged = merged.set_column(notes.column_names.index("protein"), "protein", pa.array(groups))
    return firsts, merged
