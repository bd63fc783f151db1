"""The formats that many programs write, and plain tables."""

import numpy as np
import pandas as pd

from support.engine_tables.experiment import (
    CHARGES,
    CONDITIONS,
    GROUPS,
    LOG2,
    MODIFIED,
    PEPTIDES,
    PROTEINS,
    RAW,
    SAMPLES,
    long,
    named,
    report,
    wide,
)

TABLES = {
    "msstats": (
        "MSstats",
        "precursor",
        "Intensity",
        long(
            ProteinName=lambda i, j: PROTEINS[i],
            PeptideSequence=lambda i, j: PEPTIDES[i],
            PrecursorCharge=lambda i, j: 2,
            FragmentIon=lambda i, j: "NA",
            ProductCharge=lambda i, j: 0,
            IsotopeLabelType=lambda i, j: "L",
            Condition=lambda i, j: CONDITIONS[j],
            BioReplicate=lambda i, j: j + 1,
            Run=lambda i, j: SAMPLES[j],
            Intensity=lambda i, j: RAW[i, j],
        ),
    ),
    "plain_wide": ("generic", "peptide", "intensity", {"id": PEPTIDES, "protein": PROTEINS, **wide()}),
    "plain_long": (
        "generic",
        "peptide",
        "Abundance",
        long(
            Protein=lambda i, j: PROTEINS[i],
            Peptide=lambda i, j: PEPTIDES[i],
            Sample=lambda i, j: SAMPLES[j],
            Abundance=lambda i, j: RAW[i, j],
        ),
    ),
    "ibaqpy_peptides": (
        "ibaqpy",
        "peptide",
        "NormIntensity",
        report("SampleID", "NormIntensity", ProteinName=PROTEINS, PeptideCanonical=PEPTIDES, BioReplicate=1),
    ),
    "ibaqpy_proteins": ("ibaqpy", "protein", "Ibaq", report("SampleID", "Ibaq", ProteinName=GROUPS)),
    "quantms_features": (
        "quantms",
        "precursor",
        "intensity",
        report(
            "reference_file_name",
            "intensity",
            **named("pg_accessions|peptidoform|precursor_charge|channel", PROTEINS, MODIFIED, CHARGES, "LFQ"),
        ).pipe(lambda rows: rows.assign(sample_accession=rows["reference_file_name"])),
    ),
}


def perseus():
    rows = pd.DataFrame({**wide(values=LOG2), "Mass": LOG2[2, 0], "Cluster": range(21, 27), "Name": GROUPS})
    header, body = rows.to_csv(sep="\t", index=False, na_rep="NaN").split("\n", 1)
    return f"{header}\n#!{{Type}}E\tE\tE\tE\tN\tC\tT\n#!{{C:Group}}ctl\tctl\ttrt\ttrt\t\t\t\n{body}"


def mztab():
    lines = [("MTD", "mzTab-version", "1.0.0"), ("MTD", "mzTab-type", "Quantification")]
    for n, name in enumerate(SAMPLES, 1):
        lines.append(("MTD", f"ms_run[{n}]-location", f"file:///data/{name}.mzML"))
        lines.append(("MTD", f"assay[{n}]-ms_run_ref", f"ms_run[{n}]"))
    for n, name in enumerate(("ctl", "trt"), 1):
        lines.append(("MTD", f"study_variable[{n}]-assay_refs", f"assay[{2 * n - 1}], assay[{2 * n}]"))
        lines.append(("MTD", f"study_variable[{n}]-description", name))

    def cells(i):
        return ["null" if np.isnan(x) else str(x) for x in RAW[i]]

    assays = [f"abundance_assay[{n}]" for n in range(1, 5)]
    lines += [(), ("PRH", "accession", *(f"protein_{a}" for a in assays), "opt_global_result_type")]
    lines += [("PRT", GROUPS[i], *cells(i), "single_protein") for i in range(6)]
    lines += [("PRT", GROUPS[0], *["null"] * 4, "protein_details"), ("COM", "a remark"), ()]
    head = ("PEH", "sequence", "accession", "modifications", "charge", "peptide_abundance_study_variable[1]")
    lines.append((*head, *(f"peptide_{a}" for a in assays)))
    lines += [("PEP", PEPTIDES[i], PROTEINS[i], "null", "2", "5000", *cells(i)) for i in range(6)]
    lines.append(("PEP", PEPTIDES[0], "P9", "null", "2", "5000", *cells(0)))
    return "".join("\t".join(line) + "\n" for line in lines)
