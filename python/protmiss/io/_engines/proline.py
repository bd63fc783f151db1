"""Proline's exports of peptide ions, peptides and protein sets, which MSAngel also writes."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, matches

_PEPTIDES = Engine(
    "Proline",
    "peptide",
    markers=("peptide_id|master_quant_peptide_id", "protein_set_id|samesets_accessions"),
    ids=("sequence",),
    extra_ids=("modifications",),
    quantities=("abundance_{}", "raw_abundance_{}"),
    protein="accession",
    flags=(
        Flag(
            "not validated",
            "flagged",
            "is_validated|is_protein_set_validated|is_validated_for_quanti",
            "false",
        ),
        matches("psm_count_{}", "0"),
    ),
    repeats="copy",
)
PROLINE = (
    replace(
        _PEPTIDES,
        level="precursor",
        markers=(*_PEPTIDES.markers, "master_quant_peptide_ion_charge"),
        extra_ids=("modifications", "master_quant_peptide_ion_charge"),
    ),
    _PEPTIDES,
    replace(
        _PEPTIDES,
        level="protein",
        markers=("protein_set_id|protein_set_score",),
        not_with="sequence",
        ids=("accession",),
        extra_ids=(),
        protein="",
    ),
)
