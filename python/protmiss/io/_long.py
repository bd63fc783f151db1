"""Reports with a row for each run and feature, pivoted as they stream past.

Only numbers are held: 16 bytes for each value that is not a repeat of the row before.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss import limits, runtime
from protmiss.dataset import Floats
from protmiss.errors import InputError, counted, warn
from protmiss.io import _rows
from protmiss.io._layout import Layout
from protmiss.io._matching import short_names
from protmiss.io._matrix import Matrix
from protmiss.io._screen import Screen, nothing_left
from protmiss.io._sheets import check_pairing
from protmiss.io._table import Table

_Cells = tuple[Any, Any, Floats]
"""Row numbers, column numbers and values."""


class _Numbering:
    """Numbers names in order of first appearance, across pieces."""

    def __init__(self) -> None:
        self.names = pa.array([], pa.string())

    def __call__(self, names: pa.Array) -> tuple[Any, Any]:
        """Each name's number, and the positions where a name is met for the first time."""
        coded = names.dictionary_encode()
        local = coded.indices.to_numpy()
        numbers = pc.index_in(coded.dictionary, self.names).fill_null(-1).to_numpy().copy()
        new = numbers < 0
        if not new.any():
            return numbers[local], local[:0]
        numbers[new] = len(self.names) + np.arange(new.sum())
        self.names = pa.concat_arrays([self.names, coded.dictionary.filter(pa.array(new))])
        return numbers[local], np.unique(local, return_index=True)[1][new]


def read_long(table: Table, layout: Layout, screen: Screen) -> Matrix:
    assert layout.run is not None
    engine = layout.engine
    about = {name: j for name, names in engine.run_notes.items() if (j := table.find(names)) is not None}
    channels = table.find_all(engine.channel)
    columns = _rows.text_columns(layout, screen, layout.run, *channels, *about.values())
    features, runs = _Numbering(), _Numbering()
    feature_notes, run_notes, cells, rows = [], [], [], 0
    for piece in table.pieces(columns, list(layout.values)):
        rows += len(piece.numbers)
        names = piece.texts[layout.run]
        if pc.any(pc.equal(names, "")).as_py():
            raise InputError(
                f"column {table.header[layout.run]!r} is blank in some rows; name the run in each"
            )
        for j in channels:
            names = pc.coalesce(
                pc.binary_join_element_wise(names, _rows.without_blanks(piece.texts[j]), " "), names
            )
        column, first = runs(names)
        run_notes.append(
            pa.table({"name": names, **{key: piece.texts[j] for key, j in about.items()}}).take(first)
        )
        stays, marks = screen(piece)
        notes = _rows.row_notes(layout, piece, marks)
        if (blank := stays & pc.equal(notes.column(""), "").to_numpy()).any():
            screen.dropped["no feature id"] += int(blank.sum())
            stays &= ~blank
        notes = notes.filter(pa.array(stays))
        row, first = features(notes.column("").combine_chunks())
        feature_notes.append(notes.take(first))
        limits.check("cells", len(features.names) * len(runs.names), "the table")
        cells.append(_fresh(row, column[stays], piece.numbers[stays, 0]))
    if not len(features.names):
        raise nothing_left(screen.dropped)
    frame = _rows.feature_frame(layout, feature_notes)
    described = pa.concat_tables(run_notes).to_pandas(use_threads=False).astype(object)
    described["sample"] = short_names(list(described["name"]))
    array = _pivot(cells, frame.index, list(described["sample"]), engine.repeats)
    array, described = _pool_fractions(array, described)
    samples = described[[key for key in ("sample", "name", "alias") if key in described]].to_numpy().tolist()
    return Matrix(array, frame, samples, _design(described), rows, screen.dropped)


def _fresh(row: Any, column: Any, values: Floats) -> _Cells:
    """Without gaps, and without the repeats that a row for each fragment brings."""
    fresh = values > -np.inf
    fresh[1:] &= (row[1:] != row[:-1]) | (column[1:] != column[:-1]) | (values[1:] != values[:-1])
    return row[fresh], column[fresh], values[fresh]


def _pivot(cells: list[_Cells], features: pd.Index, samples: list[str], repeats: str) -> Floats:
    array = np.full((len(features), len(samples)), np.nan)
    for row, column, values in cells:
        runtime.report("pivoting")
        array[row, column] = values
    rivals = []
    for row, column, values in cells:
        runtime.report("pivoting")
        differs = array[row, column] != values
        rivals.append(np.column_stack([row[differs], column[differs], values[differs]]))
    others = np.unique(np.concatenate(rivals), axis=0)
    where, values = (others[:, 0].astype(np.int64), others[:, 1].astype(np.int64)), others[:, 2]
    if not len(values):
        return array
    example = f"{features[where[0][0]]!r} has different values in sample {samples[where[1][0]]!r}"
    if repeats == "error":
        raise InputError(
            f"{example}; keep one row for each, or add a peptide or charge column to tell them apart"
        )
    if repeats == "sum" and np.nanmax(array) > 64:  # logged values cannot be added
        with np.errstate(over="ignore"):
            np.add.at(array, where, values)
    else:
        if (real := (values != 0) & (array[where] != 0)).any():
            warn(f"{example} ({counted(int(real.sum()), 'such row')} in all); the largest value is used")
        np.maximum.at(array, where, values)
    return array


def _pool_fractions(array: Floats, runs: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    """Add up the runs that are fractions of one sample."""
    if "fraction" not in runs or "pool" not in runs or runs["fraction"].nunique() < 2:
        return array, runs
    names = runs["condition"] + "_" + runs["pool"] if "condition" in runs else runs["pool"]
    if (runs.groupby(names)["fraction"].nunique() < 2).all():
        return array, runs
    repeat = runs.groupby([names, "fraction"]).cumcount()
    codes, names = pd.factorize(names + [f"_{k + 1}" if repeat.any() else "" for k in repeat])
    with np.errstate(over="ignore", invalid="ignore"):
        pooled = np.column_stack([np.nansum(array[:, codes == k], axis=1) for k in range(len(names))])
    warn(f"{len(runs)} runs are fractions of {counted(len(names), 'sample')}; their intensities were added")
    return pooled, runs.groupby(codes).first().assign(sample=list(names))


def _design(runs: pd.DataFrame) -> pd.DataFrame | None:
    """The conditions that the user gave the search engine."""
    unset = ("", "NA", "Not Defined")
    given = [
        key for key in ("condition", "subject", "batch") if key in runs and not runs[key].isin(unset).any()
    ]
    if "condition" not in given:
        return None
    design = runs.set_index("sample")[given]
    check_pairing(design)
    return design
