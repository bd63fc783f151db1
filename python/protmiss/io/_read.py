"""`read`: from any supported file to a `Dataset`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from typing import Any

from protmiss._base import options, runtime
from protmiss.dataset import Dataset
from protmiss.errors import InputError
from protmiss.io._anndata import anndata_matrix
from protmiss.io._columns.detect import detect_layout
from protmiss.io._columns.doubts import refuse_doubtful_result
from protmiss.io._columns.layout import is_known
from protmiss.io._columns.named_columns import NamedColumns
from protmiss.io._formats.dispatch import open_table
from protmiss.io._formats.h5ad import load_h5ad
from protmiss.io._formats.source import Source, about, checksum_meanwhile, locate, sha256
from protmiss.io._formats.table import Dialect
from protmiss.io._quantities.long import read_long
from protmiss.io._quantities.row_filters import KINDS, Filters, RowFilter, nothing_left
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
    min_localization: float = 0.75,
    match_between_runs: bool = True,
    id_column: str | Sequence[str] | None = None,
    run_column: str | None = None,
    protein_column: str | None = None,
    sample_columns: str | Sequence[str] | None = None,
    combine_rows: str | None = None,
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
        Which of the file's quantities to read, such as ``"iBAQ"`` or ``"PG.MaxLFQ"``. In a table with
        a row for each run and feature, it may be any column.
    scale
        The scale of the file's values: ``"raw"``, ``"log2"``, ``"log10"`` or ``"ln"``.
    keep
        Rows not to drop: any of ``"decoys"``, ``"contaminants"`` and ``"flagged"`` (the engine's
        other marks, such as "only identified by site").
    max_q_value
        Rows with an identification q-value above this are dropped; 1 keeps all.
    min_localization
        Modified sites whose best localisation probability is below this are dropped; 0 keeps all.
        The default is the limit of class I sites (Olsen et al. 2006).
    match_between_runs
        False leaves out the values that the search engine transferred from another run.
    id_column
        The column, or columns, that identify a feature, such as ``["Sequence", "Charge"]``.
    run_column
        In a table with a row for each run and feature, the column that names the run.
    protein_column
        The column that gives each feature's protein.
    sample_columns
        In a table with a column for each sample, their headers, or a pattern such as ``"Area *"``.
        Beside `run_column`, they are the labels of each run.
    combine_rows
        ``"sum"`` or ``"max"``: how to combine different values of one feature in one run, such as those
        of several spectra. By default, as suits the engine; in a plain table they are an error.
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

    Raises
    ------
    InputError
        If the file is damaged, holds no quantities, or leaves its layout or scale in doubt. The message
        names the options that settle it.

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
    filters = Filters(
        keep,
        options.number("max_q_value", max_q_value, 0, 1),
        options.number("min_localization", min_localization, 0, 1),
        options.flag("match_between_runs", match_between_runs),
    )
    named = NamedColumns.of(id_column, run_column, protein_column, sample_columns, combine_rows)
    dialect = _dialect(decimal, encoding, worksheet, quantity)
    if scale is not None:
        options.choice("scale", scale, SCALES)
    if zero_is_gap is not None:
        zero_is_gap = options.flag("zero_is_gap", zero_is_gap)
    if quantity is not None and not isinstance(quantity, str):
        raise InputError(f"quantity is {quantity!r}; set it to a name, such as 'iBAQ'")
    sheet_path = os.fspath(design) if isinstance(design, str | os.PathLike) else None

    with runtime.scope(threads, progress, blas=False):
        with about(path):
            source = locate(path)
        sheet = None if design is None else load_sheet(design, encoding)
        with about(path), checksum_meanwhile(path) as checksum:
            if source.kind != "hdf5":
                matrix = _read_table(source, dialect, named, sheet, filters)
            elif stated := named.record():
                raise InputError(f"an AnnData has no columns to name; leave {next(iter(stated))}= unset")
            else:
                matrix = anndata_matrix(load_h5ad(source), quantity)
            details: dict[str, Any] = {
                "path": os.fspath(path),
                "sha256": checksum(),
                "design_path": sheet_path,
                "design_sha256": sheet_path and sha256(sheet_path),
            }
            return to_dataset(matrix, sheet, details, scale, zero_is_gap)


def _dialect(
    decimal: str | None, encoding: str | None, worksheet: str | None, quantity: str | None
) -> Dialect:
    if decimal is not None:
        options.choice("decimal", decimal, (".", ","))
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding {encoding!r} is not known; use a name such as 'cp1250' or 'shift_jis'"
        ) from None
    return Dialect(decimal, encoding, worksheet, quantity, of_quantities=True)


def _read_table(
    source: Source, dialect: Dialect, named: NamedColumns, sheet: Sheet | None, filters: Filters
) -> Quantities:
    table = open_table(source, dialect, is_known)
    if not table.head:
        raise nothing_left(Counter())
    layout = detect_layout(table, dialect.quantity, named, sheet)
    if "flagged" in filters.keep and (apart := table.find_all(layout.engine.flagged_ids)):
        layout.ids.append(apart)
    row_filter = RowFilter(table, layout, filters)
    if layout.run is None:
        matrix = read_wide(table, layout, row_filter)
    else:
        matrix = read_long(table, layout, row_filter, with_design=sheet is None)
    if layout.guessed:
        refuse_doubtful_result(table, layout, matrix.array)
    matrix.scale = table.scale
    matrix.floor = layout.engine.floor
    matrix.facts = {
        **asdict(filters),
        **named.record(),
        **table.facts,
        "engine": layout.engine.name,
        "level": layout.engine.level,
        "layout": "long" if layout.run is not None else "samples in rows" if layout.turned else "wide",
        "quantity": layout.quantity,
        "other_quantities": layout.other_quantities,
        "ignored_columns": layout.ignored,
        "matched_between_runs": row_filter.matched,
    }
    return matrix
