import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import engine_tables as tables
import protmiss as pm
from engine_tables import CONDITIONS, LOG2, PROTEINS, RAW, SAMPLES


@pytest.fixture
def read(saved):
    return lambda frame, **options: pm.read(saved(frame.to_csv(sep="\t", index=False)), **options)


def in_order(data):
    return data.values[SAMPLES].to_numpy()


def with_rows(frame, *changes):
    """With a copy of the first row for each set of changed cells."""
    return pd.concat([frame, *(frame.iloc[:1].assign(**cells) for cells in changes)])


@pytest.mark.parametrize("ending", ["tsv", "csv", "parquet", "xlsx"])
@pytest.mark.parametrize("name", tables.TABLES)
def test_every_engine_in_every_format(name, ending, tmp_path):
    engine, level, quantity, _ = tables.TABLES[name]
    pm.io.write_table(tables.table(name), tmp_path / f"t.{ending}", index=False)
    data = pm.read((tmp_path / f"t.{ending}").rename(tmp_path / "t"))
    details = data.history[0].details
    assert [details[key] for key in ("engine", "level", "quantity", "scale")] == [
        engine,
        level,
        quantity,
        "raw",
    ]
    assert list(data.samples) == SAMPLES
    assert_array_equal(data.array, LOG2)
    if level in ("peptide", "precursor"):
        assert list(data.features["protein"]) == PROTEINS
    else:
        assert "protein" not in data.features


@pytest.mark.parametrize("name", tables.TABLES)
def test_headers_that_r_rewrote(name, read):
    frame = tables.table(name)
    dotted = [re.sub(r"[^\w.]", ".", "X" * (not c[0].isalpha()) + c) for c in frame]
    samples = list(frame)[-4:] if name in ("diann_precursors", "diann_proteins") else SAMPLES
    data = read(frame.set_axis(dotted, axis=1), design=dict(zip(samples, CONDITIONS, strict=True)))
    assert_array_equal(data.array, LOG2)
    assert list(data.design["condition"]) == CONDITIONS


def test_quantity_picks_another_and_may_change_the_level(read):
    frame = tables.table("maxquant_proteins")
    assert read(frame).history[0].details["other_quantities"] == ["Intensity", "iBAQ"]
    assert_allclose(read(frame, quantity="ibaq").array, LOG2 - 2)
    assert_allclose(read(frame, quantity="Intensity").array, LOG2 + 1)
    assert_allclose(read(frame, design={f"iBAQ {s}": "a" for s in SAMPLES}).array, LOG2 - 2)
    with pytest.raises(pm.InputError, match=r"no quantity 'area'.*'LFQ intensity', 'Intensity', 'iBAQ'"):
        read(frame, quantity="area")
    proteins = read(tables.table("diann_report"), quantity="PG.MaxLFQ")
    assert proteins.history[0].details["level"] == "protein"
    assert_allclose(2 ** proteins.values.loc["P2"], [2000, 4000, 6000, 8000])
    assert read(tables.table("spectronaut_report"), quantity="F.PeakArea").shape == (18, 4)


def test_flags_and_prefixes_are_dropped_counted_and_can_be_kept(read):
    frame = with_rows(
        tables.table("maxquant_proteins"),
        {"Protein IDs": "a", "Decoy": "+", "Potential contaminant": "+"},
        {"Protein IDs": "REV__b;REV__c"},
        {"Protein IDs": "d", "Potential contaminant": "+"},
        {"Protein IDs": "sp|Cont_P1|ALBU_BOVIN"},
        {"Protein IDs": "e", "Only identified by site": "+"},
        {"Protein IDs": "sp|P04618|REV_HV1H2"},
        {"Protein IDs": "f;CON__g"},
    )
    data = read(frame)
    assert data.history[0].dropped == {"decoy": 2, "contaminant": 2, "only identified by site": 1}
    assert list(data.index[6:]) == ["sp|P04618|REV_HV1H2", "f;CON__g"]
    kept = read(frame, keep="contaminants")
    assert list(kept.index[kept.features["contaminant"]]) == ["d", "sp|Cont_P1|ALBU_BOVIN"]
    assert read(frame, keep=["decoys", "contaminants", "flagged"]).shape[0] == 13
    with pytest.raises(pm.InputError, match="'Decoy' holds 'maybe'"):
        read(frame.assign(Decoy="maybe"))
    with pytest.raises(pm.InputError, match=r"every row was dropped.*keep="):
        read(frame.assign(Decoy="+"))


def test_a_peptide_shared_with_a_contaminant_goes_but_one_shared_with_a_decoy_stays(read):
    rows = {"peptide": "A", "proteins": "sp|P1|X;contam_sp|P2|Y"}, {"peptide": "B", "proteins": "rev_P1;P2"}
    data = read(with_rows(tables.table("sage"), *rows))
    assert (data.history[0].dropped, data.index[-1]) == ({"contaminant": 1}, "B")


