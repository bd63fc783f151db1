"""The tables of the other programs for DIA."""

from support.engine_tables.experiment import (
    BARE,
    CHARGES,
    GROUPS,
    MODIFICATIONS,
    MODIFIED,
    PROTEINS,
    ZEROS,
    named,
    report,
    wide,
)

_SKYLINE = named("Protein Name|Peptide|Modified Sequence|Precursor Charge", PROTEINS, BARE, MODIFIED, CHARGES)
_ALPHADIA = named("sequence|mods|mod_sites|charge|pg", BARE, MODIFICATIONS, "", CHARGES, PROTEINS)
_OPENSWATH = named("Sequence|FullPeptideName|Charge|ProteinName", BARE, MODIFIED, CHARGES, PROTEINS)

TABLES = {
    "skyline_precursors": (
        "Skyline",
        "precursor",
        "Total Area Fragment",
        report(
            "Replicate Name", "Total Area Fragment", **_SKYLINE, **{"Max Fwhm": 0.2, "Total Area MS1": 9e5}
        ),
    ),
    "skyline_transitions": (
        "Skyline",
        "fragment",
        "Area",
        report("Replicate", "Area", **_SKYLINE, **{"Fragment Ion": "y4", "Background": 700}),
    ),
    "skyline_pivot": (
        "Skyline",
        "precursor",
        "Total Area",
        {**_SKYLINE, **wide("{} Best Retention Time", ZEROS * 0 + 31.5), **wide("{} Total Area")},
    ),
    "alphadia_precursors": (
        "AlphaDIA",
        "precursor",
        "precursor.intensity",
        report(
            "raw.name",
            "precursor.intensity",
            **{"pg.name" if key == "pg" else f"precursor.{key}": cell for key, cell in _ALPHADIA.items()},
            **{"pg.intensity": 7e6, "precursor.qval": 0.001},
        ),
    ),
    "alphadia_matrix": ("AlphaDIA", "precursor", "intensity", {**_ALPHADIA, **wide(values=ZEROS)}),
    "alphadia_proteins": ("AlphaDIA", "protein", "intensity", {"pg": GROUPS, **wide(values=ZEROS)}),
    "openswath": (
        "OpenSWATH",
        "precursor",
        "Intensity",
        report("filename", "Intensity", **_OPENSWATH, decoy=0, m_score=1e-4, peak_group_rank=1).pipe(
            lambda rows: rows.assign(id=[f"f_{k}" for k in rows.index])
        ),
    ),
    "msaid": (
        "MSAID",
        "precursor",
        "QUANTIFICATION",
        report(
            "RAW_FILE_NAME",
            "QUANTIFICATION",
            **named("PRECURSOR_ID|MODIFIED_SEQUENCE|PRECURSOR_CHARGE", [*range(6)], MODIFIED, CHARGES),
            **named("Q_VALUE|FASTA_HEADERS", 0.001, [f">{protein} a kinase" for protein in PROTEINS]),
        ),
    ),
}
