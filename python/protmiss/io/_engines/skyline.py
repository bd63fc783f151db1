"""Skyline's reports, whose columns the user chooses. Each comes long or pivoted by replicate."""

from dataclasses import replace

from protmiss.io._engines.engine import Engine, Flag, pivoted

_FORMS = "Monoisotopic Masses", "Average Masses", "Unimod Ids", "Full Names", "Three Letter Codes", ""
_OF_PRECURSOR = "|".join(f"Modified Sequence {form}" for form in _FORMS)
_OF_PEPTIDE = "|".join(f"Peptide Modified Sequence {form}" for form in _FORMS)
_UNMODIFIED = "Peptide Sequence|Peptide"

_PRECURSORS = Engine(
    "Skyline",
    "precursor",
    markers=("Protein Name|Protein|Protein Accession", "Precursor Charge|Precursor Mz|Precursor"),
    not_with="Run",
    ids=(),
    quantities=("Total Area Fragment", "Total Area", "Total Area MS1"),
    protein="Protein Name|Protein|Protein Accession",
    notes={"accession": "Protein Accession"},
    run="Replicate Name|Replicate|File Name",
    run_notes={"alias": "File Name", "condition": "Condition", "subject": "BioReplicate"},
    flags=(
        Flag("truncated peak", "flagged", "Truncated"),
        Flag("iRT standard", "flagged", "Standard Type", "irt"),
        Flag("heavy label", "flagged", "Isotope Label Type", "heavy.*"),
    ),
    q_values=("Detection Q Value|annotation_QValue",),
    flagged_ids="Isotope Label Type",
)
# Where the sequence does not show the modifications or the label, the m/z tells the forms apart.
_BY_ID = (
    replace(_PRECURSORS, ids=(_OF_PRECURSOR, "Precursor Charge")),
    replace(
        _PRECURSORS,
        markers=(*_PRECURSORS.markers, "Isotope Label Type"),
        ids=(_OF_PEPTIDE, "Precursor Charge"),
    ),
    replace(
        _PRECURSORS,
        ids=(f"{_OF_PRECURSOR}|{_OF_PEPTIDE}|{_UNMODIFIED}",),
        extra_ids=("Precursor Charge", "Precursor Mz|Precursor"),
    ),
)
_LONG = (
    *_BY_ID,
    *(
        replace(
            engine,
            level="fragment",
            markers=(*engine.markers, "Fragment Ion|Transition|Product Mz"),
            extra_ids=(*engine.extra_ids, "Fragment Ion|Transition|Product Mz", "Product Charge"),
            quantities=("Area",),
        )
        for engine in _BY_ID
    ),
    replace(
        _PRECURSORS,
        level="peptide",
        markers=_PRECURSORS.markers[:1],
        ids=(f"{_OF_PEPTIDE}|{_UNMODIFIED}",),
        quantities=("Normalized Area",),
    ),
    replace(
        _PRECURSORS,
        level="protein",
        markers=(),
        ids=(_PRECURSORS.protein,),
        quantities=("Protein Abundance",),
        protein="",
        flags=_PRECURSORS.flags[1:2],
        q_values=(),
        flagged_ids="",
    ),
)
SKYLINE = (*_LONG, *(replace(pivoted(engine), not_with=f"Run|{engine.run}") for engine in _LONG))
