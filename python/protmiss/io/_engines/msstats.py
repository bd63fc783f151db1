"""The input of MSstats and of MSstatsTMT, which many programs write, quantms among them."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag

_PRECURSORS = Engine(
    "MSstats",
    "precursor",
    markers=("ProteinName",),
    ids=("PeptideModifiedSequence|PeptideSequence",),
    extra_ids=("PrecursorCharge|Charge",),
    unset=(0, -1),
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
    flags=(
        Flag("heavy label", "flagged", "IsotopeLabelType", "h|heavy"),
        Flag("truncated peak", "flagged", "Truncated"),
        Flag("iRT standard", "flagged", "StandardType", "irt"),
    ),
    q_values=("DetectionQValue",),
    flagged_ids="IsotopeLabelType",
    repeats="sum",
)
MSSTATS = (
    # Here quantms's `Reference` names a spectrum, and not a run.
    replace(
        _PRECURSORS,
        markers=("ProteinName", "Channel", "Mixture"),
        run="Run",
        run_notes={
            "condition": "Condition",
            "subject": "BioReplicate",
            "plex": "Mixture",
            "injection": "TechRepMixture",
            "fraction": "Fraction",
        },
    ),
    replace(
        _PRECURSORS,
        level="fragment",
        ids=(*_PRECURSORS.ids, "PrecursorCharge|Charge", "FragmentIon"),
        extra_ids=("ProductCharge",),
    ),
    _PRECURSORS,
)
