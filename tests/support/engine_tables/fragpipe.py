"""FragPipe's tables, and those of its TMT-Integrator."""

from support.engine_tables.experiment import BARE, GROUPS, PEPTIDES, PROTEINS, RAW, SITES, ZEROS, named, wide

_FRAGPIPE = {"Protein": PROTEINS, "Protein ID": PROTEINS, **wide("{} Spectral Count", ZEROS * 0 + 3)}

TABLES = {
    "fragpipe_ions": (
        "FragPipe",
        "precursor",
        "Intensity",
        {
            "Peptide Sequence": PEPTIDES,
            "Modified Sequence": ["", "C[57.0215]DEFR", "", "", "", ""],
            "Charge": 2,
            **_FRAGPIPE,
            **wide("{} Intensity", ZEROS),
        },
    ),
    "fragpipe_peptides": (
        "FragPipe",
        "peptide",
        "Intensity",
        {
            "Sequence": PEPTIDES,
            **_FRAGPIPE,
            **wide("{} Intensity", ZEROS),
            **wide("{} MaxLFQ Intensity", 2 * RAW),
        },
    ),
    "fragpipe_proteins": (
        "FragPipe",
        "protein",
        "MaxLFQ Intensity",
        {
            **_FRAGPIPE,
            "Protein": GROUPS,
            "Protein Probability": 1.0,
            **wide("{} Intensity", 2 * ZEROS),
            **wide("{} Unique Intensity", 3 * ZEROS),
            **wide("{} MaxLFQ Intensity", ZEROS),
            **wide("{} MaxLFQ Total Intensity", 4 * ZEROS),
        },
    ),
    "fragpipe_sites": (
        "FragPipe",
        "site",
        "Intensity",
        {
            **named("Index|Protein|Protein ID|Peptide", SITES, PROTEINS, PROTEINS, BARE),
            "Best Localization Probability": 0.99,
            **wide("{} Intensity", ZEROS),
        },
    ),
    "tmt_integrator_sites": (
        "FragPipe",
        "site",
        "abundance",
        {**named("Index|ProteinID|Peptide|ReferenceIntensity", SITES, PROTEINS, BARE, 8e5), **wide()},
    ),
    "tmt_integrator_proteins": (
        "FragPipe",
        "protein",
        "abundance",
        {
            **named("Index|NumberPSM|Gene|ReferenceIntensity", GROUPS, 12, "g", 8e5),
            **wide(),
            "RefInt_a": 7e5,
        },
    ),
}
