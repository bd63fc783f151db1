"""Tables that no known engine wrote: wide, long, or with the samples in rows."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from protmiss.errors import InputError, warn
from protmiss.io._engines import PLAIN, Engine
from protmiss.io._formats.parse_numbers import GAPS, rough
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._quantities import (
    annotation_columns,
    doubts,
    headers,
    lookalikes,
    named_columns,
    sample_columns,
)
from protmiss.io._quantities.layout import Layout, choose
from protmiss.io._quantities.named_columns import NamedColumns
from protmiss.io._sheets.sheet import Sheet

_RUN = (
    "sample|sample name|sample id|run|raw file|file name|file|replicate name|experiment|variable"
    f"|{doubts.RUN_HEADERS}"
)
_VALUES = "intensity|abundance|quantity|area|peak area|LFQ intensity|LFQ|log2 intensity|log intensity|value"
_FEATURE = "id|feature|feature id"
_PEPTIDE = (
    "precursor|precursor id|modified sequence|modified peptide|peptide modified sequence|peptidoform|proforma"
    "|full sequence|peptide|peptide id|peptide sequence|sequence|stripped sequence|ion"
)
_PARTS_OF_ID = (
    "modifications|modification|mods|variable modifications|ptm|ptms|mod|var mods|assigned modifications",
    "mod sites|modification sites",
    "charge|precursor charge|z|charge state|prec charge|precursor z|peptide charge|ion charge",
    "fragment|fragment ion",
)
_SURELY_WIDE = 4  # so many headers of one pattern are samples, even beside a column of source files
_Q_VALUES = ("q value|qval",)
_RESIDUE = "residue|amino acid|site aa|modified residue"
_POSITION = "position|site|site position|position in protein|positions within proteins|phosphosite"
_LOCALIZATION = "localization probability|localisation probability|localization prob|site probability"
_PROTEIN = (
    "protein|protein group|protein groups|leading razor protein|proteins|protein id|protein ids"
    "|majority protein ids|accession|protein accession|protein name|uniprot"
)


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


def _identity(table: Table, free: list[int], *, long: bool) -> tuple[list[list[int]], dict[str, int]]:
    """The id's columns, and the protein's if the rows are parts of proteins."""

    def first(names: str, among: list[int] = free) -> int | None:
        return next((j for j in table.find_all(names) if j in among and any(table.glimpse(j))), None)

    text = [j for j in free if table.numbers(j) is None]
    feature, peptide, protein = first(_FEATURE), first(_PEPTIDE, text), first(_PROTEIN)
    if protein is not None and protein == annotation_columns.names_in_words(table, free[1:]):
        protein = first(_PROTEIN, [j for j in free if j != protein])
    peptide = first(_PEPTIDE) if peptide is None else peptide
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
        ids += [[j] for name in _PARTS_OF_ID for j in table.find_all(name)[:1] if j in free]
    if protein is None or protein == column:
        return ids, {}
    names = [name for name in table.glimpse(protein) if name]
    parts_of = (
        peptide is not None or len(set(names)) < len(names) or plain_name(table.header[protein]) == "protein"
    )
    return ids, {"protein": protein} if parts_of else {}


def _numeric(table: Table, run: int) -> list[int]:
    return [j for j in range(len(table.header)) if j != run and table.numbers(j) is not None]


def _described(table: Table, layout: Layout, free: list[int]) -> Layout:
    """With the ids, the annotations and the level that the columns beside the quantities show."""
    ids, notes = _identity(table, free, long=layout.run is not None)
    engine: Engine = replace(layout.engine, level="peptide") if notes else layout.engine
    if site := _site(table, free):
        if not ids or ids[0][0] in site.values() or _repeats(table, ids, layout.run):
            ids = [[site["protein"]], [site["position"]]]
            ids += [[site[name]] for name in ("modification", "multiplicity") if name in site]
        notes, engine = site, replace(engine, level="site", localization=(_LOCALIZATION,))
    notes |= annotation_columns.usual(table, free, ("gene", "description"))
    if (named := annotation_columns.names_in_words(table, free)) is not None:
        notes.setdefault("description", named)
    others = set(free) - {notes.get("protein"), *(part[0] for part in ids)}
    notes |= annotation_columns.usual(table, others, ("accession",))
    if layout.run is None:  # every other column, under its own header
        kept = [j for j in free if [j] not in ids[:1] and j != notes.get("protein")]
        reserved = ("", "protein", *(["localization_probability"] if site else []))
        notes = {table.header[j]: j for j in reversed(kept) if table.header[j] not in reserved} | notes
        notes = dict(sorted(notes.items(), key=lambda note: (note[0] != "protein", note[1])))
    return replace(layout, engine=engine, ids=ids, notes=notes)


def _repeats(table: Table, ids: list[list[int]], run: int | None) -> bool:
    key = [part[0] for part in ids] + ([] if run is None else [run])
    return len({tuple(row[j] for j in key) for row in table.head}) < len(table.head)


def _site(table: Table, free: list[int]) -> dict[str, int]:
    """The columns of a table of sites: a protein, a position, and a residue or a localisation."""
    names = {"protein": _PROTEIN, "residue": _RESIDUE, "position": _POSITION, "localization": _LOCALIZATION}
    names |= {"modification": "modification", "multiplicity": "multiplicity"}
    found = {name: j for name, form in names.items() if (j := table.find(form)) in free and j is not None}
    if "protein" not in found or "position" not in found:
        return {}
    cells = list(filter(None, table.glimpse(found["position"])))
    lettered = bool(cells) and all(re.fullmatch(r"[A-Z]\d+(;.*)?", cell) for cell in cells)
    localized = found.pop("localization", None) is not None
    return found if lettered or localized or "residue" in found else {}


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
    layout = _described(table, choose(offers, quantity, None), free)
    if not named.ids:
        _check_long_id(table, layout, free)
    return layout


def _is_large(table: Table, column: int) -> bool:
    """Whether the numbers are beyond any score, mass or time, as raw intensities are."""
    numbers = table.numbers(column)
    return numbers is not None and len(numbers) > 0 and bool(numbers.max() > sample_columns.BEYOND_ANY_MASS)


def _check_long_id(table: Table, layout: Layout, free: list[int]) -> None:
    """An id that no header vouches for must be the only candidate."""
    assert layout.run is not None
    column = layout.ids[0][0]
    candidates = [j for j in free if table.numbers(j) is None and j not in layout.notes.values()]
    if column not in table.find_all(f"{_FEATURE}|{_PEPTIDE}|{_PROTEIN}") and (
        set(candidates) - {column} if table.numbers(column) is None else len(free) > 1
    ):
        finding = "but no column is known to identify the features"
        raise doubts.unknown_long_report(table, table.header[layout.run], finding)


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
    return _described(table, layout, [j for j in free if table.header[j] or _row_labels(table)])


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
    labels = {0} if _row_labels(table) else set()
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
    layout = _described(table, replace(choose(offers, quantity, sheet), guessed=not listed), free)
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
