"""Formats that many programs write: MSstats's input and mzTab."""

from dataclasses import replace

from protmiss.io._engines.description import Engine, Flag

_PRECURSORS = Engine(
    "MSstats",
    "precursor",
    markers=("ProteinName",),
    ids=("PeptideModifiedSequence|PeptideSequence",),
    extra_ids=("PrecursorCharge",),
    quantities=("Intensity", "Area"),
    protein="ProteinName",
    run="Reference|Run|FileName",
    channel="Channel",
    run_notes={
        "alias": "Run",
        "condition": "Condition",
        "subject": "BioReplicate",
        "pool": "BioReplicate",
        "fraction": "Fraction",
    },
    flags=(Flag("heavy label", "flagged", "IsotopeLabelType", ("h", "heavy")),),
    flagged_ids="IsotopeLabelType",
    repeats="sum",
)
MSSTATS = (
    replace(
        _PRECURSORS,
        level="fragment",
        ids=(*_PRECURSORS.ids, "PrecursorCharge", "FragmentIon"),
        extra_ids=("ProductCharge",),
    ),
    _PRECURSORS,
)

MZTAB = (
    Engine(
        "mzTab",
        "peptide",
        markers=("PEH",),
        ids=("opt_global_cv_MS:1000889_peptidoform_sequence|opt_global_modified_sequence|sequence",),
        extra_ids=("modifications", "charge"),
        quantities=("peptide_abundance_assay {}", "peptide_abundance_study_variable {}"),
        not_samples=r"\d+\]",
        protein="accession",
        repeats="copy",
    ),
    Engine(
        "mzTab",
        "protein",
        markers=("PRH",),
        ids=("accession",),
        quantities=("protein_abundance_assay {}", "protein_abundance_study_variable {}"),
        not_samples=r"\d+\]",
        notes={"description": "description"},
        flags=(
            Flag("details of a group's member", "flagged", "opt_global_result_type", ("protein_details",)),
        ),
    ),
)
