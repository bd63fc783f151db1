"""Tables that no known engine wrote: wide, long, or with the samples in rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from protmiss.errors import InputError, warn
from protmiss.io._columns import (
    doubts,
    headers,
    lookalikes,
    named_columns,
    plain_features,
    sample_columns,
)
from protmiss.io._columns.layout import Layout, choose
from protmiss.io._columns.named_columns import NamedColumns
from protmiss.io._engines import PLAIN
from protmiss.io._formats.parse_numbers import GAPS, rough
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._sheets.sheet import Sheet

_RUN = (
    "sample|sample name|sample id|run|raw file|file name|file|replicate name|experiment|variable"
    f"|{doubts.RUN_HEADERS}"
)
_VALUES = "intensity|abundance|quantity|area|peak area|LFQ intensity|LFQ|log2 intensity|log intensity|value"
_SURELY_WIDE = 4  # so many headers of one pattern are samples, even beside a column of source files
_Q_VALUES = ("q value|qval",)


def plain_layout(table: Table, quantity: str | None, named: NamedColumns, sheet: Sheet | None) -> Layout:
    if named.samples or (table.samples and named.run is None):
        return _as_stated(table, named)
    if named.run is not None:
        stated = named_columns.column(table, "run_column", named.run)
        if (layout := _long(table, stated, quantity, named)) is None:
            raise doubts.unknown_long_report(table, named.run, "but no column is known to hold the quantity")
        return layout
    across = _listed(sheet, table.header)
    run = _sample_column(table, sheet, across)
    down = 0 if run is None else _listed(sheet, table.glimpse(run))
    if run is not None and across <= max(down, 1) and (layout := _long(table, run, quantity, named)):
        return layout
    if run is not None and sheet is not None and down > across:
        return _turned(table, run, sheet)
    if run == 0 and sheet is None and len(table.header) > max(len(table.head), 50):
        warn(
            "the rows may be samples, but were read as features; give a sample sheet to have the table turned"
        )
    return _wide(table, quantity, named, sheet, across)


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


def _numeric(table: Table, run: int) -> list[int]:
    return [j for j in range(len(table.header)) if j != run and table.numbers(j) is not None]


def _long(table: Table, run: int, quantity: str | None, named: NamedColumns) -> Layout | None:
    of_runs = {j for names in (*PLAIN.run_notes.values(), PLAIN.channel) for j in table.find_all(names)}
    described = of_runs | {named_columns.column(table, "id_column", name) for name in named.ids}
    numeric = [j for j in _numeric(table, run) if j not in described]
    asked = named_columns.lookup(table, quantity) if quantity else None
    known = [j for j in dict.fromkeys((asked, *table.find_all(_VALUES))) if j in numeric and j is not None]
    others = [j for j in numeric if not sample_columns.is_annotation(table.header[j])]
    repeated = len(set(table.glimpse(run))) < len(table.head) or named.run is not None
    if known and (repeated or len(others) < 5):
        values = known
    else:  # the one that is left is the quantity only if it has no rival, whatever their names
        rivals = [j for j in numeric if not sample_columns.is_label(table, j)]
        large = [j for j in rivals if _is_large(table, j)]
        sure = large in (rivals, others) or rivals == others
        values = (large or others) if repeated and sure and len(large or others) == 1 else []
    used = {run, *values, *of_runs}
    free = [j for j, name in enumerate(table.header) if name and j not in used]
    if not values or not free:
        return None
    engine = replace(PLAIN, q_values=_Q_VALUES)
    offers = [Layout(engine, table.header[j], [], {j: []}, run=run, guessed=True) for j in values]
    layout = plain_features.described(table, choose(offers, quantity, None), free)
    if not named.ids:
        plain_features.check_long_id(table, layout, free)
    return layout


def _is_large(table: Table, column: int) -> bool:
    """Whether the numbers are beyond any score, mass or time, as raw intensities are."""
    numbers = table.numbers(column)
    return numbers is not None and len(numbers) > 0 and bool(numbers.max() > sample_columns.BEYOND_ANY_MASS)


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


def _beside_samples(table: Table, taken: set[int]) -> list[int]:
    return [j for j, name in enumerate(table.header) if j not in taken and (name or j == 0)]


def _as_stated(table: Table, named: NamedColumns) -> Layout:
    """The samples are those that the user names, or that Perseus marks."""
    if named.samples:
        engine, columns = PLAIN, named_columns.sample_columns(table, named.samples)
    else:
        engine, columns = replace(PLAIN, name="Perseus"), {j: table.header[j] for j in table.samples}
        found = headers.fitting(table, PLAIN.quantities, table.samples).values()
        columns = next((family for family in found if len(family) == len(columns)), columns)
    run = None if named.run is None else named_columns.column(table, "run_column", named.run)
    layout = Layout(engine, PLAIN.unnamed, [], headers.named(table, engine, columns), run=run)
    free = [j for j in _beside_samples(table, set(columns)) if j != run]
    return plain_features.described(
        table, layout, [j for j in free if table.header[j] or plain_features.has_row_labels(table)]
    )


def _patterned(table: Table, listed: bool) -> list[Layout]:
    """Families of headers such as ``LFQ_a``. In ``Unique Intensity`` or ``Peak Area`` there is no sample."""
    offers = []
    for pattern, values in headers.families(table, PLAIN).items():
        samples = {j: names for j, names in values.items() if not sample_columns.is_annotation(names[1])}
        if not listed and (left := lookalikes.statistics(table, {j: samples[j][1] for j in samples})):
            sample_columns.report_left_out(table, left, sample_columns.OF_OTHERS)
            samples = {j: names for j, names in samples.items() if j not in left}
        if len(samples) > 1:
            offers.append(Layout(PLAIN, headers.title(pattern), [], samples))
    return offers


def _wide(
    table: Table, quantity: str | None, named: NamedColumns, sheet: Sheet | None, listed: int
) -> Layout:
    labels = {0} if plain_features.has_row_labels(table) else set()
    labels |= plain_features.parts_of_peptides(table)
    labels |= {named_columns.column(table, "id_column", name) for name in named.ids}
    labels |= (
        set() if named.protein is None else {named_columns.column(table, "protein_column", named.protein)}
    )
    offers = _patterned(table, sheet is not None)
    patterned = bool(offers) and listed <= sum(len(offer.values) for offer in offers)
    if not listed and (not patterned or max(len(offer.values) for offer in offers) < _SURELY_WIDE):
        doubts.refuse_long_report(table)
    if not patterned:
        if not listed:
            doubts.refuse_without_runs(table)
            doubts.refuse_without_samples(table)
        samples, ignored = sample_columns.samples(table, labels, sheet)
        if not samples:
            raise doubts.no_quantities(table)
        offers = [Layout(PLAIN, PLAIN.unnamed, [], {j: [table.header[j]] for j in samples}, ignored=ignored)]
        _check_header(table, samples, sheet)
    free = _beside_samples(table, {j for offer in offers for j in offer.values})
    layout = plain_features.described(
        table, replace(choose(offers, quantity, sheet), guessed=not listed), free
    )
    if not named.ids:
        layout = plain_features.with_telling_id(table, layout, free)
    if patterned:
        numeric = (j for j in layout.notes.values() if table.numbers(j) is not None)
        layout.ignored.extend(table.header[j] for j in dict.fromkeys(numeric))
    return layout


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
