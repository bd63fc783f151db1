"""Tables whose header takes several rows: Progenesis's bands above it, and Perseus's rows beneath."""

from __future__ import annotations

import re
from itertools import takewhile

import pandas as pd

from protmiss.io._formats.sniff import is_band_row, named_cells
from protmiss.io._formats.table import Table, plain_name

_AFTER_THE_RUNS = ("", "notes", "score", "tags", "accession")
_TYPED = re.compile(r"([TNCM])(?:: |\.\.)(.+)")


def merge_header_rows(table: Table) -> None:
    """Put what the other rows say into the table's header, sample columns and design."""
    bands = next((i for i, row in enumerate(table.above) if is_band_row(row)), None)
    if bands is not None:
        _progenesis(table, *table.above[bands : bands + 2])
    else:
        _perseus(table)


def _progenesis(table: Table, bands: list[str], conditions: list[str] | None = None) -> None:
    """A quantity, and beneath it a condition, is named once, above the first of its runs."""
    header, titles = table.header, named_cells(bands)
    first, second, *_ = *titles, len(header)
    runs = list(takewhile(lambda name: plain_name(name) not in _AFTER_THE_RUNS, header[first:second]))
    for start, title in titles.items():
        if header[start : start + len(runs)] == runs:
            header[start : start + len(runs)] = [f"{title} {run}" for run in runs]
    if first in (labels := named_cells(conditions or [])):
        design = pd.Series(labels, dtype=object).reindex(range(len(header)), method="ffill")
        table.design = design.to_frame("condition")


def _perseus(table: Table) -> None:
    """``#!{Type}`` marks the main columns with E. A generic export prefixes the others, as in ``T: ``."""
    rows = {
        found[1]: [found[2], *cells[1:]]
        for cells in table.beneath
        if (found := re.fullmatch(r"#!\{(.*?)\}(.*)", cells[0]))
    }
    types = rows.get("Type", [])
    prefixed = [_TYPED.fullmatch(name) for name in table.header]
    if not types and any(found and found[1] == "T" for found in prefixed) and not prefixed[0]:
        types = [found[1] if found else "E" for found in prefixed]
        table.header[:] = [
            found[2] if found else name for found, name in zip(prefixed, table.header, strict=True)
        ]
    table.samples = [j for j, name in enumerate(table.header) if name and types[j : j + 1] == ["E"]]
    if not table.samples:
        return
    groupings = {
        plain_name(name[2:]): cells
        for name, cells in rows.items()
        if name.startswith("C:") and all("".join(cells[j : j + 1]) for j in table.samples)
    }
    named: list[str] = [name for name in ("condition", "group", "grouping", "group1") if name in groupings]
    if chosen := named or (list(groupings) if len(groupings) == 1 else []):
        table.design = pd.DataFrame({"condition": groupings[chosen[0]]}, dtype=object)
