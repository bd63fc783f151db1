"""The tables of the other programs for DDA."""

import pandas as pd

from support.engine_tables.experiment import (
    BARE,
    CHARGES,
    GROUPS,
    MODIFICATIONS,
    MODIFIED,
    PEPTIDES,
    PROTEINS,
    RAW,
    SAMPLES,
    ZEROS,
    long,
    named,
    report,
    wide,
)

_PSMS = named(
    "Sequence|Modifications|Charge|Master Protein Accessions", BARE, MODIFICATIONS, CHARGES, PROTEINS
)
_PEAKS_GROUPS = {"Sample Profile (Ratio)": "1.00:1.10", "ctl Area": 5e5, "trt Area": 6e5}

TABLES = {
    "discoverer_peptides": (
        "Proteome Discoverer",
        "peptide",
        "Abundance",
        {
            "Confidence": "High",
            "Annotated Sequence": PEPTIDES,
            "Modifications": "",
            "Master Protein Accessions": PROTEINS,
            "Abundance Ratio: (trt) / (ctl)": 1.5,
            "Abundances (Grouped): ctl": 100.0,
            **wide("Abundances (Normalized): {}", 2 * RAW),
            **wide("Abundance: {}"),
            **wide("Abundances Count: {}", RAW * 0 + 1),
        },
    ),
    "discoverer_proteins": (
        "Proteome Discoverer",
        "protein",
        "Abundance",
        {
            "Master": "IsMasterProtein",
            "Accession": GROUPS,
            "Exp. q-value: Combined": 0,
            **wide("Abundance: {}"),
        },
    ),
    "sage": (
        "Sage",
        "peptide",
        "intensity",
        {
            "peptide": PEPTIDES,
            "charge": -1,
            "proteins": PROTEINS,
            "q_value": 0.004,
            "score": 0.8,
            "spectral_angle": 0.9,
            **wide("{}.mzML.gz", ZEROS),
        },
    ),
    "sage_long": (
        "Sage",
        "peptide",
        "intensity",
        long(
            peptide=lambda i, j: PEPTIDES[i],
            stripped_peptide=lambda i, j: PEPTIDES[i],
            charge=lambda i, j: None,
            proteins=lambda i, j: PROTEINS[i],
            is_decoy=lambda i, j: False,
            q_value=lambda i, j: 0.004,
            filename=lambda i, j: f"{SAMPLES[j]}.mzML",
            intensity=lambda i, j: RAW[i, j],
        ),
    ),
    "alphapept": (
        "AlphaPept",
        "precursor",
        "ms1_int_sum",
        report(
            "shortname",
            "ms1_int_sum",
            sequence_naked=BARE,
            sequence=MODIFIED,
            charge=CHARGES,
            protein=PROTEINS,
        ),
    ),
    "peaks_features": (
        "PEAKS",
        "precursor",
        "Area",
        {
            **named("Peptide|RT range|z|Avg. Area", MODIFIED, "1.5 - 2.5", CHARGES, 1e6),
            **wide("{}.raw m/z", ZEROS * 0 + 500.25),
            **wide("{}.raw Area"),
            **_PEAKS_GROUPS,
            "Accession": PROTEINS,
        },
    ),
    "peaks_peptides": (
        "PEAKS",
        "peptide",
        "Area",
        {
            **named("Protein Accession|Peptide|Quality|Avg. Area", PROTEINS, PEPTIDES, 7.5, 1e6),
            **wide(),
            **{name.removesuffix(" Area"): cell for name, cell in _PEAKS_GROUPS.items()},
        },
    ),
    "peaks_proteins": (
        "PEAKS",
        "protein",
        "Area",
        {"Protein Group": range(1, 7), "Accession": GROUPS, **wide("{} Area"), **_PEAKS_GROUPS},
    ),
    "flashlfq_peaks": (
        "FlashLFQ",
        "peptide",
        "Peak intensity",
        report(
            "File Name",
            "Peak intensity",
            **named("Base Sequence|Full Sequence|Protein Group", BARE, PEPTIDES, PROTEINS),
            **{"Peak Detection Type": "MSMS"},
        ),
    ),
    "flashlfq_peptides": (
        "FlashLFQ",
        "peptide",
        "Intensity",
        {
            **named("Sequence|Base Sequence|Protein Groups", PEPTIDES, BARE, PROTEINS),
            **wide("Intensity_{}", ZEROS),
            **{f"Detection Type_{name}": "MSMS" for name in SAMPLES},
        },
    ),
    "flashlfq_proteins": (
        "FlashLFQ",
        "protein",
        "Intensity",
        {**named("Protein Groups|Gene Name|Organism", GROUPS, "g", "yeast"), **wide("Intensity_{}", ZEROS)},
    ),
    "proline_ions": (
        "Proline",
        "precursor",
        "abundance",
        {
            **named("peptide_id|sequence|modifications", range(701, 707), BARE, MODIFICATIONS),
            **named("master_quant_peptide_ion_charge|protein_set_id|accession", CHARGES, 90211, PROTEINS),
            **wide("psm_count_{}", ZEROS * 0 + 1),
            **wide("raw_abundance_{}", RAW / 2),
            **wide("abundance_{}"),
        },
    ),
    "proline_proteins": (
        "Proline",
        "protein",
        "abundance",
        {"protein_set_id": range(90211, 90217), "accession": GROUPS, **wide("abundance_{}")},
    ),
    "i2masschroq": (
        "i2MassChroQ",
        "precursor",
        "area",
        report("rawfile", "area", sequence=BARE, ProForma=MODIFIED, charge=CHARGES, proteins=PROTEINS),
    ),
    "discoverer_psms": (
        "Proteome Discoverer",
        "precursor",
        "Precursor Abundance",
        report("Spectrum File", "Precursor Abundance", **_PSMS, **{"First Scan": 100, "Intensity": 4e5}),
    ),
}


def progenesis(ions=True):
    about = {"Accession": GROUPS, "Peptide count": 3}
    if ions:
        about = named("#|Retention time (min)|m/z|Charge", range(1, 7), 31.5, 500.25, CHARGES)
        about |= named("Sequence|Modifications|Accession", BARE, MODIFICATIONS, PROTEINS)
    blank = [""] * len(about)
    bands = [*blank, "Normalized abundance", "", "", "", "Raw abundance", "", "", ""]
    conditions = [*blank, *["ctl", "", "trt", ""] * 2]
    rows = pd.concat(
        [pd.DataFrame(part) for part in (about, wide(values=ZEROS), wide(values=ZEROS / 2))], axis=1
    )
    return "".join("\t".join(row) + "\n" for row in (bands, conditions)) + rows.to_csv(sep="\t", index=False)


def plexes(name):
    """Two plexes of two channels, which hold the four samples, as MSstatsTMT or as Discoverer's PSMs."""
    if name == "msstats":
        about = named("ProteinName|PeptideSequence|Charge", PROTEINS, MODIFIED, CHARGES)
        rows = report("BioReplicate", "Intensity", **about, TechRepMixture=1)
        condition, plex = rows["BioReplicate"].str[:3], "m" + rows["BioReplicate"].str[-1]
        channel = condition.map({"ctl": "126", "trt": "127N"})
        return rows.assign(Condition=condition, Mixture=plex, Run=plex + ".raw", Channel=channel)
    runs = (
        {**_PSMS, "First Scan": 100, "Spectrum File": f"m{k + 1}.raw"}
        | {"Abundance: 126": RAW[:, k], "Abundance: 127N": RAW[:, k + 2]}
        for k in (0, 1)
    )
    return pd.concat(map(pd.DataFrame, runs), ignore_index=True)
