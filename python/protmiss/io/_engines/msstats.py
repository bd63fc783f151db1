"""The input of MSstats, which many programs write."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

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
