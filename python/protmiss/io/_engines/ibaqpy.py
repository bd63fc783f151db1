"""ibaqpy's normalised peptides and proteins, and the table of features that it takes from quantms."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine

_PEPTIDES = Engine(
    "ibaqpy",
    "peptide",
    markers=("ProteinName",),
    ids=("PeptideSequence|PeptideCanonical",),
    extra_ids=("PrecursorCharge",),
    quantities=("NormIntensity",),
    protein="ProteinName",
    run="SampleID",
    run_notes={"condition": "Condition"},
)
IBAQPY = (
    Engine(
        "quantms",
        "precursor",
        markers=("sample_accession",),
        ids=("peptidoform", "precursor_charge|charge"),
        quantities=("intensity",),
        protein="pg_accessions|protein_accessions",
        run="reference_file_name",
        channel="channel",
        run_notes={"alias": "run", "condition": "condition", "subject": "sample_accession"},
        fraction_form=r"(?P<pool>\d+_\d+)_(?P<fraction>\d+)",  # sample or plex, injection, fraction
        repeats="sum",
    ),
    _PEPTIDES,
    replace(
        _PEPTIDES,
        level="protein",
        markers=("Ibaq",),
        ids=("ProteinName",),
        extra_ids=(),
        quantities=("Ibaq", "IbaqNorm", "IbaqPpb", "IbaqBec", "NormIntensity", "TPA"),
        protein="",
    ),
)
