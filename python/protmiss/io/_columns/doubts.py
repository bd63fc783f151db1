"""Signs that a table is the report of an unknown program, which the plain reader would misread.

Each refusal shows what was found, and names the options that settle it.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from protmiss._base.arrays import Floats
from protmiss.errors import InputError, listing
from protmiss.io._columns.layout import Layout
from protmiss.io._engines import ENGINES
from protmiss.io._formats.table import HEAD_ROWS, Table
from protmiss.io._sample_names import is_run_file

RUN_HEADERS = (
    "run|raw file|file name|spectrum file|R.FileName|raw file name|run name|run id|ms run|source file"
    "|data file|shortname|replicate name|reference file name|raw name"
)
_MIN_ROWS = 10  # fewer could look any way by chance
_SEEN_ONCE = 0.95  # at 90% gaps in 6 samples, 76% of the rows that have a value have just one
_STACKED = 1.2  # rows for each id: above the stray repeats of a wide table
_FILLED_GRID = 0.3  # the share of (id, run) pairs that a long report is taken to have at the least


def unknown_long_report(table: Table, run: str, finding: str) -> InputError:
    others = {j: name for j, name in enumerate(table.header) if name not in ("", run)}
    numeric = [name for j, name in others.items() if table.numbers(j) is not None]
    words = [name for j, name in others.items() if table.numbers(j) is None]
    return InputError(
        f"column {run!r} names a run in each row, {finding}. Its numeric columns are "
        f"{listing(numeric, 12) or 'none'}, and its text columns {listing(words, 8) or 'none'}. To "
        f"read it, set run_column={run!r}, and name the intensities with quantity=, the columns that "
        "identify a feature with id_column= and any proteins with protein_column=; if it has a column "
        "for each sample, or for each label of a run, name those with sample_columns="
    )


def no_quantities(table: Table) -> InputError:
    found = f"no quantities were found in the columns {listing(table.header, 12)}"
    if table.find("condition|group") is not None and len(table.head) < HEAD_ROWS:
        found += ", which may be those of a sample sheet, to be given as design="
    return InputError(
        f"{found}; if there is a column of intensities for each sample, name them with sample_columns=, "
        "and if there is a row for each run and feature, set run_column=, quantity= and id_column="
    )


def refuse_without_samples(table: Table) -> None:
    """MaxQuant writes only a total where no experiments were named."""
    if table.find("Intensity") is not None and all(map(table.find_all, ("Evidence IDs", "MS/MS IDs"))):
        raise InputError(
            "this MaxQuant table has a total Intensity, but no column for each sample; read evidence.txt, "
            "or name an experiment for each raw file in MaxQuant; if the samples' columns were renamed, "
            "name them with sample_columns="
        )


def refuse_without_runs(table: Table) -> None:
    """A known long report that lacks its runs would otherwise pass for a wide table."""
    for engine in ENGINES:
        columns = "|".join(name for name in engine.quantities if "{}" not in name)
        telling = len(engine.markers) + len(engine.ids) > 1 or "." in columns
        fits = telling and all(map(table.find_all, (*engine.markers, *engine.ids, columns)))
        if engine.run and fits and not table.find_all(f"{engine.not_with}|{engine.run}"):
            raise InputError(
                f"this looks like a long {engine.name} report, but no column names the runs; export it "
                f"again with {engine.run.partition('|')[0]!r}, or name that column with run_column=; if it "
                "has a column for each sample, name those with sample_columns="
            )


def refuse_long_report(table: Table) -> None:
    """So would an unknown one."""
    if any(map(is_run_file, table.header)):
        return
    named = table.find_all(RUN_HEADERS)
    for j, cell in enumerate(table.head[0]):
        if j in named or is_run_file(cell):
            runs = table.glimpse(j)
            if all(runs) and 2 * len(set(runs)) <= len(runs) and (j in named or all(map(is_run_file, runs))):
                raise unknown_long_report(
                    table, table.header[j], "but no column is known to hold the quantity"
                )


def refuse_doubtful_result(table: Table, layout: Layout, array: Floats) -> None:
    """What only the whole table shows."""
    if layout.run is not None and len(array) >= _MIN_ROWS and array.shape[1] > 1:
        seen = np.count_nonzero(~np.isnan(array), axis=1)
        if np.count_nonzero(seen == 1) >= _SEEN_ONCE * np.count_nonzero(seen):
            ids = listing(table.header[part[0]] for part in layout.ids)
            finding = f"but with {ids} as the id nearly every feature is seen in one run only"
            raise unknown_long_report(table, table.header[layout.run], finding)


def refuse_stacked_runs(table: Table, layout: Layout, notes: pa.Table) -> None:
    """In a wide table, ids that come again in other runs, or once for each value of some text column."""
    ids = notes.column("").combine_chunks().dictionary_encode()
    if not layout.ids or len(ids) < _MIN_ROWS or len(ids) < _STACKED * len(ids.dictionary):
        return
    for name, j in layout.notes.items():
        of_runs = j in table.find_all(RUN_HEADERS)
        if of_runs or table.numbers(j) is None:
            runs = notes.column(name).combine_chunks().dictionary_encode()
            count = len(runs.dictionary)
            pairs = len(np.unique(ids.indices.to_numpy() * np.int64(count) + runs.indices.to_numpy()))
            if of_runs and 2 * count <= len(ids) and pairs >= _STACKED * len(ids.dictionary):
                raise unknown_long_report(
                    table, table.header[j], "and the same features come again in several runs"
                )
            once = pairs >= _SEEN_ONCE * len(ids) and 3 * len(ids.dictionary) <= 2 * len(ids)
            if once and 1 < count <= len(ids) / 3 and pairs >= _FILLED_GRID * count * len(ids.dictionary):
                run = j if count <= len(ids.dictionary) else layout.ids[0][0]  # runs are the fewer
                finding = "it seems, since each feature comes once for each of its values"
                raise unknown_long_report(table, table.header[run], finding)
    first, *others = (table.header[j] for j in layout.values)
    if not others and not is_run_file(first) and len(ids) >= 2 * len(ids.dictionary):
        raise InputError(
            f"only {first!r} could be a sample, and each {table.header[layout.ids[0][0]]!r} comes several "
            "times; if there is a row for each run and feature, set run_column=, quantity= and id_column=, "
            "and otherwise name the sample with sample_columns="
        )
