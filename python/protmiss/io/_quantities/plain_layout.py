"""Tables that no known engine wrote: wide, long, or with the samples in rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from protmiss.errors import InputError, listing, warn
from protmiss.io._engines import PLAIN
from protmiss.io._formats.parse_numbers import GAPS, rough
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._quantities import sample_columns
from protmiss.io._quantities.layout import Layout, choose, families, refuse_long_report, title
from protmiss.io._sheets.sheet import Sheet

_RUN = (
    "sample|sample name|sample id|run|raw file|file name|file|replicate name|experiment|variable"
    "|spectrum file|R.FileName"
)
_VALUES = "intensity|abundance|quantity|area|peak area|LFQ intensity|LFQ|log2 intensity|log intensity|value"
_FEATURE = "id|feature|feature id"
_PEPTIDE = (
    "precursor|precursor id|modified sequence|modified peptide|peptide|peptide id|peptide sequence|sequence"
    "|stripped sequence"
)
_PROTEIN = (
    "protein|protein group|protein groups|leading razor protein|proteins|protein id|protein ids"
    "|majority protein ids|accession|protein accession|protein name|uniprot"
)


def plain_layout(table: Table, quantity: str | None, sheet: Sheet | None) -> Layout:
    across = _listed(sheet, table.header)
    run = _sample_column(table, sheet, across)
    down = 0 if run is None else _listed(sheet, table.glimpse(run))
    if run is not None and across <= max(down, 1) and (layout := _long(table, run, quantity)):
        return layout
    if run is not None and sheet is not None and down > across:
        return _turned(table, run, sheet)
    if run == 0 and sheet is None and len(table.header) > max(len(table.head), 50):
        warn(
            "the rows may be samples, but were read as features; give a sample sheet to have the table turned"
        )
    return _wide(table, quantity, sheet, across)


def _listed(sheet: Sheet | None, names: list[str]) -> int:
    """How many of these names the sheet lists."""
    return 0 if sheet is None else len(sheet.best_match([[name] for name in dict.fromkeys(names)])[1])


def _sample_column(table: Table, sheet: Sheet | None, across: int) -> int | None:
    """A column whose cells name samples. The sheet lists `across` of the headers."""
    named = table.find_all(_RUN)
    if sheet is not None and 2 * across < len(sheet.design):
        leading = [j for j in range(min(len(table.header), 8)) if j == 0 or table.numbers(j) is None]
        hits = {j: _listed(sheet, table.glimpse(j)) for j in [*named, *leading]}
        hits = {
            j: n for j, n in hits.items() if 2 * n >= len(set(table.glimpse(j))) or n == len(sheet.design)
        }
        if hits and max(hits.values()) > across:
            return max(hits, key=hits.__getitem__)
    return named[0] if named else None


def _identity(table: Table, free: list[int], *, long: bool) -> tuple[list[list[int]], dict[str, int]]:
    """The id's columns, and the protein's if the rows are parts of proteins."""

    def first(names: str) -> int | None:
        return next((j for j in table.find_all(names) if j in free and any(table.glimpse(j))), None)

    text = [j for j in free if table.numbers(j) is None]
    feature, peptide, protein = first(_FEATURE), first(_PEPTIDE), first(_PROTEIN)
    leading = 0 if 0 in text or (feature == 0 and not long) else None
    if leading is not None and protein == 0:
        leading = None
    wordy = feature if feature in text else None
    order = (
        (wordy, peptide, leading, protein, feature) if long or peptide else (leading, wordy, protein, feature)
    )
    column = next((j for j in (*order, *text, *free[:1]) if j is not None), None)
    if column is None:
        return [], {}
    ids = [[column]]
    if column == peptide:
        parts = ("modifications", "charge|precursor charge", "fragment|fragment ion")
        ids += [[j] for j in map(first, parts) if j is not None]
    if protein is None or protein == column:
        return ids, {}
    names = [name for name in table.glimpse(protein) if name]
    parts_of = (
        peptide is not None or len(set(names)) < len(names) or plain_name(table.header[protein]) == "protein"
    )
    return ids, {"protein": protein} if parts_of else {}


def _numeric(table: Table, run: int) -> list[int]:
    return [j for j in range(len(table.header)) if j != run and table.numbers(j) is not None]


def _long(table: Table, run: int, quantity: str | None) -> Layout | None:
    described = {j for names in PLAIN.run_notes.values() for j in table.find_all(names)}
    numeric = [j for j in _numeric(table, run) if j not in described]
    named = [j for j in table.find_all(f"{quantity or ''}|{_VALUES}") if j in numeric]
    others = [j for j in numeric if not sample_columns.is_annotation(table.header[j])]
    repeated = len(set(table.glimpse(run))) < len(table.head)
    values = (
        named if named and (repeated or len(others) < 5) else others if repeated and len(others) == 1 else []
    )
    used = {run, *values, *described}
    ids, notes = _identity(
        table, [j for j, name in enumerate(table.header) if name and j not in used], long=True
    )
    if not values or not ids:
        return None
    engine = replace(PLAIN, level="peptide") if notes else PLAIN
    return choose([Layout(engine, table.header[j], ids, {j: []}, notes, run) for j in values], quantity, None)


def _turned(table: Table, run: int, sheet: Sheet) -> Layout:
    described = {plain_name(name) for name in (*sheet.design.columns, *sheet.keys, "batch", "replicate")}
    numeric = _numeric(table, run)
    blank = {j for j in numeric if not table.header[j] and (j < run or not any(table.glimpse(j)))}
    values = {
        j: [table.header[j]]
        for j in numeric
        if plain_name(table.header[j]) not in described and j not in blank
    }
    if not values:
        raise InputError("no quantities were found beside the sample names; export a table with intensities")
    ignored = [name for j, name in enumerate(table.header) if j != run and j not in values and name]
    return Layout(PLAIN, PLAIN.unnamed, [[run]], values, turned=True, ignored=ignored)


def _row_labels(table: Table) -> bool:
    """Whether the first column, though it may be numbers, identifies the rows."""
    numbers = table.numbers(0)
    if numbers is None or sample_columns.is_annotation(table.header[0]) or table.find(_FEATURE) == 0:
        return True
    words = sum(rough(cell) is None for cell in table.glimpse(0))
    return words >= max(len(numbers), 1) or (len(numbers) > 2 and bool((np.diff(numbers) == 1).all()))


def _wide(table: Table, quantity: str | None, sheet: Sheet | None, listed: int) -> Layout:
    labels = {0} if _row_labels(table) else set()
    found = {name: values for name, values in families(table, PLAIN).items() if len(values) > 1}
    offers = [Layout(PLAIN, title(pattern), [], values) for pattern, values in found.items()]
    if not offers or listed > sum(len(offer.values) for offer in offers):
        if not listed:
            refuse_long_report(table)
        samples, ignored = sample_columns.samples(table, labels, sheet)
        if not samples:
            raise InputError(
                f"no quantities were found in the columns {listing(table.header, 6)}; export a table with a "
                "column of intensities for each sample, or with sample, feature and intensity columns"
            )
        offers = [Layout(PLAIN, PLAIN.unnamed, [], {j: [table.header[j]] for j in samples}, ignored=ignored)]
        _check_header(table, samples, sheet)
    layout = choose(offers, quantity, sheet)
    free = [j for j in range(len(table.header)) if not any(j in offer.values for offer in offers)]
    ids, notes = _identity(table, [j for j in free if table.header[j] or j == 0], long=False)
    for j in free:
        name = table.header[j]
        if [j] not in ids[:1] and j not in notes.values() and name and name != "protein":
            notes.setdefault(name, j)
    if found and layout.quantity in map(title, found):
        layout.ignored.extend(name for name, j in notes.items() if table.numbers(j) is not None)
    return replace(
        layout, engine=replace(PLAIN, level="peptide") if "protein" in notes else PLAIN, ids=ids, notes=notes
    )


def _check_header(table: Table, samples: list[int], sheet: Sheet | None) -> None:
    for j in range(samples[0], len(table.header)):
        cells = [] if table.header[j] else [cell for cell in table.glimpse(j) if cell.lower() not in GAPS]
        if len(cells) > 1 and all(rough(cell) is not None for cell in cells):
            raise InputError(f"column {j + 1} has numbers but no name; name its sample, or remove it")
    names = [rough(table.header[j]) for j in samples]
    if sheet is None and None not in names and not sample_columns.is_annotation(table.header[0]):
        values = [value for j in samples for cell in table.glimpse(j) if (value := rough(cell)) and value > 0]
        if values and all(
            not name or np.isnan(name) or min(values) / 2 <= name <= 2 * max(values) for name in names
        ):
            raise InputError("the first row holds values and not sample names; add a header")