@pytest.mark.parametrize(
    ("name", "column", "value", "reason"),
    [
        ("diann_report", "Q.Value", 0.03, "q-value above 0.01"),
        ("diann_report", "Global.PG.Q.Value", 0.03, "q-value above 0.01"),
        ("msstats", "IsotopeLabelType", "H", "heavy label"),
        ("plain_long", "Peptide", "", "no feature id"),
    ],
)
def test_a_dropped_row_of_a_long_report_is_a_gap(name, column, value, reason, read):
    frame = tables.table(name)
    frame.loc[1, column] = value
    data = read(frame)
    expected = LOG2.copy()
    expected[0, 1] = np.nan
    assert_array_equal(in_order(data), expected)
    assert data.history[0].dropped == {reason: 1}
    if "q-value" in reason:
        assert_array_equal(read(frame, max_q_value=0.05).array, LOG2)


def test_values_that_spectronaut_imputed_are_gaps(read):
    frame = tables.table("spectronaut_report")
    frame["EG.IsImputed"] = frame["FG.Quantity"] == RAW[0, 0]
    assert np.isnan(read(frame).array[0, 0])


def test_repeated_values_count_once_and_distinct_ones_follow_the_engine(read):
    evidence = with_rows(tables.table("maxquant_evidence"), {}, {"Intensity": 500.0}, {"Intensity": 500.0})
    assert read(evidence).array[0, 0] == np.log2(RAW[0, 0] + 500)
    with pytest.warns(pm.ProtmissWarning, match="largest value"):
        assert (
            read(with_rows(tables.table("diann_report"), {"Precursor.Normalised": 5.0})).array[0, 0]
            == LOG2[0, 0]
        )
    with pytest.raises(pm.InputError, match="'AAGLK' has different values in sample 'ctl_1'"):
        read(with_rows(tables.table("plain_long"), {"Abundance": 500.0}))


def test_fractions_are_added(read):
    first = tables.table("maxquant_evidence").assign(Fraction=1)
    second = first.assign(
        **{"Fraction": 2, "Raw file": first["Raw file"] + "b", "Intensity": first["Intensity"]}
    )
    with pytest.warns(pm.ProtmissWarning, match="8 runs are fractions of 4 samples"):
        data = read(pd.concat([first, second]))
    assert list(data.samples) == ["e0", "e1", "e2", "e3"]
    assert_allclose(data.array, LOG2 + 1)


def test_channels_are_samples(read):
    frame = tables.table("diann_report")
    data = read(pd.concat([frame.assign(Channel="0"), frame.assign(Channel="4")]))
    assert list(data.samples) == [f"{name} {channel}" for channel in "04" for name in SAMPLES]


def test_runs_go_by_their_other_names_too(read):
    design = dict(zip(["e0", "e1", "e2", "e3"], CONDITIONS, strict=True))
    assert list(read(tables.table("maxquant_evidence"), design=design).samples) == SAMPLES
    assert list(read(tables.table("diann_report").drop(columns="Run")).samples) == SAMPLES
    with pytest.raises(pm.InputError, match="no column names the runs"):
        read(tables.table("spectronaut_report").drop(columns="R.FileName"))


@pytest.mark.parametrize("name", ["msstats", "spectronaut_report"])
def test_conditions_in_the_report_stand_unless_a_sheet_is_given(name, read):
    data = read(tables.table(name))
    assert list(data.design["condition"]) == CONDITIONS
    assert data.history[0].details["design_source"] == "table"
    assert read(tables.table(name), design=dict.fromkeys(SAMPLES, "x")).conditions == ["x"]


def test_mztab(saved):
    path = saved(tables.mztab())
    peptides, proteins = pm.read(path), pm.read(path, quantity="protein_abundance_assay")
    for data in (peptides, proteins):
        assert_array_equal(in_order(data), LOG2)
        assert list(data.design["condition"]) == CONDITIONS
    assert list(peptides.features["protein"]) == PROTEINS
    assert peptides.history[0].dropped == {"copy of another row": 1}
    assert list(proteins.index) == tables.GROUPS
    with pytest.raises(pm.InputError, match="identifications only"):
        pm.read(saved(tables.mztab().replace("abundance", "score")))


def test_a_report_larger_than_one_piece_on_any_number_of_threads(saved):
    rng = np.random.default_rng(0)
    values = rng.lognormal(14, 2, (3000, 5))
    i, j = np.divmod(rng.permutation(values.size), 5)
    frame = pd.DataFrame(
        {"Run": j, "Precursor.Id": i, "Precursor.Normalised": values[i, j], "Pad": "x" * 600}
    )
    path = saved(frame.to_csv(sep="\t", index=False))
    one, two = pm.read(path, threads=1), pm.read(path, threads=2)
    assert_array_equal(one.array, two.array)
    assert_array_equal(one.array, np.log2(values)[np.ix_(one.index.astype(int), one.samples.astype(int))])
