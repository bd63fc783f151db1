"""Files as more programs wrote them: the listed samples and features, and every value as pandas finds it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import protmiss as pm

pytestmark = pytest.mark.filterwarnings("ignore:.*are fractions of")

UNFILTERED = {"keep": "flagged", "max_q_value": 1, "min_localization": 0}
NOT_TARGETS = "^[^:]*(?:Cont_|contam_|REV_|DECOY_)"  # of PEAKS's list, the first counts


def load(path, **options):
    if path.suffix == ".xlsx":
        return max(pd.read_excel(path, sheet_name=None, engine="calamine").values(), key=len)
    delimiter = " " if "OpenSWATH_data" in path.name else "," if ".csv" in path.name else "\t"
    return pd.read_csv(path, sep=delimiter, low_memory=False, **options)


def joined(rows, columns, mark):
    cells = rows[columns.split("/")].astype(object).to_numpy()
    return [
        mark.join(f"{x:.12g}" if isinstance(x, float) else str(x) for x in row if pd.notna(x))
        for row in cells
    ]


def long(ids, run, quantity, protein, condition="index == index", combine="max"):
    def pivot(path):
        rows = load(path).query(condition)
        rows = rows[~rows[protein].str.contains(NOT_TARGETS, na=False)]
        if quantity.endswith("*"):
            rows = rows.melt([name for name in rows if not name.startswith(quantity[:-1])], var_name="label")
            rows["label"] = rows["label"].str.removeprefix(quantity[:-1])
        names = [re.sub(r".*/|\.(raw|mzML|mzXML\.gz)", "", name) for name in joined(rows, run, " ")]
        cells = rows[quantity if quantity in rows else "value"].to_frame("value")
        cells = cells.assign(id=joined(rows, ids, "/"), run=names).drop_duplicates()
        return cells.groupby(["id", "run"])["value"].agg(combine).unstack()

    return pivot


def wide(ids, header, protein, condition="index == index", **options):
    def select(path):
        rows = load(path, **options).query(condition)
        rows = rows[~rows[protein].str.contains(NOT_TARGETS, na=False)]
        names = {name: found[1] for name in rows if (found := re.fullmatch(header, name))}
        rows = rows.set_axis(joined(rows, ids, "/"))
        return rows.loc[~rows.index.duplicated(), list(names)].rename(columns=names)

    return select


OPENSWATH = "FullPeptideName/Charge", "filename", "Intensity", "ProteinName"
VALUES = {
    "alphadia/AlphaDIA_1.7.2_sample.tsv.gz": long("pg", "run", "intensity", "pg"),
    "alphapept/AlphaPept_subset.csv.gz": long(
        "sequence/charge", "shortname", "ms1_int_sum_apex_dn", "protein", "not decoy", "sum"
    ),
    "flashlfq/AllQuantifiedPeaks.tsv.gz": long(
        "Full Sequence", "File Name", "Peak intensity", "Protein Group"
    ),
    "fragpipe_sites/combined_site_STY_79.9663.tsv.gz": wide(
        "Index", r"(\S+) Intensity", "Protein", "`Best Localization Probability` >= 0.75"
    ),
    "fragpipe_tmt/abundance_single-site_None.tsv.gz": wide("Index", "((?:WT|KO)_.+)", "ProteinID"),
    "i2masschroq/i2MassChroQ_DDA_quant_ions_test_new_random_subset.tsv.gz": long(
        "ProForma/charge", "rawfile", "area", "proteins", combine="sum"
    ),
    "ibaqpy/PXD017834-peptides.csv.gz": long("PeptideCanonical", "SampleID", "NormIntensity", "ProteinName"),
    "msaid/MSAID_sample.tsv.gz": long(
        *("MODIFIED_SEQUENCE/PRECURSOR_CHARGE", "RAW_FILE_NAME", "QUANTIFICATION", "FASTA_HEADERS"),
        "Q_VALUE <= 0.01 and GLOBAL_Q_VALUE <= 0.01",
    ),
    "msstats_tmt/input.msstatstmt.txt.gz": long(
        "PeptideSequence/Charge", "Run/Channel", "Intensity", "ProteinName"
    ),
    "openswath/openswath_input.csv.gz": long(*OPENSWATH, "m_score <= 0.01"),
    "openswath/OpenSWATH_data.txt.gz": long(*OPENSWATH, "m_score <= 0.01 and ProteinName != '1/iRT_protein'"),
    "pd_psm/pd_input.csv.gz": long(
        "Sequence/Modifications/Charge", "Spectrum.File", "Precursor.Area", "Protein.Group.Accessions"
    ),
    "pd_psm/pdtmt_input.csv.gz": long(
        *("Annotated.Sequence/Modifications/Charge", "Spectrum.File/label", "Abundance..*"),
        "Master.Protein.Accessions",
        combine="sum",
    ),
    "peaks/PEAKS.lfq.dia.features.sample5000.csv.gz": wide(
        "Peptide/z", r"(.+)\.raw Normalized Area", "Accession"
    ),
    "perseus/matrix1.txt.gz": wide("Name", r"(Column_\d)", "Name", comment="#"),
    "progenesis/progenesis_input.csv.gz": wide(
        "Sequence/Modifications/Charge/#", r"(JD[^.]+)", "Accession", "`Use in quantitation`", skiprows=2
    ),
    "progenesis/progenesis_protein_export1.csv.gz": wide("Accession", r"(A11-\d+)", "Accession", skiprows=2),
    "proline/Proline_DDA_quan_ions_subset.xlsx": wide(
        "sequence/modifications/master_quant_peptide_ion_charge", r"abundance_(.+)\.mgf", "accession"
    ),
    "proline/pxd001819_PL.xlsx": wide("accession", "abundance_(.+)", "accession"),
    "quantms_tmt/openmstmt_input.csv.gz": long(
        "PeptideSequence/Charge", "Mixture/Channel", "Intensity", "ProteinName", combine="sum"
    ),
    "skyline/Sp3_by_protein_precursor_quality.tsv.gz": long(
        "ModifiedSequence/PrecursorCharge", "ReplicateName", "TotalAreaFragment", "ProteinName"
    ),
    "skyline/skyline_transition_results.csv.gz": long(
        "Peptide Sequence/Precursor Charge/Precursor Mz/Fragment Ion/Product Charge",
        *("Replicate Name", "Area", "Protein Name"),
    ),
    "spectronaut_ptm/Report_test.tsv.gz": long(
        "PTM.CollapseKey", "R.FileName", "PTM.Quantity", "PTM.ProteinId", "`PTM.SiteProbability` >= 0.75"
    ),
}
# Where the list counts otherwise, the options that give its count.
AS_LISTED = {
    # AlphaDIA 1 writes the protein group's intensity on the row of each precursor, so we read proteins.
    "alphadia/AlphaDIA_1.7.2_sample.tsv.gz": {
        "id_column": ["sequence", "mods", "charge"],
        "protein_column": "proteins",
    },
    "progenesis/progenesis_protein_export1.csv.gz": {"keep": "decoys"},
}


@pytest.fixture(scope="module")
def listed(shared):
    return pd.read_csv(shared / "exports/exports.tsv", sep="\t", index_col=0)


def test_every_listed_file_is_checked(listed):
    assert {name.partition("/")[0] for name in listed.index.difference(VALUES)} == {"sdrf", "fragpipe_single"}


@pytest.mark.parametrize("name", VALUES)
def test_samples_and_features(name, shared, listed):
    data = pm.read(shared / "exports" / name, **UNFILTERED | AS_LISTED.get(name, {}))
    copies = data.history[0].dropped.get("copy of another row", 0)  # Proline's, of an ion for each protein
    assert [data.shape[1], data.shape[0] + copies] == list(listed.loc[name, ["samples", "features"]])


@pytest.mark.parametrize("name", VALUES)
def test_values(name, shared):
    data, expected = pm.read(shared / "exports" / name), VALUES[name](shared / "exports" / name)
    assert (sorted(data.index), sorted(data.samples)) == (sorted(expected.index), sorted(expected.columns))
    expected = expected.loc[data.index, data.samples].astype(float)
    if not name.startswith(("ibaqpy", "perseus")):  # which hold logarithms
        expected = np.log2(expected.where(expected > 0))
    assert_allclose(data.array, expected, rtol=1e-12)


def test_the_table_of_one_experiment_is_refused(shared):
    with pytest.raises(pm.InputError, match=r"read combined_protein\.tsv"):
        pm.read(shared / "exports/fragpipe_single/protein.tsv.gz")
