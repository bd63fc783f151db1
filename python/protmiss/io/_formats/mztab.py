"""mzTab 1.0: one section becomes an ordinary wide table, with samples named from the metadata."""

from __future__ import annotations

import re
from urllib.parse import unquote

import pandas as pd

from protmiss._base import runtime
from protmiss.errors import InputError, listing, warn
from protmiss.io._formats import sniff
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import Dialect, plain_name
from protmiss.io._formats.text import TextTable
from protmiss.io._sample_names import run_name

_QUANTITIES = {
    "peptide_abundance_assay": (b"PEH", b"PEP"),
    "protein_abundance_assay": (b"PRH", b"PRT"),
    "peptide_abundance_study_variable": (b"PEH", b"PEP"),
    "protein_abundance_study_variable": (b"PRH", b"PRT"),
}
_LONGEST_NAME = 255
_OTHER_KINDS = (b"COM", b"PSH", b"PSM", b"SMH", b"SML")


def is_mztab(source: Source, dialect: Dialect) -> bool:
    start = next(sniff.chunks(source, dialect.encoding, 1, {}), b"")
    return (
        re.search(rb'(?i)(^|[\r\n])"?MTD"? *([\t,;]+ *"?mzTab-version|\t\S+-\w+\t)', start[:100_000])
        is not None
    )


def _kind(line: bytes) -> bytes:
    return line[:8].lstrip(b'" ')[:3].upper()


def _lines(source: Source, dialect: Dialect) -> dict[bytes, dict[int, bytes]]:
    """The lines of each kind that we use, by their number."""
    lines: dict[bytes, dict[int, bytes]] = {kind: {} for kind in (b"MTD", b"PEH", b"PEP", b"PRH", b"PRT")}
    chunks = sniff.chunks(source, dialect.encoding, 1 << 22, {})
    for number, line in enumerate(line for chunk in chunks for line in chunk.splitlines(keepends=True)):
        runtime.report("reading")
        if (kind := _kind(line)) in lines:
            lines[kind][number] = line
        elif kind not in _OTHER_KINDS and line.strip(b'\t\r\n ",;') and (lines[b"PRH"] or lines[b"PEH"]):
            raise InputError(
                f"line {number + 1} starts with no mzTab prefix, so the file is damaged or cut off; "
                "export it again, or remove the line"
            )
    return lines


def open_mztab(source: Source, dialect: Dialect) -> TextTable:
    lines, quantity = _lines(source, dialect), dialect.quantity
    cells = sniff.records([line.decode().rstrip("\r\n") for line in lines[b"MTD"].values()], "\t")
    metadata = {row[1].lower(): row[2] for _, _, row in cells if len(row) > 2}
    if not metadata.get("mztab-version", "").startswith("1"):
        raise InputError("this is not tab-separated mzTab of version 1.0; export it again in that form")
    offered = [
        name
        for name, (head, body) in _QUANTITIES.items()
        if lines[body] and any(f"{name}[".encode() in line.lower() for line in lines[head].values())
    ]
    if not offered:
        raise InputError(
            f"this mzTab file (type {metadata.get('mztab-type', 'not stated')!r}) has identifications only, "
            "or no abundances of proteins or peptides; export a quantification mzTab, or read the "
            "search engine's own table"
        )
    wanted = [name for name in offered if quantity is None or plain_name(quantity) == plain_name(name)]
    if not wanted:
        raise InputError(f"there is no quantity {quantity!r}; choose from {listing(offered)}")
    head, body = _QUANTITIES[wanted[0]]
    section = lines[head] | lines[body]
    if len(lines[head]) > 1 or min(section) not in lines[head]:
        raise InputError(f"there must be one {head.decode()} line, before its section; export the file again")
    span = range(min(section), max(section) + 1)
    text = b"".join(section.get(number, b"\n") for number in span)
    table = TextTable(Source.of(text), Dialect(dialect.decimal or "."), "\t", offset=span.start)
    level, _, unit = wanted[0].partition("_abundance_")
    found = {j: re.fullmatch(rf"{wanted[0]}(\[\d+\])", name.lower()) for j, name in enumerate(table.header)}
    keys = {j: unit + index[1] for j, index in found.items() if index}
    names = dict(zip(keys.values(), _sample_names(list(keys.values()), metadata), strict=True))
    for j, key in keys.items():
        table.header[j] = f"{wanted[0]} {names[key]}"
    if "PRIDE:0000395" in metadata.get(f"{level}-quantification_unit", ""):
        warn("the abundances are ratios, so a gap says little about how intense a value was")
        table.scale = "raw"
    table.facts = {"format": "mzTab"}
    table.design = _design(keys, metadata)
    return table


def _references(metadata: dict[str, str], key: str) -> list[str]:
    return re.findall(r"[a-z_]+\[\d+\]", metadata.get(key, ""))


def _sample_names(keys: list[str], metadata: dict[str, str]) -> list[str]:
    """The runs' file names if they tell the columns apart, else descriptions, else ``assay[1]``."""

    def run(key: str) -> str:
        assays = _references(metadata, f"{key}-assay_refs") or [key]
        runs = _references(metadata, f"{assays[0]}-ms_run_ref")
        return run_name(unquote(metadata.get(f"{runs[0]}-location", ""))) if runs and len(assays) == 1 else ""

    for names in (list(map(run, keys)), [metadata.get(f"{key}-description", "") for key in keys]):
        if len(set(names) - {"", "null"}) == len(keys) and max(map(len, names), default=0) <= _LONGEST_NAME:
            return names
    return keys


def _design(assays: dict[int, str], metadata: dict[str, str]) -> pd.DataFrame | None:
    """Study variables are conditions where they group the assays, which are given by column."""
    variables: dict[str, str] = {}
    for key in metadata:
        if found := re.fullmatch(r"(study_variable\[\d+\])-assay_refs", key):
            for assay in _references(metadata, key):
                if assay in variables:  # several factors, which do not make one condition
                    return None
                variables[assay] = found[1]
    if not assays or not set(variables) >= set(assays.values()):
        return None
    names = {key: metadata.get(f"{key}-description") or key for key in variables.values()}
    if len(set(names.values())) == 1 or "no description given" in names.values():  # as OpenMS writes
        names = {key: key for key in names}
    conditions = {j: names[variables[assay]] for j, assay in assays.items()}
    return None if len(set(conditions.values())) == len(assays) else pd.DataFrame({"condition": conditions})
