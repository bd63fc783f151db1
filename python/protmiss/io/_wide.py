"""Tables with a column for each sample, or a row for each."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa

from protmiss import limits
from protmiss.io import _rows
from protmiss.io._layout import Layout
from protmiss.io._matrix import Matrix
from protmiss.io._screen import Screen, nothing_left
from protmiss.io._table import Table, plain_name

_TOTALS = ("total", "sum", "grandtotal")


def read_wide(table: Table, layout: Layout, screen: Screen) -> Matrix:
    width = len(layout.values)
    array = np.empty((0, width))
    parts, rows = [], 0
    for piece in table.pieces(_rows.text_columns(layout, screen), list(layout.values)):
        rows += len(piece.numbers)
        limits.check("cells", rows * width, "the table")
        stays, marks = screen(piece)
        parts.append(_rows.row_notes(layout, piece, marks).filter(pa.array(stays)))
        start = len(array)
        array.resize((start + len(parts[-1]), width), refcheck=False)  # grows in place where it can
        array[start:] = piece.numbers if stays.all() else piece.numbers[stays]
    if not len(array):
        raise nothing_left(screen.dropped)
    notes = pa.concat_tables(parts)
    if layout.turned:
        features = pd.DataFrame(index=_rows.distinct([names[0] for names in layout.values.values()]))
        samples = [[name] for name in notes.column("").to_pylist()]
        return Matrix(np.ascontiguousarray(array.T), features, samples, None, rows, screen.dropped)
    if len(array) > 1 and plain_name(notes.column("")[-1].as_py()) in _TOTALS:
        screen.dropped["row of totals"] += 1
        array, notes = array[:-1], notes.slice(0, len(array) - 1)
    if layout.engine.repeats == "copy":
        copies = pd.DataFrame(array).assign(id=notes.column("").to_numpy()).duplicated().to_numpy()
        if copies.any():
            screen.dropped["copy of another row"] += int(copies.sum())
            array, notes = array[~copies], notes.filter(pa.array(~copies))
    features = _rows.feature_frame(layout, [notes])
    return Matrix(array, features, list(layout.values.values()), table.design, rows, screen.dropped)
