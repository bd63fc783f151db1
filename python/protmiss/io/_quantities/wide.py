"""Tables with a column for each sample, or a row for each."""

from __future__ import annotations

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa

from protmiss._base import limits
from protmiss._base.arrays import Floats, Ints, copied
from protmiss.errors import counted, warn
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._quantities import feature_ids
from protmiss.io._quantities.layout import Layout
from protmiss.io._quantities.row_filters import RowFilter, nothing_left
from protmiss.io._quantities.to_dataset import Quantities

_TOTALS = ("total", "sum", "grandtotal")


def read_wide(table: Table, layout: Layout, row_filter: RowFilter) -> Quantities:
    width = len(layout.values)
    array = np.empty((0, width))
    parts, rows, blanked = [], 0, 0
    for piece in table.pieces(feature_ids.text_columns(layout, row_filter), list(layout.values)):
        rows += len(piece.numbers)
        limits.check("cells", rows * width, "the table")
        stays, marks = row_filter(piece)
        parts.append(feature_ids.row_notes(layout, piece, marks).filter(pa.array(stays)))
        start = len(array)
        array.resize((start + len(parts[-1]), width), refcheck=False)  # grows in place where it can
        array[start:] = piece.numbers if stays.all() else piece.numbers[stays]
        blanked += row_filter.blank_cells(piece, stays, array[start:])
    if not len(array):
        raise nothing_left(row_filter.dropped)
    if blanked:
        warn(
            f"{counted(blanked, 'value')} that the search engine flagged, or gave a q-value over the limit, "
            "became gaps; to keep them, set keep='flagged' and max_q_value=1"
        )
    notes = pa.concat_tables(parts)
    if layout.turned:
        return _turn(array, notes.column("").to_pylist(), layout, row_filter)
    if len(array) > 1 and plain_name(notes.column("")[-1].as_py()) in _TOTALS:
        row_filter.dropped["row of totals"] += 1
        array, notes = array[:-1], notes.slice(0, len(array) - 1)
    if layout.engine.repeats == "copy":
        firsts, notes = _merge_copies(array, notes)
        if len(firsts) < len(array):
            row_filter.dropped["copy of another row"] += len(array) - len(firsts)
            array = copied(array, rows=firsts)
    features = feature_ids.feature_frame(layout, [notes])
    return Quantities(array, features, list(layout.values.values()), table.design, rows, row_filter.dropped)


def _turn(array: Floats, samples: list[str], layout: Layout, row_filter: RowFilter) -> Quantities:
    ids = [names[0] for names in layout.values.values()]
    stays, marks = row_filter.by_name(ids)
    if not stays.any():
        raise nothing_left(row_filter.dropped)
    features = pd.DataFrame(marks, index=feature_ids.distinct(ids))[stays]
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
        names = feature_ids.without_blanks(notes.column("protein")).to_pylist()
        groups = [";".join(sorted({names[i] for i in rows} - {None})) for rows in copies.values()]
        merged = merged.set_column(notes.column_names.index("protein"), "protein", pa.array(groups))
    return firsts, merged
