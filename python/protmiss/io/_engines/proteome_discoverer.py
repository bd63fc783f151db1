"""Proteome Discoverer's exports of peptide groups and proteins."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

_PEPTIDES = Engine(
    "Proteome Discoverer",
    "peptide",
    markers=("Master Protein Accessions|Protein Accessions",),
    ids=("Annotated Sequence|Sequence",),
    extra_ids=("Modifications",),
    quantities=("Abundance {}", "Abundances (Normalized) {}", "Abundances (Scaled) {}"),
    not_samples=r"(Ratios?|Counts?)[\W_].*",
    protein="Master Protein Accessions|Protein Accessions",
    notes={"description": "Master Protein Descriptions"},
    flags=(Flag("low confidence", "flagged", "Confidence", ("low", "medium")),),
)
DISCOVERER = (
    _PEPTIDES,
    replace(
        _PEPTIDES,
        level="protein",
        markers=("Master|Coverage [%]|Coverage in Percent|Sum PEP Score|MW [kDa]|Exp. q-value: Combined",),
        ids=("Accession",),
        extra_ids=(),
        protein="",
        notes={"gene": "Gene Symbol", "description": "Description"},
        flags=(
            Flag(
                "not a master protein",
                "flagged",
                "Master",
                ("none", "ismasterproteincandidate", "master protein candidate", "ismasterproteinrejected"),
            ),
        ),
        q_values=("Exp. q-value: Combined|Exp. q-value",),
    ),
)
