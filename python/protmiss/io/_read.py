"""`read`: from any supported file to a `Dataset`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from protmiss._base import options, runtime
from protmiss.dataset import Dataset
from protmiss.errors import InputError
from protmiss.io._anndata import anndata_matrix
from protmiss.io._formats.dispatch import open_table
from protmiss.io._formats.h5ad import load_h5ad
from protmiss.io._formats.mztab import is_mztab, open_mztab
from protmiss.io._formats.source import Source, about, locate, sha256
from protmiss.io._formats.table import Dialect
from protmiss.io._quantities.layout import engine_layout
from protmiss.io._quantities.long import read_long
from protmiss.io._quantities.plain_layout import plain_layout
from protmiss.io._quantities.row_filters import KINDS, RowFilter, nothing_left
from protmiss.io._quantities.scale import SCALES
from protmiss.io._quantities.to_dataset import Quantities, to_dataset
from protmiss.io._quantities.wide import read_wide
from protmiss.io._sheets.sheet import Sheet, load_sheet
from protmiss.io._staging import PathLike


def read(
    path: PathLike,
    *,
    design: Any = None,
    quantity: str | None = None,
    scale: str | None = None,
    keep: str | Collection[str] = (),
    max_q_value: float = 0.01,
    zero_is_gap: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> Dataset:
    """Read a search engine's table, or a plain one. Engine, format and scale are detected.

    Parameters
    ----------
    path
        Text, Excel, Parquet, mzTab or AnnData, compressed or not.
    design
        A sample sheet's path, a DataFrame, or a mapping of sample to condition. Samples that it does
        not list are left out. Without it, conditions come from the file if it has them.
    quantity
        Which of the file's quantities to read, such as ``"iBAQ"`` or ``"PG.MaxLFQ"``.
    scale
        The scale of the file's values: ``"raw"``, ``"log2"``, ``"log10"`` or ``"ln"``.
    keep
        Rows not to drop: any of ``"decoys"``, ``"contaminants"`` and ``"flagged"`` (the engine's
        other marks, such as "only identified by site").
    max_q_value
        Rows with an identification q-value above this are dropped; 1 keeps all.
    zero_is_gap
        Whether a zero among logged values is a gap. On the raw scale it always is.
    decimal
        The decimal mark, ``"."`` or ``","``, for a file that leaves it unclear.
    encoding
        For text that is none of UTF-8, UTF-16 and Windows-1252. It applies to the sheet too.
    worksheet
        Which worksheet of a workbook to read; by default the largest.
    threads, progress
        As for every verb.

    Returns
    -------
    Dataset
        Log2 values. ``history[0]`` records what was detected, and the rows dropped by reason.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "t.csv")).write_text("id,a,b\\nP1,1024,0\\nP2,512,256\\n")
    ...     read(path, design={"a": "control", "b": "treated"}).array.tolist()
    [[10.0, nan], [9.0, 8.0]]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a path, not a {type(path).__name__}; for data in memory use Dataset")
    kinds = keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    keep = sorted({options.choice("keep", kind, KINDS) for kind in kinds})
    max_q_value = options.number("max_q_value", max_q_value, 0, 1)
    dialect = _dialect(decimal, encoding, worksheet)
    if scale is not None:
        options.choice("scale", scale, SCALES)
    if zero_is_gap is not None:
        zero_is_gap = options.flag("zero_is_gap", zero_is_gap)
    if quantity is not None and not isinstance(quantity, str):
        raise InputError(f"quantity is {quantity!r}; set it to a name, such as 'iBAQ'")
    sheet_path = os.fspath(design) if isinstance(design, str | os.PathLike) else None

    with runtime.scope(threads, progress):
        with about(path):
            source = locate(path)
        sheet = None if design is None else load_sheet(design, encoding)
        with about(path):
            details: dict[str, Any] = {
                "path": os.fspath(path),
                "sha256": sha256(path),
                "design_path": sheet_path,
                "design_sha256": sheet_path and sha256(sheet_path),
            }
            if source.kind == "hdf5":
                matrix = anndata_matrix(load_h5ad(source), quantity)
            else:
                matrix = _read_table(source, dialect, quantity, sheet, keep, max_q_value)
                details |= {"keep": keep, "max_q_value": max_q_value}
            return to_dataset(matrix, sheet, details, scale, zero_is_gap)


def _dialect(decimal: str | None, encoding: str | None, worksheet: str | None) -> Dialect:
    if decimal is not None:
        options.choice("decimal", decimal, (".", ","))
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding {encoding!r} is not known; use a name such as 'cp1250' or 'shift_jis'"
        ) from None
    return Dialect(decimal, encoding, worksheet)


def _read_table(
    source: Source,
    dialect: Dialect,
    quantity: str | None,
    sheet: Sheet | None,
    keep: list[str],
    max_q_value: float,
) -> Quantities:
    mztab = source.kind == "text" and is_mztab(source, dialect)
    table = open_mztab(source, dialect, quantity) if mztab else open_table(source, dialect)
    if not table.head:
        raise nothing_left(Counter())
    if table.find("source name") is not None and table.find("assay name|comment[data file]") is not None:
        raise InputError("this is an SDRF sample sheet, with no quantities; give it as the design of a table")
    layout = engine_layout(table, quantity, sheet)
    if layout is None and mztab:
        raise InputError("the mzTab section names no sequences or accessions; export the file again")
    layout = layout or plain_layout(table, quantity, sheet)
    if "flagged" in keep and (apart := table.find_all(layout.engine.flagged_ids)):
        layout.ids.append(apart)
    row_filter = RowFilter(table, layout, keep, max_q_value)
    if layout.run is None:
        matrix = read_wide(table, layout, row_filter)
    else:
        matrix = read_long(table, layout, row_filter, with_design=sheet is None)
    matrix.scale = table.scale
    matrix.floor = layout.engine.floor
    matrix.facts = {
        **table.facts,
        "engine": layout.engine.name,
        "level": layout.engine.level,
        "layout": "long" if layout.run is not None else "samples in rows" if layout.turned else "wide",
        "quantity": layout.quantity,
        "other_quantities": layout.other_quantities,
        "ignored_columns": layout.ignored,
    }
    return matrix
