"""Tables that are known, and known not to be what protmiss analyses."""

from __future__ import annotations

import re

from protmiss.errors import InputError
from protmiss.io._formats.table import Table

_AFFINITY = (
    "this is {} data, from an affinity assay: its values are on a scale of their own, and they go missing "
    "by other rules than in mass spectrometry, which protmiss models; use a tool made for that assay"
)
_ONE_RUN = (
    "this is FragPipe's {}, which describes one experiment and has no column for each sample; "
    "read {} from the folder above it, or for TMT a table of the folder tmt-report"
)

# The columns that a table must all have, and what to say.
_BY_COLUMNS = (
    (("OlinkID|Olink ID|NPX|ExtNPX|PCNormalizedNPX",), _AFFINITY.format("Olink")),
    (("SeqId|SomaId|AptName",), _AFFINITY.format("SomaScan")),
    (("NPQ", "Target|TargetName"), _AFFINITY.format("NULISA")),
    (("Razor Intensity", "Protein Probability"), _ONE_RUN.format("protein.tsv", "combined_protein.tsv")),
    (
        ("Spectrum", "Assigned Modifications", "Hyperscore|PeptideProphet Probability|Probability"),
        _ONE_RUN.format("psm.tsv", "combined_ion.tsv"),
    ),
    (
        ("Spectral Count", "Assigned Modifications", "Mapped Proteins"),
        _ONE_RUN.format("peptide.tsv or ion.tsv", "combined_peptide.tsv or combined_ion.tsv"),
    ),
    (
        ("Raw file", "Scan number", "Evidence ID|Scan event number"),
        "this is a MaxQuant table of spectra; read evidence.txt, peptides.txt or proteinGroups.txt",
    ),
    (
        ("Average Reporter S/N", "Number of PSMs|# PSMs", "First Scan"),
        "this is Proteome Discoverer's table of spectra, which names no peptides; export PSMs or Proteins",
    ),
    (
        ("source name", "assay name|comment[data file]"),
        "this is an SDRF sample sheet, with no quantities; give it as the design of a table",
    ),
)
# What one of the first cells may hold, in the layouts that have no single header.
_BY_CELL = (
    (r"Olink ?ID|NPX data|Olink NPX.*|OID\d{5}", _AFFINITY.format("Olink")),
    (r"\^(HEADER|COL_DATA)|SeqId|seq\.\d+\.\d+", _AFFINITY.format("SomaScan")),
)
_CELLS_TO_SEE = 60


def refuse_known(table: Table) -> None:
    for columns, message in _BY_COLUMNS:
        if all(map(table.find_all, columns)):
            raise InputError(message)
    rows = (*table.above, table.header, *table.head[:_CELLS_TO_SEE])
    cells = {*table.header[:_CELLS_TO_SEE], *(cell for row in rows for cell in row[:2])}
    for form, message in _BY_CELL:
        if any(map(re.compile(form).fullmatch, cells)):
            raise InputError(message)
