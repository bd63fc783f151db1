"""ibaqpy's normalised peptides and its proteins."""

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
