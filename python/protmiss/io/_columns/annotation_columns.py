"""Genes, descriptions, accessions and sites: found under any usual header, and given one name each."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protmiss.io._engines import Engine
from protmiss.io._formats import parse_numbers
from protmiss.io._formats.table import Table

USUAL = {
    "gene": "gene|genes|gene name|gene names|gene symbol|gene symbols|symbol|PG.Genes|protein gene"
    "|gene names (primary)|hgnc symbol|external gene name|GN|leading gene|official gene symbol|mgi symbol",
    "description": "description|descriptions|protein description|first protein description"
    "|master protein descriptions|protein descriptions|PG.ProteinDescriptions|protein full name"
    "|fasta headers|fasta header",
    "accession": "accession|accessions|protein accession|uniprot|uniprot id|uniprot ids|uniprot accession"
    "|uniprot ac|PG.UniProtIds|PG.ProteinAccessions|protein id|protein ids|majority protein ids|entry",
}
SITE = "residue", "position"
_BLANKS = pa.array(["", "NA", "null", "NaN", "nan", "#N/A"])
_NO_NAME = pa.array([*_BLANKS.to_pylist(), "-", "N/A", "n/a", "None"])
_SITE_CELL = r"^(?P<residue>[A-Za-z]?)(?:[a-z]{2})?-?(?P<position>\d{1,9})(?:\.0)?(?:;.*)?$"


def usual(table: Table, columns: Collection[int], names: Collection[str]) -> dict[str, int]:
    """Which of `columns` holds each of these annotations. Serial numbers are none of them."""

    def fits(j: int) -> bool:
        return j in columns and ((numbers := table.numbers(j)) is None or not len(numbers))

    found = {name: next(filter(fits, table.find_all(USUAL[name])), None) for name in names}
    return {name: j for name, j in found.items() if j is not None}


def names_in_words(table: Table, columns: Collection[int]) -> int | None:
    """A column of protein names that are descriptions. Programs also use this header for accessions."""
    for j in set(table.find_all("protein names|protein name")).intersection(columns):
        names = list(filter(None, table.glimpse(j)))
        if 2 * sum(" " in name and "|" not in name for name in names) > len(names):
            return j
    return None


def of_engine(table: Table, engine: Engine) -> dict[str, int]:
    described = {"protein": engine.protein, **engine.notes}
    notes = {name: j for name, names in described.items() if (j := table.find(names)) is not None}
    found = usual(table, range(len(table.header)), ("gene", "description")) | notes
    return {name: found[name] for name in ("protein", "gene", "description") if name in found} | found


def without_blanks(cells: pa.Array) -> pa.Array:
    """With null where a cell is empty or says NA."""
    return pc.if_else(pc.is_in(cells, _BLANKS), pa.scalar(None, pa.string()), cells)


def without_placeholders(cells: pa.Array) -> pa.Array:
    """With null also where a name says that there is none."""
    return pc.if_else(pc.is_in(cells, _NO_NAME), pa.scalar(None, pa.string()), cells)


def _groups(cells: pa.Array, form: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(cells, form)
    return {field.name: without_blanks(part) for field, part in zip(found.type, found.flatten(), strict=True)}


def completed(notes: dict[str, pa.Array], ids: pa.Array, engine: Engine) -> dict[str, pa.Array]:
    """With what can be read out of the ids and the descriptions, and with a site's numbers as numbers."""
    notes = dict(notes)
    if engine.protein_litter_form and "protein" in notes:
        notes["protein"] = pc.replace_substring_regex(notes["protein"], engine.protein_litter_form, "")
    if engine.protein_separator != ";" and "protein" in notes:
        notes["protein"] = pc.replace_substring(notes["protein"], engine.protein_separator, ";")
    if "gene" not in notes and "description" in notes:
        genes = _groups(notes["description"], r"\bGN=(?P<gene>[^\s;]+)")["gene"]
        if genes.null_count < len(genes):
            notes["gene"] = genes
    if engine.level != "site":
        return notes
    unknown = pa.nulls(len(ids), pa.string())
    in_ids = _groups(ids, f"^(?:{engine.site_form})$") if engine.site_form else {}
    in_cells = _groups(notes.get("position", unknown), _SITE_CELL)
    stated = {name: cells for name, cells in notes.items() if name != "position"}
    for name in ("protein", *SITE):
        notes[name] = pc.coalesce(*(found.get(name, unknown) for found in (stated, in_cells, in_ids)))
    for name in {"position", "multiplicity"}.intersection(notes):
        numbers = parse_numbers.lenient(pc.utf8_ltrim(notes[name], "_M").fill_null(""))
        whole = (np.abs(numbers) < 2**31).all() and (numbers == np.round(numbers)).all()
        notes[name] = pa.array(numbers.astype(np.int64) if whole else numbers)
    return notes
