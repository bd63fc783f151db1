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


def _report(run, quantity, **columns):
    """A long report. A list has a cell for each feature, and anything else fills its column."""
    cells = {
        name: (lambda i, j, cell=cell: cell[i] if isinstance(cell, list) else cell)
        for name, cell in columns.items()
    }
    return _long(**cells, **{run: lambda i, j: SAMPLES[j], quantity: lambda i, j: RAW[i, j]})


def _named(headers, *cells):
    return dict(zip(headers.split("|"), cells, strict=True))


# The first two features are one peptide, in two modified forms; the next two are one in two charges.
BARE = ["AAMLK", "AAMLK", "GHILK", "GHILK", "STVWK", "YACDR"]
MODIFICATIONS = ["", "Oxidation", "", "", "", ""]
MODIFIED = ["AAMLK", "AAM[+16]LK", *BARE[2:]]
CHARGES = [2, 2, 2, 3, 2, 2]
POSITIONS = list(range(10, 16))
SITES = [f"{protein}_S{position}" for protein, position in zip(PROTEINS, POSITIONS, strict=True)]
_SKYLINE = _named(
    "Protein Name|Peptide|Modified Sequence|Precursor Charge", PROTEINS, BARE, MODIFIED, CHARGES
)
_ALPHADIA = _named("sequence|mods|mod_sites|charge|pg", BARE, MODIFICATIONS, "", CHARGES, PROTEINS)
_OPENSWATH = _named("Sequence|FullPeptideName|Charge|ProteinName", BARE, MODIFIED, CHARGES, PROTEINS)
_PSMS = _named(
    "Sequence|Modifications|Charge|Master Protein Accessions", BARE, MODIFICATIONS, CHARGES, PROTEINS
)
_SPECTRONAUT_SITES = _named(
    "PG.ProteinGroups|PTM.CollapseKey|PTM.ProteinId|PTM.SiteAA|PTM.SiteLocation",
    *(PROTEINS, [f"{site}_M1" for site in SITES], PROTEINS, "S", POSITIONS),
)
_DIANN_SITES = _named("Protein|Gene.Names|Residue|Site", PROTEINS, "g", "S", POSITIONS)
_PEAKS_GROUPS = {"Sample Profile (Ratio)": "1.00:1.10", "ctl Area": 5e5, "trt Area": 6e5}

