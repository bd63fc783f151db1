"""Sheets with a header of the user's choosing, FragPipe's and MSstats's annotations, and manifests."""

from __future__ import annotations

import re
from difflib import get_close_matches
from typing import Any

import pandas as pd

from protmiss._base.headers import ROLES, kind_of, of_kind, squeezed
from protmiss._base.validation import ONE_CONDITION
from protmiss.errors import InputError, listing
from protmiss.io._sample_names import is_run_file
from protmiss.io._sheets.cells import Columns, as_count, is_measurement, typed
from protmiss.io._sheets.channels import channel_keys

_NAMES_TEXT = """
    sample samples samplename sampleid run rawfile filename file label name rfilename runlabel
    runname reference spectrumfile experiment column channel id proteome proteomesample proteomerun
    proteomefile datafile spectrafilepath
"""
NAMES = tuple(_NAMES_TEXT.split())
"""The headers of a column of sample names, the likeliest first."""

FILES = ("file", "rawfile", "filename", "run", "commentdatafile", "datafile", "spectrafilepath")

_MANIFEST_TYPES = re.compile(r"(?i)DDA\+?|(GPF-)?DIA(-Quant|-Lib)?")
_TYPO = 0.85  # difflib's ratio for "conditon" is 0.94, and for "position" 0.71


def manifest_rows(rows: list[list[str]]) -> tuple[list[str], list[list[str]]] | None:
    """A FragPipe manifest (path, experiment, bioreplicate, data type) under a header; None for other rows."""
    if not rows or not all(
        is_run_file(row[0]) and _MANIFEST_TYPES.fullmatch("".join(row[3:])) for row in rows
    ):
        return None
    rows = [[row[0], row[1], as_count(row[2])] for row in ([*row, "", ""] for row in rows)]
    named = [["_".join(filter(None, row[1:])), *row] for row in rows]
    return ["sample", "file", "condition", "replicate"], named


def read_plain(columns: Columns) -> tuple[Columns, pd.DataFrame]:
    """The columns that may name the table's samples, and the design. An empty channel's condition is None."""
    condition = _condition_header(columns)
    names = _name_headers(columns, condition)
    samples = columns[names[0]]
    conditions: list[Any] = [ONE_CONDITION] * len(samples) if condition is None else columns[condition]
    if blank := [name for name, cell in zip(samples, conditions, strict=True) if not cell]:
        raise InputError(f"sample {listing(blank)} has no condition; fill it in, or remove the row")
    keys = {name: columns[name] for name in names}
    if channel := of_kind(columns, "channel"):
        plex = of_kind(columns, "batch")[:1]
        files = [name for name in names if squeezed(name) in (*FILES, "experiment")]
        plexes = columns[plex[0]] if plex else [""]
        keys |= channel_keys(columns[channel[0]], plexes, {name: columns[name] for name in plex + files})
        conditions = [None if cell == "Empty" else cell for cell in conditions]  # MSstatsTMT's word
    named = condition if condition is not None and kind_of(condition) == "condition" else "condition"
    design = {named: pd.Series(conditions, dtype=object)}
    for name, cells in columns.items():
        if name not in ("", named) and (name != names[0] or (kind_of(name) and len(set(cells)) < len(cells))):
            design.setdefault("sample_name" if name == "sample" else name, typed(name, cells))
    return keys, pd.DataFrame(design)


def _condition_header(columns: Columns) -> str | None:
    if found := of_kind(columns, "condition"):
        return str(found[0])
    first, *others = columns
    if len(others) == 1 and squeezed(first) in ("", *NAMES) and kind_of(others[0]) not in ROLES:
        return None if is_measurement(others[0], columns[others[0]]) else others[0]
    if is_run_file(first):
        raise InputError(
            f"the sample sheet has no header: it begins with the file {first!r}; add the header 'sample', "
            "'condition', or save a FragPipe manifest again as FragPipe wrote it"
        )
    misspelt = get_close_matches("condition", map(squeezed, columns), cutoff=_TYPO)
    if misspelt or not others or not any(squeezed(name) in ("", *NAMES) for name in columns):
        raise InputError(
            f"the sample sheet has no 'condition' column (its header is {listing(columns, 8)}); "
            "give it the columns 'sample' and 'condition'"
        )
    return None


def _name_headers(columns: Columns, condition: str | None) -> list[str]:
    titles = {squeezed(name): name for name in reversed(columns)}
    names = [titles[name] for name in NAMES if name in titles and titles[name] != condition]
    first = next(iter(columns))
    unique = len(set(columns[first])) == len(columns[first])
    free = kind_of(first) not in ROLES or unique
    if first != condition and first not in names and free and (not names or not first):
        names.append(first)
    if not names:
        raise InputError(
            f"the sample sheet has no 'sample' column (its header is {listing(columns, 8)}); add one"
        )
    return names
