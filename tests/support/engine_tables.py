"""One small invented experiment, written the way each search engine writes its tables."""

import numpy as np
import pandas as pd

SAMPLES = ["ctl_1", "ctl_2", "trt_1", "trt_2"]
CONDITIONS = ["ctl", "ctl", "trt", "trt"]
PEPTIDES = ["AAGLK", "CDEFR", "GHILK", "MNPQR", "STVWK", "YACDR"]
PROTEINS = ["P1", "P1", "P2", "P2", "P3", "P4"]
GROUPS = [f"Q{i}" for i in range(6)]
RAW = np.array(
    [
        [1204500.5, 1310000.25, 2500000.0, 2610000.75],
        [88000.5, np.nan, 91000.0, 87000.25],
        [45000000.0, 46000000.5, 44000000.0, 47000000.5],
        [np.nan, np.nan, 6100.5, 5900.25],
        [730000.0, 710000.5, np.nan, 690000.0],
        [15200.75, 14900.0, 15800.5, 16100.0],
    ]
)
LOG2 = np.log2(RAW)
ZEROS = np.nan_to_num(RAW)


def wide(pattern="{}", values=RAW):
    return {pattern.format(name): values[:, j] for j, name in enumerate(SAMPLES)}


def _long(**columns):
    """A row for each value; each keyword is a function of the feature's and the sample's number."""
    cells = [(i, j) for j in range(4) for i in range(6) if not np.isnan(RAW[i, j])]
    cells.sort()
    return pd.DataFrame({name: [cell(i, j) for i, j in cells] for name, cell in columns.items()})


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
    return _long(**columns)


def _spectronaut_report():
    columns = {
        "R.Condition": lambda i, j: CONDITIONS[j],
        "R.FileName": lambda i, j: SAMPLES[j],
        "PG.ProteinGroups": lambda i, j: PROTEINS[i],
        "EG.ModifiedSequence": lambda i, j: f"_{PEPTIDES[i]}_",
        "EG.IsDecoy": lambda i, j: False,
        "EG.IsImputed": lambda i, j: False,
        "EG.Qvalue": lambda i, j: 1e-5,
        "FG.Charge": lambda i, j: 2,
        "FG.Quantity": lambda i, j: RAW[i, j],
    }
    table = _long(**columns)
    fragments = [table.assign(**{"F.FrgIon": f"y{k}", "F.PeakArea": 100.0 * k}) for k in (3, 4, 5)]
    return pd.concat(fragments, ignore_index=True)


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
    return _long(**columns)


_FRAGPIPE = {"Protein": PROTEINS, "Protein ID": PROTEINS, **wide("{} Spectral Count", ZEROS * 0 + 3)}

# name: engine, level, quantity, table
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
    "spectronaut_report": ("Spectronaut", "precursor", "FG.Quantity", _spectronaut_report()),
    "spectronaut_precursors": (
        "Spectronaut",
        "precursor",
        "EG.TotalQuantity (Settings)",
        {
            "PG.ProteinGroups": PROTEINS,
            "EG.PrecursorId": PEPTIDES,
            **{
                f"[{j + 1}] {name}.raw.EG.TotalQuantity (Settings)": [
                    "Filtered" if np.isnan(x) else str(x) for x in RAW[:, j]
                ]
                for j, name in enumerate(SAMPLES)
            },
        },
    ),
    "spectronaut_proteins": (
        "Spectronaut",
        "protein",
        "PG.Quantity",
        {
            "PG.ProteinGroups": GROUPS,
            **wide("[1] {}.d.PG.Quantity", np.nan_to_num(RAW, nan=1.0)),
            **wide("[1] {}.d.PG.IBAQ", RAW / 4),
        },
    ),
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
        _long(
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
    "msstats": (
        "MSstats",
        "precursor",
        "Intensity",
        _long(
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
        _long(
            Protein=lambda i, j: PROTEINS[i],
            Peptide=lambda i, j: PEPTIDES[i],
            Sample=lambda i, j: SAMPLES[j],
            Abundance=lambda i, j: RAW[i, j],
        ),
    ),
}


def table(name):
    return pd.DataFrame(TABLES[name][3]).copy()


def text(name="plain_wide", sep="\t", **settings):
    return table(name).to_csv(sep=sep, index=False, lineterminator="\n", **settings)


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


SHEETS = {
    "plain": "sample\tcondition\n" + "".join(f"{s}\t{c}\n" for s, c in zip(SAMPLES, CONDITIONS, strict=True)),
    "dep": "LABEL;Group;replicate\n" + "".join(f"{s};{s[:3]};{s[-1]}\n" for s in SAMPLES),
    "msstats": "Run,Condition,BioReplicate\n"
    + "".join(f"{s}.raw,{s[:3]},{n}\n" for n, s in enumerate(SAMPLES)),
    "fragpipe": "file\tsample\tsample_name\tcondition\treplicate\n"
    + "".join(f"C:\\ms\\{s}_f{f}.raw\t{s}\t{s}\t{s[:3]}\t{s[-1]}\n" for s in SAMPLES for f in (1, 2)),
    "manifest": "".join(f"/ms/run{n}.mzML\t{s[:3]}\t{s[-1]}\tDDA\n" for n, s in enumerate(SAMPLES)),
    "sdrf": "Source Name\tcharacteristics[age]\tassay name\tcomment[x]\tcomment[x]\tcomment[data file]"
    "\tFactor Value[drug]\n"
    + "".join(f"m{n}\t{30 + n}\trun {n}\ta\tb\t{s}.raw\t{s[:3]}\n" for n, s in enumerate(SAMPLES)),
}
