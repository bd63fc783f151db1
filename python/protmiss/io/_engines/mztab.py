"""mzTab, once `_formats.mztab` has made a wide table of it."""

from protmiss.io._engines.engine import Engine, Flag

MZTAB = (
    Engine(
        "mzTab",
        "peptide",
        markers=("PEH",),
        ids=("opt_global_cv_MS:1000889_peptidoform_sequence|opt_global_modified_sequence|sequence",),
        extra_ids=("modifications", "charge"),
        unset=(0, -1),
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
        flags=(Flag("details of a group's member", "flagged", "opt_global_result_type", "protein_details"),),
    ),
)
