"""The precursor table of MSAID's platform (CHIMERYS). Its own ids are serial numbers."""

from protmiss.io._engines.engine import Engine

MSAID = (
    Engine(
        "MSAID",
        "precursor",
        markers=(),
        ids=("MODIFIED_SEQUENCE", "PRECURSOR_CHARGE"),
        quantities=("QUANTIFICATION",),
        protein="FASTA_HEADERS|PROTEIN_IDS",
        protein_litter_form=r"^>| >| [^>]*[^>; ]",
        run="RAW_FILE_NAME|SAMPLE_NAME",
        run_notes={"alias": "SAMPLE_NAME"},
        q_values=("Q_VALUE", "GLOBAL_Q_VALUE"),
    ),
)
