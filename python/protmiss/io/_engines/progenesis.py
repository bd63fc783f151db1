"""Progenesis QI's peptide ions and proteins, once `_formats.header_rows` has made one header of three."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

_IONS = Engine(
    "Progenesis",
    "precursor",
    markers=("Retention time (min)", "m/z"),
    ids=("Sequence",),
    # One sequence and charge may have several ions, which Progenesis numbers in the column "#".
    extra_ids=("Modifications|Variable modifications ([position] description)", "Charge", "Fraction", "#"),
    quantities=("Normalized abundance {}", "Normalised abundance {}", "Raw abundance {}"),
    protein="Accession|Protein",
    flags=(
        Flag("not identified", "flagged", "Sequence", ""),
        Flag("not used in quantitation", "flagged", "Use in quantitation|Included", "false|falsch|no"),
    ),
    repeats="copy",
)
PROGENESIS = (
    _IONS,
    replace(
        _IONS,
        level="protein",
        markers=("Peptide count|Confidence score|Unique peptides|Peptides used for quantitation",),
        not_with="Sequence",
        ids=("Accession",),
        extra_ids=(),
        protein="",
        flags=(),
    ),
)
