"""MaxQuant's tables."""

from support.engine_tables.experiment import GROUPS, PEPTIDES, PROTEINS, RAW, SAMPLES, ZEROS, long, wide


def _evidence():
    columns = {
        "Sequence": lambda i, j: PEPTIDES[i],
        "Modified sequence": lambda i, j: f"_{PEPTIDES[i]}_",
        "Leading razor protein": lambda i, j: PROTEINS[i],
        "Raw file": lambda i, j: SAMPLES[j],
        "Experiment": lambda i, j: f"e{j}",
        "Charge": lambda i, j: 2,
        "Intensity": lambda i, j: RAW[i, j],
        "Reverse": lambda i, j: "",
    }
    return long(**columns)


TABLES = {
    "maxquant_peptides": (
        "MaxQuant",
        "peptide",
        "Intensity",
        {
            "Sequence": PEPTIDES,
            "Proteins": PROTEINS,
            "Leading razor protein": PROTEINS,
            "Intensity": ZEROS.sum(axis=1),
            **wide("Intensity {}", ZEROS),
            **wide("LFQ intensity {}", 2 * ZEROS),
            "Reverse": "",
            "Potential contaminant": "",
        },
    ),
    "maxquant_proteins": (
        "MaxQuant",
        "protein",
        "LFQ intensity",
        {
            "Protein IDs": GROUPS,
            "Gene names": "g",
            **wide("Intensity {}", 2 * ZEROS),
            "iBAQ peptides": 12,
            **wide("iBAQ {}", ZEROS / 4),
            **wide("LFQ intensity {}", ZEROS),
            "Only identified by site": "",
            "Decoy": "",
            "Potential contaminant": "",
        },
    ),
    "maxquant_sites": (
        "MaxQuant",
        "site",
        "Intensity",
        {
            "Protein": PROTEINS,
            "Localization prob": 0.99,
            "Position": range(10, 16),
            **wide("Intensity {}", ZEROS),
            "Intensity___1": 1e6,
            **wide("Intensity {}___1", ZEROS / 2),
        },
    ),
    "maxquant_evidence": ("MaxQuant", "precursor", "Intensity", _evidence()),
}
