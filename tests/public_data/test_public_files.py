"""Published files, against the same cells as pandas reads them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import protmiss as pm

# folder: shape, the column behind the start of the id, the header of sample {}
WIDE = {
    "maxquant/directlfq_peptides": ((994, 12), "Sequence", "Intensity {}"),
    "maxquant/wrproteo_peptides": ((175, 12), "Sequence", "LFQ intensity {}"),
    "maxquant/msreport_peptides": ((18, 2), "Sequence", "Intensity {}"),
    "maxquant/proda_proteingroups": ((120, 36), "Protein.IDs", "LFQ.intensity.{}"),
    "maxquant/einprot_proteingroups": ((385, 9), "Protein IDs", "LFQ intensity {}"),
    "diann/quantms_pr_matrix": ((6789, 4), "Precursor.Id", "{}.mzML"),
    "diann/einprot_pr_matrix": ((100, 6), "Precursor.Id", "{}.mzML"),
    "diann/quantms_pg_matrix": ((1529, 4), "Protein.Group", "{}.mzML"),
    "fragpipe/msreport_combined_peptide": ((20, 2), "Peptide Sequence", "{} Intensity"),
    "fragpipe/proteobench_combined_ion": ((494, 6), "Modified Sequence/Charge", "{} Intensity"),
    "fragpipe/msreport_combined_ion": ((20, 2), "Modified Sequence/Charge", "{} Intensity"),
    "fragpipe/einprot_combined_protein": ((416, 9), "Protein", "{} MaxLFQ Intensity"),
    "fragpipe/prolfquapp_combined_protein": ((999, 20), "Protein", "{} Razor Intensity"),
    "spectronaut/einprot_pivot": ((200, 6), "PG.ProteinGroups", "{}.raw.PG.Quantity"),
    "proteome_discoverer/biomasslmb_peptidegroups": (
        (3106, 6),
        "Annotated.Sequence/Modifications",
        "Abundance.{}",
    ),
    "proteome_discoverer/proteobench_peptidegroups": (
        (699, 6),
        "Annotated Sequence/Modifications",
        "Abundance: {}",
    ),
    "sage/msmu_lfq": ((2851, 6), "peptide", "{}.mzML"),
}
DIANN = "Precursor.Id", "Run", "Precursor.Normalised"
SPECTRONAUT = "EG.ModifiedSequence/FG.Charge", "R.FileName", "FG.Quantity"
LONG = {
    "maxquant/proteobench_evidence": ((255, 6), "Modified sequence/Charge", "Raw file", "Intensity"),
    "diann/rpackage_report_tsv": ((1052, 3), "Precursor.Id", "File.Name", "Precursor.Normalised"),
    "diann/proteobench_report_tsv": ((223, 6), *DIANN),
    "diann/einprot_report_tsv": ((79, 6), *DIANN),
    "diann/msmu_report_parquet": ((948, 6), *DIANN),
    "spectronaut/msstatsconvert_long": ((18, 6), "EG.PrecursorId", "R.FileName", "FG.Quantity"),
    "spectronaut/alphabase_long": ((194, 1), *SPECTRONAUT),
    "spectronaut/alphapeptstats_long": ((84, 1), *SPECTRONAUT),
    "msstats/quantms_pxd040438": ((2616, 2), "PeptideSequence/PrecursorCharge", "Reference", "Intensity"),
}


def both(shared, folder, ids):
    (path,) = (shared / "data/formats" / folder).iterdir()
    if path.suffix == ".parquet":
        raw = pd.read_parquet(path)
    else:
        raw = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t", low_memory=False)
    parts = raw[ids.split("/")].astype(object).to_numpy()
    return pm.read(path), raw.set_axis(["/".join(str(x) for x in row if pd.notna(x)) for row in parts])


@pytest.mark.parametrize("folder", WIDE)
def test_wide_files(shared, folder):
    shape, ids, header = WIDE[folder]
    data, raw = both(shared, folder, ids)
    assert data.shape == shape
    assert len(raw) == shape[0] + sum(data.history[0].dropped.values())
    for sample in data.samples:
        column = min((name for name in raw if name.endswith(header.format(sample))), key=len)
        assert_allclose(
            np.exp2(data.values[sample]).fillna(0), raw.loc[data.index, column].fillna(0), rtol=1e-12
        )


@pytest.mark.parametrize("folder", LONG)
def test_long_files(shared, folder):
    shape, ids, run, quantity = LONG[folder]
    data, raw = both(shared, folder, ids)
    assert data.shape == shape
    for sample in data.samples:
        rows = raw[raw[run].str.contains(sample, regex=False)]
        expected = (
            rows[quantity].astype(float).groupby(level=0).agg(lambda cells: cells.drop_duplicates().sum())
        )
        ours = np.exp2(data.values[sample]).dropna()
        assert_allclose(ours, expected[ours.index], rtol=1e-12)
        assert (expected > 0).sum() - len(ours) <= sum(data.history[0].dropped.values())


def test_identification_only_mztab(shared):
    with pytest.raises(pm.InputError, match="identifications only"):
        pm.read(shared / "data/formats/mztab/alphapeptstats/test.mztab")


def test_sdrf(shared):
    formats = shared / "data/formats"
    design = pm.io.read_design(formats / "sdrf/pxd001819/PXD001819.sdrf.tsv")
    assert list(design["condition"].value_counts()) == [3] * 9
    with pytest.warns(pm.ProtmissWarning, match="also lists"):
        data = pm.read(
            formats / "msstats/quantms_pxd040438/PXD040438_msstats_in.csv",
            design=formats / "sdrf/quantms_pxd040438/PXD040438.sdrf.tsv",
        )
    assert data.design["subject"].to_dict() == {"03COVID": "1", "05COVID": "2"}


@pytest.mark.filterwarnings("ignore:.*has no batch")
def test_plain_matrices_with_and_without_their_sheets(shared):
    paths = sorted((shared / "data").glob("*/*/matrix.tsv.gz"))
    assert paths
    for path in paths:
        sheet = pd.read_csv(path.with_name("design.tsv"), sep="\t", index_col="sample")
        raw = pd.read_csv(path, sep="\t")
        for data in (pm.read(path), pm.read(path, design=path.with_name("design.tsv"))):
            assert list(data.samples) == list(sheet.index)
            assert_allclose(np.exp2(data.array), raw[sheet.index], rtol=1e-12)
            assert list(data.features) == [name for name in raw if name not in {"id", *sheet.index}]
        assert list(data.design["condition"]) == list(sheet["condition"])
