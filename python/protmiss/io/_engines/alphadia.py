"""AlphaDIA's precursor table and matrices, with the headers of versions 1 and 2."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_PRECURSORS = Engine(
    "AlphaDIA",
    "precursor",
    markers=("mods|precursor.mods", "mod_sites|precursor.mod_sites"),
    ids=("sequence|precursor.sequence",),
    extra_ids=("mods|precursor.mods", "mod_sites|precursor.mod_sites", "charge|precursor.charge"),
    quantities=("precursor.intensity", "intensity"),
    protein="pg|pg.name|proteins|pg.proteins",
    run="run|raw.name",
    channel="channel|precursor.channel",
    q_values=("qval|precursor.qval", "pg_qval"),
)
_PROTEINS = replace(
    _PRECURSORS, level="protein", ids=("pg|pg.name",), extra_ids=(), quantities=("pg.intensity",), protein=""
)
_MATRIX = replace(_PRECURSORS, quantities=("{}",), run=None, not_with="run|raw.name", repeats="copy")
ALPHADIA = (
    # Version 1 writes the protein group's LFQ intensity on the row of each of its precursors.
    replace(_PROTEINS, quantities=("intensity",), shared_quantity=True),
    _PRECURSORS,
    replace(
        _PRECURSORS, level="peptide", extra_ids=_PRECURSORS.extra_ids[:2], quantities=("peptide.intensity",)
    ),
    _PROTEINS,
    _MATRIX,
    replace(_MATRIX, markers=(), ids=("mod_seq_charge_hash|precursor.mod_seq_charge_hash",), extra_ids=()),
    replace(_MATRIX, level="peptide", markers=(), ids=("mod_seq_hash|precursor.mod_seq_hash",), extra_ids=()),
    replace(
        _MATRIX,
        level="protein",
        markers=(),
        not_with=f"{_MATRIX.not_with}|{_PRECURSORS.ids[0]}|charge",
        ids=_PROTEINS.ids,
        extra_ids=(),
        protein="",
    ),
)
