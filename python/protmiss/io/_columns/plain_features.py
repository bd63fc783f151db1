"""In a table that no known engine wrote, the columns that identify and annotate the features."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from protmiss.errors import InputError, listing
from protmiss.io._columns import annotation_columns, doubts, sample_columns
from protmiss.io._columns.layout import Layout
from protmiss.io._engines import Engine
from protmiss.io._formats.parse_numbers import rough
from protmiss.io._formats.table import Table, plain_name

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
_RESIDUE = "residue|amino acid|site aa|modified residue"
_POSITION = "position|site|site position|position in protein|positions within proteins|phosphosite"
_LOCALIZATION = "localization probability|localisation probability|localization prob|site probability"
_PROTEIN = (
    "protein|protein group|protein groups|leading razor protein|proteins|protein id|protein ids"
    "|majority protein ids|accession|protein accession|protein name|uniprot"
)
_NAME = "|".join(
    (
        _FEATURE,
        _PEPTIDE,
        _PROTEIN,
        annotation_columns.USUAL["accession"],
        "name",
        annotation_columns.USUAL["gene"],
    )
)
_ROWS_FOR_A_CLASS = 10  # so many rows for each value make a column one of classes, and not of ids


def described(table: Table, layout: Layout, free: list[int]) -> Layout:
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


def parts_of_peptides(table: Table) -> set[int]:
    """Beside a column of peptides, ``z`` is the charge and no sample."""
    return set(table.find_all("z")) if table.find_all(_PEPTIDE) else set()


def with_telling_id(table: Table, layout: Layout, free: list[int]) -> Layout:
    """A wide table may begin with a column such as ``Checked`` or ``Organism``, which is no id."""

    def is_class(j: int) -> bool:
        cells = list(filter(None, table.glimpse(j)))
        return 0 < _ROWS_FOR_A_CLASS * len(set(cells)) <= len(cells)

    named = [j for j in table.find_all(_NAME) if j in free and any(table.glimpse(j))]
    if not layout.ids or (column := layout.ids[0][0]) in named or not is_class(column):
        return layout
    others = [j for j in free if j != column and table.numbers(j) is None and not is_class(j)]
    if (better := next((j for j in named if j in others), None)) is not None and not _repeats(
        table, [[better]], None
    ):
        notes = {name: j for name, j in layout.notes.items() if name != table.header[better]}
        return replace(layout, ids=[[better]], notes={table.header[column] or "class": column} | notes)
    if not others or any(len(set(table.glimpse(j))) < len(table.head) / 2 for j in others):
        return layout  # repeated ids are told apart, or show that the table is a long one
    raise InputError(
        f"column {table.header[column]!r} holds only {listing(dict.fromkeys(table.glimpse(column)), 3)}, and "
        f"cannot identify the features; name the columns that do, such as "
        f"{listing((table.header[j] for j in others), 3)}, with id_column="
    )


def check_long_id(table: Table, layout: Layout, free: list[int]) -> None:
    """An id that no header vouches for must be the only candidate."""
    assert layout.run is not None
    column = layout.ids[0][0]
    candidates = [j for j in free if table.numbers(j) is None and j not in layout.notes.values()]
    if column not in table.find_all(f"{_FEATURE}|{_PEPTIDE}|{_PROTEIN}") and (
        set(candidates) - {column} if table.numbers(column) is None else len(free) > 1
    ):
        finding = "but no column is known to identify the features"
        raise doubts.unknown_long_report(table, table.header[layout.run], finding)


def has_row_labels(table: Table) -> bool:
    """Whether the first column, though it may be numbers, identifies the rows."""
    numbers = table.numbers(0)
    if numbers is None or sample_columns.is_annotation(table.header[0]) or table.find(_FEATURE) == 0:
        return True
    words = sum(rough(cell) is None for cell in table.glimpse(0))
    return words >= max(len(numbers), 1) or (len(numbers) > 2 and bool((np.diff(numbers) == 1).all()))
