"""``protmiss run`` with its defaults, on public files."""

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.cli import main
from support import public_data
from support.experiments import quietly

FORMATS = public_data.FOLDER / "data/formats"
TOO_FEW_SAMPLES = ("msreport_", "alphabase_long", "alphapeptstats_long", "quantms_pxd040438")
TABLES = [
    path.relative_to(FORMATS).as_posix()
    for path in sorted(FORMATS.glob("*/*/*"))
    if path.parts[-3] not in ("sdrf", "mztab") and not path.parts[-2].startswith(TOO_FEW_SAMPLES)
]


def run(table, sheet, out, *flags):
    assert main(["run", str(table), "--design", str(sheet), "--out", str(out), *flags]) == 0
    return pd.read_csv(out / "results.tsv", sep="\t", index_col=0)


def test_the_smallest_p_values_of_ionstar_are_e_coli(shared, tmp_path):
    folder = shared / "data/truth/ionstar_ecoli_human"
    results = run(folder / "matrix.tsv.gz", folder / "design.tsv", tmp_path)
    changed = pd.read_csv(folder / "matrix.tsv.gz", sep="\t", index_col=0)["changed"]
    assert len(results) == 10 * 30_607
    assert changed[results.nsmallest(2000, "p_value").index].mean() >= 0.85


def test_a_pull_down_with_three_conditions_finds_its_bait(shared, tmp_path):
    table = shared / "data/formats/maxquant/einprot_proteingroups/1356_proteinGroups.txt"
    samples = pm.read(table).samples
    sheet = pd.DataFrame({"sample": samples, "condition": [name.rpartition("_")[0] for name in samples]})
    sheet.to_csv(tmp_path / "design.csv", index=False)
    results = run(table, tmp_path / "design.csv", tmp_path / "out")
    assert results["contrast"].nunique() == 3
    bait = results[(results["gene"] == "Adnp") & (results["contrast"] == "RBC_ctrl vs Adnp")].iloc[0]
    assert bait["q_value"] < 0.05
    assert bait["log2fc"] < -2


@pytest.mark.parametrize("name", TABLES)
def test_every_engines_file_goes_through(shared, tmp_path, name):
    samples = quietly(pm.read, FORMATS / name).samples
    halves = np.where(np.arange(len(samples)) < len(samples) / 2, "first", "second")
    pd.DataFrame({"sample": samples, "condition": halves}).to_csv(tmp_path / "design.csv", index=False)
    results = run(FORMATS / name, tmp_path / "design.csv", tmp_path / "out")
    assert results["p_value"].between(0, 1).mean() > 0.3
    filled = pd.read_csv(tmp_path / "out/imputed.tsv", sep="\t", index_col=0)
    assert filled.shape == (len(results), len(samples))
    assert np.isfinite(filled.to_numpy()).all()