TABLES |= {
    "skyline_precursors": (
        "Skyline",
        "precursor",
        "Total Area Fragment",
        _report(
            "Replicate Name", "Total Area Fragment", **_SKYLINE, **{"Max Fwhm": 0.2, "Total Area MS1": 9e5}
        ),
    ),
    "skyline_transitions": (
        "Skyline",
        "fragment",
        "Area",
        _report("Replicate", "Area", **_SKYLINE, **{"Fragment Ion": "y4", "Background": 700}),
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
        _report(
            "raw.name",
            "precursor.intensity",
            **{"pg.name" if key == "pg" else f"precursor.{key}": cell for key, cell in _ALPHADIA.items()},
            **{"pg.intensity": 7e6, "precursor.qval": 0.001},
        ),
    ),
    "alphadia_matrix": ("AlphaDIA", "precursor", "intensity", {**_ALPHADIA, **wide(values=ZEROS)}),
    "alphadia_proteins": ("AlphaDIA", "protein", "intensity", {"pg": GROUPS, **wide(values=ZEROS)}),
    "alphapept": (
        "AlphaPept",
        "precursor",
        "ms1_int_sum",
        _report(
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
            **_named("Peptide|RT range|z|Avg. Area", MODIFIED, "1.5 - 2.5", CHARGES, 1e6),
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
            **_named("Protein Accession|Peptide|Quality|Avg. Area", PROTEINS, PEPTIDES, 7.5, 1e6),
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
    "openswath": (
        "OpenSWATH",
        "precursor",
        "Intensity",
        _report("filename", "Intensity", **_OPENSWATH, decoy=0, m_score=1e-4, peak_group_rank=1).pipe(
            lambda rows: rows.assign(id=[f"f_{k}" for k in rows.index])
        ),
    ),
    "flashlfq_peaks": (
        "FlashLFQ",
        "peptide",
        "Peak intensity",
        _report(
            "File Name",
            "Peak intensity",
            **_named("Base Sequence|Full Sequence|Protein Group", BARE, PEPTIDES, PROTEINS),
            **{"Peak Detection Type": "MSMS"},
        ),
    ),
    "flashlfq_peptides": (
        "FlashLFQ",
        "peptide",
        "Intensity",
        {
            **_named("Sequence|Base Sequence|Protein Groups", PEPTIDES, BARE, PROTEINS),
            **wide("Intensity_{}", ZEROS),
            **{f"Detection Type_{name}": "MSMS" for name in SAMPLES},
        },
    ),
    "flashlfq_proteins": (
        "FlashLFQ",
        "protein",
        "Intensity",
        {**_named("Protein Groups|Gene Name|Organism", GROUPS, "g", "yeast"), **wide("Intensity_{}", ZEROS)},
    ),
    "proline_ions": (
        "Proline",
        "precursor",
        "abundance",
        {
            **_named("peptide_id|sequence|modifications", range(701, 707), BARE, MODIFICATIONS),
            **_named("master_quant_peptide_ion_charge|protein_set_id|accession", CHARGES, 90211, PROTEINS),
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
    "msaid": (
        "MSAID",
        "precursor",
        "QUANTIFICATION",
        _report(
            "RAW_FILE_NAME",
            "QUANTIFICATION",
            **_named("PRECURSOR_ID|MODIFIED_SEQUENCE|PRECURSOR_CHARGE", [*range(6)], MODIFIED, CHARGES),
            **_named("Q_VALUE|FASTA_HEADERS", 0.001, [f">{protein} a kinase" for protein in PROTEINS]),
        ),
    ),
    "i2masschroq": (
        "i2MassChroQ",
        "precursor",
        "area",
        _report("rawfile", "area", sequence=BARE, ProForma=MODIFIED, charge=CHARGES, proteins=PROTEINS),
    ),
    "ibaqpy_peptides": (
        "ibaqpy",
        "peptide",
        "NormIntensity",
        _report("SampleID", "NormIntensity", ProteinName=PROTEINS, PeptideCanonical=PEPTIDES, BioReplicate=1),
    ),
    "ibaqpy_proteins": ("ibaqpy", "protein", "Ibaq", _report("SampleID", "Ibaq", ProteinName=GROUPS)),
    "quantms_features": (
        "quantms",
        "precursor",
        "intensity",
        _report(
            "reference_file_name",
            "intensity",
            **_named(
                "pg_accessions|peptidoform|precursor_charge|channel", PROTEINS, MODIFIED, CHARGES, "LFQ"
            ),
        ).pipe(lambda rows: rows.assign(sample_accession=rows["reference_file_name"])),
    ),
    "discoverer_psms": (
        "Proteome Discoverer",
        "precursor",
        "Precursor Abundance",
        _report("Spectrum File", "Precursor Abundance", **_PSMS, **{"First Scan": 100, "Intensity": 4e5}),
    ),
    "diann_report_by_sequence": (
        "DIA-NN",
        "precursor",
        "Precursor.Normalised",
        _report(
            "Run",
            "Precursor.Normalised",
            **_named("Protein.Group|Modified.Sequence|Precursor.Charge", PROTEINS, MODIFIED, CHARGES),
        ),
    ),
    "diann_genes": ("DIA-NN", "gene", "Genes.MaxLFQ", {"Genes": GROUPS, "N.Sequences": 3, **wide("{}.raw")}),
    "diann_sites": ("DIA-NN", "site", "intensity", {**_DIANN_SITES, **wide("{}.raw", ZEROS)}),
    "diann_site_report": (
        "DIA-NN",
        "site",
        "Intensity",
        _report("Run", "Intensity", **_DIANN_SITES, **{"Precursor.Id": PEPTIDES, "Probability": 0.99}),
    ),
    "spectronaut_sites": (
        "Spectronaut",
        "site",
        "PTM.Quantity",
        _report(
            "R.FileName",
            "PTM.Quantity",
            **_SPECTRONAUT_SITES,
            **{"PG.Quantity": 5e6, "PTM.SiteProbability": 0.99},
        ),
    ),
    "spectronaut_site_pivot": (
        "Spectronaut",
        "site",
        "PTM.Quantity",
        {
            **_SPECTRONAUT_SITES,
            **wide("[1] {}.raw.PTM.SiteProbability", RAW * 0 + 0.99),
            **wide("[1] {}.raw.PTM.Quantity"),
        },
    ),
    "fragpipe_sites": (
        "FragPipe",
        "site",
        "Intensity",
        {
            **_named("Index|Protein|Protein ID|Peptide", SITES, PROTEINS, PROTEINS, BARE),
            "Best Localization Probability": 0.99,
            **wide("{} Intensity", ZEROS),
        },
    ),
    "tmt_integrator_sites": (
        "FragPipe",
        "site",
        "abundance",
        {**_named("Index|ProteinID|Peptide|ReferenceIntensity", SITES, PROTEINS, BARE, 8e5), **wide()},
    ),
    "tmt_integrator_proteins": (
        "FragPipe",
        "protein",
        "abundance",
        {
            **_named("Index|NumberPSM|Gene|ReferenceIntensity", GROUPS, 12, "g", 8e5),
            **wide(),
            "RefInt_a": 7e5,
        },
    ),
}


def progenesis(ions=True):
    about = {"Accession": GROUPS, "Peptide count": 3}
    if ions:
        about = _named("#|Retention time (min)|m/z|Charge", range(1, 7), 31.5, 500.25, CHARGES)
        about |= _named("Sequence|Modifications|Accession", BARE, MODIFICATIONS, PROTEINS)
    blank = [""] * len(about)
    bands = [*blank, "Normalized abundance", "", "", "", "Raw abundance", "", "", ""]
    conditions = [*blank, *["ctl", "", "trt", ""] * 2]
    rows = pd.concat(
        [pd.DataFrame(part) for part in (about, wide(values=ZEROS), wide(values=ZEROS / 2))], axis=1
    )
    return "".join("\t".join(row) + "\n" for row in (bands, conditions)) + rows.to_csv(sep="\t", index=False)


def perseus():
    rows = pd.DataFrame({**wide(values=LOG2), "Mass": LOG2[2, 0], "Cluster": range(21, 27), "Name": GROUPS})
    header, body = rows.to_csv(sep="\t", index=False, na_rep="NaN").split("\n", 1)
    return f"{header}\n#!{{Type}}E\tE\tE\tE\tN\tC\tT\n#!{{C:Group}}ctl\tctl\ttrt\ttrt\t\t\t\n{body}"


def plexes(name):
    """Two plexes of two channels, which hold the four samples, as MSstatsTMT or as Discoverer's PSMs."""
    if name == "msstats":
        about = _named("ProteinName|PeptideSequence|Charge", PROTEINS, MODIFIED, CHARGES)
        rows = _report("BioReplicate", "Intensity", **about, TechRepMixture=1)
        condition, plex = rows["BioReplicate"].str[:3], "m" + rows["BioReplicate"].str[-1]
        channel = condition.map({"ctl": "126", "trt": "127N"})
        return rows.assign(Condition=condition, Mixture=plex, Run=plex + ".raw", Channel=channel)
    runs = (
        {**_PSMS, "First Scan": 100, "Spectrum File": f"m{k + 1}.raw"}
        | {"Abundance: 126": RAW[:, k], "Abundance: 127N": RAW[:, k + 2]}
        for k in (0, 1)
    )
    return pd.concat(map(pd.DataFrame, runs), ignore_index=True)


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
