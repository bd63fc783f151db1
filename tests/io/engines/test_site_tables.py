import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, POSITIONS, PROTEINS, RAW, SAMPLES

POOR = "localisation probability below 0.75"
PROBABILITIES = {
    "maxquant_sites": "Localization prob",
    "fragpipe_sites": "Best Localization Probability",
    "spectronaut_sites": "PTM.SiteProbability",
    "diann_site_report": "Probability",
}


@pytest.mark.parametrize("name", [name for name in tables.TABLES if tables.TABLES[name][1] == "site"])
def test_a_site_keeps_its_place(name, read):
    frame = tables.table(name).assign(**({"Amino acid": "S"} if name == "maxquant_sites" else {}))
    data = read(frame, design=dict(zip(SAMPLES, CONDITIONS, strict=True)))
    assert data.features[["protein", "residue", "position"]].to_numpy().tolist() == [
        [protein, "S", position] for protein, position in zip(PROTEINS, POSITIONS, strict=True)
    ]
    assert data.history[0].details["level"] == "site"


@pytest.mark.parametrize("name", PROBABILITIES)
def test_poorly_localised_sites_are_counted_and_can_be_kept(name, read):
    frame = tables.table(name)
    last = frame.isin(RAW[5]).any(axis=1)
    frame[PROBABILITIES[name]] = np.where(last, 0.74, 0.75)
    data = read(frame)
    assert data.history[0].dropped == {POOR: last.sum()}
    assert_array_equal(data.array, LOG2[:5])
    kept = read(frame, min_localization=0)
    assert list(kept.features["localization_probability"]) == [0.75] * 5 + [0.74]
    with pytest.raises(pm.InputError, match=r"every row was dropped.*min_localization="):
        read(frame, min_localization=0.9)
    with pytest.raises(pm.InputError, match="75, which is not a probability"):
        read(frame.assign(**{PROBABILITIES[name]: 75}))


def test_a_site_that_one_run_localises_keeps_its_values_in_all(read):
    frame = tables.table("spectronaut_sites")
    frame.loc[frame["R.FileName"] != "trt_2", "PTM.SiteProbability"] = 0.3
    assert_array_equal(read(frame).array, LOG2)


def test_diann_gives_a_site_its_top_precursor_that_localises_it(read):
    frame = tables.table("diann_site_report")
    others = [frame[:1].assign(Intensity=9e9, Probability=0.5), frame[:1].assign(Intensity=100.0)]
    assert_array_equal(read(pd.concat([frame, *others])).array, LOG2)


def test_maxquant_multiplicities_are_offered(read):
    frame = tables.table("maxquant_sites").assign(**tables.wide("Intensity {}___2", 0 * tables.ZEROS))
    frame.loc[0, "Intensity ctl_1___2"] = 1024
    assert read(frame).history[0].details["other_quantities"] == ["Intensity by multiplicity"]
    data = read(frame, quantity="Intensity by multiplicity")
    assert list(data.samples) == SAMPLES
    assert_allclose(data.array[data.features["multiplicity"] == 1], LOG2 - 1)
    assert_array_equal(data.values.loc["P1/10/M2"], [10, np.nan, np.nan, np.nan])
    assert len(data.index) == 7


def test_a_plain_table_of_sites(read):
    place = {"Protein": PROTEINS, "Site": [f"T{position}" for position in POSITIONS]}
    data = read(pd.DataFrame({**place, "Localization probability": [0.9] * 5 + [0.2], **tables.wide()}))
    assert data.history[0].dropped == {POOR: 1}
    assert list(data.features.loc["P1/T11", ["protein", "residue", "position"]]) == ["P1", "T", 11]


def test_tmt_integrators_stretches_without_a_localised_site_are_counted(read):
    stretches = [f"{protein}_5_20_1_1_S{at}" for protein, at in zip(PROTEINS, POSITIONS, strict=True)]
    data = read(tables.table("tmt_integrator_sites").assign(Index=[*stretches[:5], "P4_5_20_1_0"]))
    assert data.history[0].dropped == {"no site localised": 1}
    assert list(data.features["position"]) == POSITIONS[:5]


def test_spectronauts_sites_with_only_their_protein_group(read):
    data = read(tables.table("spectronaut_site_pivot").drop(columns=["PTM.CollapseKey", "PTM.ProteinId"]))
    assert list(data.index) == [f"{protein}/{at}" for protein, at in zip(PROTEINS, POSITIONS, strict=True)]
    assert_array_equal(data.values[SAMPLES], LOG2)
