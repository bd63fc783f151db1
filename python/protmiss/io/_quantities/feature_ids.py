"""What wide and long tables share: the features' ids and annotations."""

from __future__ import annotations

from collections import Counter
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from protmiss._base.arrays import Bools
from protmiss.errors import counted, listing, warn
from protmiss.io._columns import annotation_columns
from protmiss.io._columns.annotation_columns import without_blanks
from protmiss.io._columns.layout import Layout
from protmiss.io._formats.table import Piece
from protmiss.io._quantities.row_filters import RowFilter

_NAMES = ("protein", *annotation_columns.USUAL)


def feature_ids(layout: Layout, piece: Piece) -> pa.Array:
    if not layout.ids:
        return pa.array([""] * len(piece.numbers), pa.string())
    if len(layout.ids) == len(layout.ids[0]) == 1:
        return piece.texts[layout.ids[0][0]]
    ids, *parts = (pc.coalesce(*(without_blanks(piece.texts[j]) for j in part)) for part in layout.ids)
    for part in parts:
        if pc.any(pc.ends_with(part, ".0")).as_py():  # a charge that passed through a float column
            part = pc.replace_substring_regex(part, r"^([0-9]+)\.0$", r"\1")
        ids = pc.coalesce(pc.binary_join_element_wise(ids, part, "/"), ids)
    return ids.fill_null("")


def distinct(ids: list[str], *, expected: bool = True) -> pd.Index:
    """Tell repeated and blank ids apart, and say so. Without `expected`, the table has no ids at all."""
    taken = set(ids)
    if len(taken) < len(ids) or "" in taken:
        seen: Counter[str] = Counter()
        for i, name in enumerate(ids):
            seen[name] += 1
            if not name or seen[name] > 1:
                ids[i] = f"{name}#{seen[name]}" if name else f"row{i + 1}"
                while ids[i] in taken:
                    ids[i] += "#"
                taken.add(ids[i])
        if (blank := seen.pop("", 0)) and expected:
            warn(f"the feature id is blank in {counted(blank, 'row')}; they are kept as 'row' and a number")
        if repeated := [name for name, count in seen.items() if count > 1]:
            warn(
                f"feature ids are repeated ({listing(repeated, 3)}); all rows are kept, with '#2', '#3' added"
            )
    return pd.Index(ids, name="id", dtype=object)


def text_columns(layout: Layout, row_filter: RowFilter) -> list[int]:
    """The id comes first, since an error names a row by the first of these."""
    ids = (j for part in layout.ids for j in part)
    return list(dict.fromkeys((*ids, *layout.notes.values(), *row_filter.columns)))


def row_notes(layout: Layout, piece: Piece, marks: dict[str, Bools]) -> pa.Table:
    """The id, in a column with no name, and the annotations of each row."""
    notes = {name: piece.texts[j] for name, j in layout.notes.items()}
    return pa.table({**notes, **marks, "": feature_ids(layout, piece)})


def feature_frame(layout: Layout, table: pa.Table) -> pd.DataFrame:
    """`table` has the `row_notes` of all features."""
    notes = {name: table.column(name).combine_chunks() for name in table.column_names}
    ids = notes.pop("")
    for name, cells in notes.items():
        if not pa.types.is_string(cells.type):
            continue
        notes[name] = (
            annotation_columns.without_placeholders(cells) if name in _NAMES else without_blanks(cells)
        )
    notes = annotation_columns.completed(notes, ids, layout.engine)
    index = distinct(ids.to_numpy(zero_copy_only=False).tolist(), expected=bool(layout.ids))
    columns = {}
    for name, cells in notes.items():
        if layout.engine.is_plain and name not in _NAMES and pa.types.is_string(cells.type):
            cells = _typed(cells)
        values = _shared(cells) if pa.types.is_string(cells.type) else cells.to_numpy(zero_copy_only=False)
        columns[name] = pd.Series(values, index, dtype=values.dtype)
    return pd.DataFrame(columns, index=index)


def _shared(cells: pa.Array) -> NDArray[Any]:
    """As Python strings, of which the rows of one protein share one."""
    coded = cells.dictionary_encode(null_encoding="encode")
    return coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]


def _typed(cells: pa.Array) -> pa.Array:
    """A plain table's annotation as numbers or truth values, if every cell is one."""
    if cells.null_count < len(cells) and not pc.any(pc.match_substring_regex(cells, "^0[0-9x]")).as_py():
        for kind in (pa.int64(), pa.float64(), pa.bool_()):
            try:
                return cells.cast(kind)
            except pa.ArrowInvalid:
                continue
    return cells
