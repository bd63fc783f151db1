"""Reports with a row for each run and feature, pivoted as they stream past.

Only numbers are held: 16 bytes for each value that is not a repeat of the row before.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base import limits, runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io._engines import PLAIN
from protmiss.io._formats.table import Table
from protmiss.io._quantities import feature_ids
from protmiss.io._quantities.layout import Layout
from protmiss.io._quantities.row_filters import RowFilter, nothing_left
from protmiss.io._quantities.scale import LARGEST_LOG
from protmiss.io._quantities.to_dataset import Quantities
from protmiss.io._sample_names import short_names
from protmiss.io._sheets.roles import check_pairing

_DESIGN = ("condition", "subject", "batch")
_SORTED_AT_ONCE = 100_000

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


def read_long(table: Table, layout: Layout, row_filter: RowFilter, *, with_design: bool) -> Quantities:
    """Without `with_design`, a sample sheet will replace the conditions that the report holds."""
    assert layout.run is not None
    engine = layout.engine
    about = {name: j for name, names in engine.run_notes.items() if (j := table.find(names)) is not None}
    channels = table.find_all(engine.channel)
    columns = feature_ids.text_columns(layout, row_filter, layout.run, *channels, *about.values())
    if table.find(engine.labelled) is not None:
        warn(
            f"the samples are labelled, and {layout.quantity!r} adds up all the labels of a run; "
            "for a value for each label, read the peptide or protein table"
        )
    features, runs = _Numbering(), _Numbering()
    feature_notes, cells, rows = [], [], 0
    run_notes = pa.table({key: pa.array([], pa.string()) for key in ("name", *about)})
    for piece in table.pieces(columns, list(layout.values)):
        rows += len(piece.numbers)
        names = piece.texts[layout.run]
        if pc.any(pc.equal(names, "")).as_py():
            raise InputError(
                f"column {table.header[layout.run]!r} is blank in some rows; name the run in each"
            )
        for j in channels:
            names = pc.coalesce(
                pc.binary_join_element_wise(names, feature_ids.without_blanks(piece.texts[j]), " "), names
            )
        column, first = runs(names)
        stated = pa.table({"name": names, **{key: piece.texts[j] for key, j in about.items()}})
        run_notes = pa.concat_tables([run_notes, stated.take(first)]).combine_chunks()
        for key in _varying(run_notes, stated, column, strict=engine.name != PLAIN.name):
            run_notes = run_notes.drop_columns([key])
            del about[key]
        stays, marks = row_filter(piece)
        notes = feature_ids.row_notes(layout, piece, marks)
        if (blank := stays & pc.equal(notes.column(""), "").to_numpy()).any():
            row_filter.dropped["no feature id"] += int(blank.sum())
            stays &= ~blank
        notes = notes.filter(pa.array(stays))
        row, first = features(notes.column("").combine_chunks())
        feature_notes.append(notes.take(first))
        limits.check("cells", len(features.names) * len(runs.names), "the table")
        cells.append(_fresh(row, column[stays], piece.numbers[stays, 0]))
    if not len(features.names):
        raise nothing_left(row_filter.dropped)
    frame = feature_ids.feature_frame(layout, feature_notes)
    described = run_notes.to_pandas(use_threads=False).astype(object)
    described["sample"] = short_names(list(described["name"]))
    array = _pivot(cells, frame.index, list(described["sample"]), engine.repeats)
    array, described = _pool_fractions(array, described, engine.floor)
    samples = described[[key for key in ("sample", "name", "alias") if key in described]].to_numpy().tolist()
    return Quantities(
        array, frame, samples, _design(described) if with_design else None, rows, row_filter.dropped
    )


def _varying(runs: pa.Table, rows: pa.Table, numbers: Any, *, strict: bool) -> list[str]:
    """The parts of the design that differ between the rows of one run, and so do not describe it."""
    varying = []
    for key in _DESIGN:
        if key in rows.column_names:
            known = runs.column(key).take(numbers)
            if (i := pc.index(pc.equal(known, rows.column(key)), False).as_py()) < 0:
                continue
            if strict:
                raise InputError(
                    f"run {rows.column('name')[i].as_py()!r} has more than one {key} "
                    f"({listing([known[i], rows.column(key)[i]])}); give each run its own name"
                )
            varying.append(key)
    return varying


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
    others = _distinct(np.concatenate(rivals))
    where, values = (others[:, 0].astype(np.int64), others[:, 1].astype(np.int64)), others[:, 2]
    if not len(values):
        return array
    example = f"{features[where[0][0]]!r} has different values in sample {samples[where[1][0]]!r}"
    if repeats == "error":
        raise InputError(
            f"{example}; keep one row for each, or add a peptide or charge column to tell them apart"
        )
    if repeats == "sum" and _can_be_added(array):
        with np.errstate(over="ignore"):
            np.add.at(array, where, values)
    else:
        if (real := (values != 0) & (array[where] != 0)).any():
            warn(f"{example} ({counted(int(real.sum()), 'such row')} in all); the largest value is used")
        np.maximum.at(array, where, values)
    return array


def _distinct(cells: Floats) -> Floats:
    """The distinct triples of row, column and value, a share of the rows at a time to let Ctrl-C land."""
    shares = len(cells) // _SORTED_AT_ONCE + 1
    share = cells[:, 0].astype(np.int64) % shares
    return np.concatenate(
        runtime.map_items(lambda k: np.unique(cells[share == k], axis=0), range(shares), "pivoting")
    )


def _can_be_added(array: Floats) -> bool:
    """Logged values cannot."""
    return bool(np.fmax.reduce(array, axis=None) > LARGEST_LOG)


def _pool_fractions(array: Floats, runs: pd.DataFrame, floor: float) -> tuple[Floats, pd.DataFrame]:
    """Add up the runs that are fractions of one sample."""
    if "fraction" not in runs or "pool" not in runs or runs["fraction"].nunique() < 2:
        return array, runs
    names = runs["condition"] + "_" + runs["pool"] if "condition" in runs else runs["pool"]
    if (runs.groupby(names)["fraction"].nunique() < 2).all():
        return array, runs
    repeat = runs.groupby([names, "fraction"]).cumcount()
    codes, names = pd.factorize(names + [f"_{k + 1}" if repeat.any() else "" for k in repeat])
    if not _can_be_added(array):
        raise InputError(
            "the runs are fractions, whose logged values cannot be added; export raw intensities"
        )
    pooled = np.empty((len(array), len(names)))
    for k in range(len(names)):
        runtime.report("pivoting")
        parts = array[:, codes == k]
        with np.errstate(over="ignore"):
            pooled[:, k] = parts.sum(axis=1, where=parts > floor)
    warn(f"{len(runs)} runs are fractions of {counted(len(names), 'sample')}; their intensities were added")
    return pooled, runs.groupby(codes).first().assign(sample=list(names))


def _design(runs: pd.DataFrame) -> pd.DataFrame | None:
    """The conditions that the user gave the search engine."""
    unset = ("", "NA", "Not Defined")
    given = [key for key in _DESIGN if key in runs and not runs[key].isin(unset).any()]
    if partial := [
        key for key in _DESIGN if key in runs and key not in given and not runs[key].isin(unset).all()
    ]:
        warn(f"the table gives only some runs a {partial[0]}, so none has one; give a sample sheet")
    if "condition" not in given:
        return None
    design = runs.set_index("sample")[given]
    check_pairing(design)
    return design
