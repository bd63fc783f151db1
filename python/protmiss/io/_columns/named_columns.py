"""The columns that the user names, which overrule whatever was detected."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from protmiss._base import options
from protmiss.errors import InputError, did_you_mean, listing
from protmiss.io._columns import headers
from protmiss.io._columns.layout import Layout
from protmiss.io._formats.table import Table


@dataclass(frozen=True)
class NamedColumns:
    """The options of `read` that describe a table. Beside a `run`, the `samples` are its channels."""

    ids: tuple[str, ...] = ()
    run: str | None = None
    protein: str | None = None
    samples: tuple[str, ...] = ()
    combine: str | None = None

    @classmethod
    def of(
        cls, id_column: Any, run_column: Any, protein_column: Any, sample_columns: Any, combine: Any
    ) -> NamedColumns:
        return cls(
            _names("id_column", id_column),
            _name("run_column", run_column),
            _name("protein_column", protein_column),
            _names("sample_columns", sample_columns),
            None if combine is None else options.choice("combine_rows", combine, ("sum", "max")),
        )

    def record(self) -> dict[str, Any]:
        """Those that were set, for the history."""
        stated = {
            "id_column": list(self.ids),
            "run_column": self.run,
            "protein_column": self.protein,
            "sample_columns": list(self.samples),
            "combine_rows": self.combine,
        }
        return {key: value for key, value in stated.items() if value}


def _name(option: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{option} is {value!r}; set it to the header of a column")
    return value


def _names(option: str, value: Any) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    names = (_name(option, name) for name in (value if several else [value]))
    return tuple(name for name in names if name is not None)


def lookup(table: Table, name: str) -> int | None:
    """The column of exactly this name, or else of this name but for case and punctuation."""
    return table.header.index(name) if name in table.header else table.find(name.replace("|", " "))


def column(table: Table, option: str, name: str) -> int:
    if (j := lookup(table, name)) is None:
        raise InputError(
            f"there is no column {name!r}{did_you_mean(name, table.header[:2000])}; "
            f"set {option}= to one of {listing(filter(None, table.header), 20)}"
        )
    return j


def sample_columns(table: Table, names: tuple[str, ...]) -> dict[int, str]:
    """The columns in the table's order, each named by its header or by what a lone ``*`` stands for."""
    found: dict[int, str] = {}
    for name in names:
        if "*" not in name or name in table.header:
            j = column(table, "sample_columns", name)
            found[j] = table.header[j]
            continue
        start, *middle, end = name.split("*")
        form = re.compile(".*?".join(map(re.escape, name.split("*"))))
        fits = {j: text for j, text in enumerate(table.header) if text and form.fullmatch(text[:1000])}
        if not fits:
            raise InputError(
                f"no column fits {name!r}; set sample_columns= to some of "
                f"{listing(filter(None, table.header), 20)}"
            )
        # "Area *" sets a quantity apart from its sample, while "WT*" is a part of the sample's name.
        apart = len(names) == 1 and not middle and not start[-1:].isalnum() and not end[:1].isalnum()
        found |= {j: (apart and text[len(start) : len(text) - len(end)]) or text for j, text in fits.items()}
    return dict(sorted(found.items()))


def overruled(table: Table, layout: Layout, named: NamedColumns) -> Layout:
    """The layout with the user's columns in place of those that were detected."""
    if named.ids:
        ids = [[column(table, "id_column", name)] for name in named.ids]
        layout = replace(layout, ids=ids, guessed=False, former_id=layout.ids[0][0] if layout.ids else None)
    if named.protein is not None:
        notes = {**layout.notes, "protein": column(table, "protein_column", named.protein)}
        level = "peptide" if layout.engine.level in ("feature", "protein") else layout.engine.level
        layout = replace(layout, notes=notes, engine=replace(layout.engine, level=level))
    if named.run is not None:
        layout = replace(layout, run=column(table, "run_column", named.run))
    if named.samples and not layout.engine.is_plain:
        values = headers.named(table, layout.engine, sample_columns(table, named.samples))
        layout = replace(layout, values=values, quantity="the named columns", multiplicities=())
    if named.combine is not None:
        if layout.run is None:
            raise InputError(
                "rows are combined only in a table with a row for each run and feature; "
                "leave combine_rows= unset, or set run_column="
            )
        layout = replace(layout, engine=replace(layout.engine, repeats=named.combine))
    for j in (*(j for part in layout.ids for j in part), layout.run, layout.notes.get("protein")):
        if j in layout.values:
            raise InputError(
                f"column {table.header[j]!r} cannot hold both names and quantities; name the others with "
                "sample_columns= or quantity="
            )
    return layout
