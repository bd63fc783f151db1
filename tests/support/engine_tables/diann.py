"""DIA-NN's reports and matrices."""

from support.engine_tables.experiment import (
    CHARGES,
    GROUPS,
    MODIFIED,
    PEPTIDES,
    POSITIONS,
    PROTEINS,
    RAW,
    SAMPLES,
    ZEROS,
    long,
    named,
    report,
    wide,
)

_DIANN_SITES = named("Protein|Gene.Names|Residue|Site", PROTEINS, "g", "S", POSITIONS)


def _diann_report():
    columns = {
        "File.Name": lambda i, j: f"D:\\raw\\{SAMPLES[j]}.raw",
        "Run": lambda i, j: SAMPLES[j],
        "Protein.Group": lambda i, j: PROTEINS[i],
        "PG.MaxLFQ": lambda i, j: 1000.0 * (j + 1) * int(PROTEINS[i][1]),
        "Precursor.Id": lambda i, j: f"{PEPTIDES[i]}2",
        "Q.Value": lambda i, j: 0.001,
        "Global.PG.Q.Value": lambda i, j: 0.002,
        "Decoy.CScore": lambda i, j: -1e7,
        "Precursor.Quantity": lambda i, j: 2 * RAW[i, j],
        "Precursor.Normalised": lambda i, j: RAW[i, j],
    }
    return long(**columns)


TABLES = {
    "diann_report": ("DIA-NN", "precursor", "Precursor.Normalised", _diann_report()),
    "diann_precursors": (
        "DIA-NN",
        "precursor",
        "Precursor.Normalised",
        {"Protein.Group": PROTEINS, "Precursor.Charge": 2, "Precursor.Id": PEPTIDES, **wide("/data/{}.d")},
    ),
    "diann_proteins": (
        "DIA-NN",
        "protein",
        "PG.MaxLFQ",
        {
            "Protein.Group": GROUPS,
            "Protein.Names": GROUPS,
            "N.Sequences": range(3, 9),
            "N.Proteotypic.Sequences": 2,
            **wide("C:\\ms\\{}.mzML"),
        },
    ),
    "diann_report_by_sequence": (
        "DIA-NN",
        "precursor",
        "Precursor.Normalised",
        report(
            "Run",
            "Precursor.Normalised",
            **named("Protein.Group|Modified.Sequence|Precursor.Charge", PROTEINS, MODIFIED, CHARGES),
        ),
    ),
    "diann_genes": ("DIA-NN", "gene", "Genes.MaxLFQ", {"Genes": GROUPS, "N.Sequences": 3, **wide("{}.raw")}),
    "diann_sites": ("DIA-NN", "site", "intensity", {**_DIANN_SITES, **wide("{}.raw", ZEROS)}),
    "diann_site_report": (
        "DIA-NN",
        "site",
        "Intensity",
        report("Run", "Intensity", **_DIANN_SITES, **{"Precursor.Id": PEPTIDES, "Probability": 0.99}),
    ),
}
