"""mzTab 1.0: one section becomes an ordinary wide table, with samples named from the metadata."""

from __future__ import annotations

import re

import pandas as pd

from protmiss import runtime
from protmiss.errors import InputError, listing
from protmiss.io import _sniff
from protmiss.io._matching import run_name
from protmiss.io._source import Source
from protmiss.io._table import Dialect, plain_name
from protmiss.io._text import TextTable

_QUANTITIES = {
    "peptide_abundance_assay": (b"PEH", b"PEP"),
    "protein_abundance_assay": (b"PRH", b"PRT"),
    "peptide_abundance_study_variable": (b"PEH", b"PEP"),
    "protein_abundance_study_variable": (b"PRH", b"PRT"),
}


def is_mztab(source: Source, dialect: Dialect) -> bool:
    start = next(_sniff.chunks(source, dialect.encoding, 1, {}), b"")
    return re.search(rb"(?i)(^|[\r\n])MTD\t+mzTab-version", start[:100_000]) is not None


def open_mztab(source: Source, dialect: Dialect, quantity: str | None) -> TextTable:
    lines: dict[bytes, list[bytes]] = {kind: [] for kind in (b"MTD", b"PEH", b"PEP", b"PRH", b"PRT")}
    for chunk in _sniff.chunks(source, dialect.encoding, 1 << 22, {}):
        runtime.report("reading")
        for line in chunk.splitlines(keepends=True):
            if line[:3] in lines:
                lines[line[:3]].append(line)
    cells = (line.decode().split("\t") for line in lines[b"MTD"])
    metadata = {row[1].strip(): row[2].strip() for row in cells if len(row) > 2}
    offered = [
        name
        for name, (head, body) in _QUANTITIES.items()
        if lines[body] and lines[head] and f"{name}[".encode() in lines[head][0]
    ]
    if not offered:
        raise InputError(
            f"this mzTab file (type {metadata.get('mzTab-type', 'not stated')!r}) has identifications only, "
            "with no protein or peptide abundance columns; export a quantification mzTab, or read the "
            "search engine's own table"
        )
    wanted = [name for name in offered if quantity is None or plain_name(quantity) == plain_name(name)]
    if not wanted:
        raise InputError(f"there is no quantity {quantity!r}; choose from {listing(offered)}")
    head, body = _QUANTITIES[wanted[0]]
    table = TextTable(Source.of(b"".join(lines[head][:1] + lines[body])), Dialect("."), "\t")
    prefix, _, unit = wanted[0].partition("_abundance_")
    prefix += "_abundance_"
    keys = [name.removeprefix(prefix) for name in table.header if name.startswith(f"{wanted[0]}[")]
    names = dict(zip(keys, _sample_names(keys, metadata), strict=True))
    table.header = [
        f"{prefix}{unit} {names[key]}" if (key := name.removeprefix(prefix)) in names else name
        for name in table.header
    ]
    table.facts = {"format": "mzTab"}
    table.design = _design(names, metadata)
    return table


def _references(metadata: dict[str, str], key: str) -> list[str]:
    return re.findall(r"[a-z_]+\[\d+\]", metadata.get(key, ""))


def _sample_names(keys: list[str], metadata: dict[str, str]) -> list[str]:
    """The runs' file names if they tell the columns apart, else descriptions, else ``assay[1]``."""

    def run(key: str) -> str:
        assays = _references(metadata, f"{key}-assay_refs") or [key]
        runs = _references(metadata, f"{assays[0]}-ms_run_ref")
        return run_name(metadata.get(f"{runs[0]}-location", "")) if runs and len(assays) == 1 else ""

    for names in (list(map(run, keys)), [metadata.get(f"{key}-description", "") for key in keys]):
        if len(set(names) - {"", "null"}) == len(keys):
            return names
    return keys


def _design(names: dict[str, str], metadata: dict[str, str]) -> pd.DataFrame | None:
    """Study variables are conditions where they group the assays."""
    conditions = {}
    for key in metadata:
        if found := re.fullmatch(r"(study_variable\[\d+\])-assay_refs", key):
            for assay in _references(metadata, key):
                conditions[assay] = metadata.get(f"{found[1]}-description") or found[1]
    if not set(conditions) >= set(names) or len({conditions[key] for key in names}) == len(names):
        return None
    return pd.DataFrame({"condition": [conditions[key] for key in names]}, index=list(names.values()))
