import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, PROTEINS, RAW, SAMPLES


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
    if level in ("peptide", "precursor", "fragment", "site"):
        assert list(data.features["protein"]) == PROTEINS
    else:
        assert "protein" not in data.features


@pytest.mark.parametrize("name", tables.TABLES)
def test_headers_that_r_rewrote(name, read):
    frame = tables.table(name)
    dotted = [re.sub(r"[^\w.]", ".", "X" * (not c[0].isalpha()) + c) for c in frame]
    samples = list(frame)[-4:] if tables.TABLES[name][0] == "DIA-NN" and "Run" not in frame else SAMPLES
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


@pytest.mark.parametrize(
    ("prefix", "sums", "names"),
    [
        ("Intensity ", "LHab", ["L a", "H a", "L b", "H b"]),
        ("Intensity.", "LHab", ["L.a", "H.a", "L.b", "H.b"]),
        ("Reporter intensity corrected ", "12", ["1 a", "2 a", "1 b", "2 b"]),
        ("Intensity ", "", ["1", "2", "1 b", "2 b"]),
        ("Intensity ", "", ["L", "H", "H 2", "c"]),
    ],
)
def test_sums_over_labels_or_experiments_are_not_samples(prefix, sums, names, read):
    extra = [prefix + name for name in sums]
    columns = {prefix + name: RAW[:, j] for j, name in enumerate(names)}
    data = read(pd.DataFrame({"Protein IDs": tables.GROUPS, **dict.fromkeys(extra, 1e9), **columns}))
    assert list(data.samples) == names
    assert_array_equal(data.array, LOG2)


def test_labelled_evidence_is_reported(read):
    with pytest.warns(pm.ProtmissWarning, match="adds up all the labels"):
        read(tables.table("maxquant_evidence").assign(**{"Intensity L": 5.0, "Intensity H": 5.0}))


def test_a_pivot_has_flags_and_q_values_for_each_run(read):
    frame = tables.table("spectronaut_precursors")
    frame["[2] ctl_2.raw.EG.Qvalue"] = [0.2, "Filtered", 0, 0, 0, 0]
    frame["[3] trt_1.raw.EG.IsImputed"] = [False] * 5 + [True]
    expected = LOG2.copy()
    expected[0, 1] = expected[5, 2] = np.nan
    with pytest.warns(pm.ProtmissWarning, match="2 values .* became gaps"):
        assert_array_equal(read(frame).array, expected)
    assert_array_equal(read(frame, keep="flagged", max_q_value=1).array, LOG2)


def test_sage_as_a_long_table_has_its_q_values_applied(read):
    frame = tables.table("sage_long")
    frame.loc[frame["peptide"] == "AAGLK", "q_value"] = 0.3
    assert_array_equal(in_order(read(frame)), LOG2[1:])


def test_heavy_labels_that_are_kept_are_not_added_to_the_light(read):
    light = tables.table("msstats")
    data = read(pd.concat([light, light.assign(IsotopeLabelType="H", Intensity=1024.0)]), keep="flagged")
    assert_array_equal(data.array[:6], LOG2)
    assert list(data.values.loc["AAGLK/2/H"]) == [10] * 4


def test_a_run_has_one_condition(read):
    frame = tables.table("msstats")
    with pytest.raises(pm.InputError, match="run '1' has more than one condition"):
        read(frame.assign(Run=frame["Run"].str[-1]))
    frame = tables.table("plain_long")
    assert read(frame.assign(group=frame["Protein"])).conditions == ["all"]
    with pytest.warns(pm.ProtmissWarning, match="only some runs a condition"):
        read(frame.assign(condition=frame["Sample"].str[:3].replace("trt", "")))


def test_placeholders_and_logarithms_are_not_added_over_fractions(read):
    first = tables.table("spectronaut_report").assign(**{"R.Fraction": 1})
    first["R.Replicate"] = first["R.FileName"].str[-1]
    first.loc[first["FG.Quantity"] == RAW[0, 0], "FG.Quantity"] = 1.0
    both = pd.concat([first, first.assign(**{"R.Fraction": 2, "R.FileName": first["R.FileName"] + "b"})])
    with pytest.warns(pm.ProtmissWarning, match="fractions"):
        assert_allclose(read(both).array[0], [np.nan, *(LOG2[0, 1:] + 1)])
    with pytest.raises(pm.InputError, match="logged values cannot be added"):
        read(both.assign(**{"FG.Quantity": np.log2(both["FG.Quantity"])}))


def test_many_rival_values_are_each_added_once(read, monkeypatch):
    monkeypatch.setattr("protmiss.io._quantities.pivot._SORTED_AT_ONCE", 7)
    first = tables.table("maxquant_evidence")
    second = first.assign(Intensity=3 * first["Intensity"])
    assert_allclose(read(pd.concat([first, second, first, second])).array, LOG2 + 2)


def test_an_unknown_long_report_does_not_pass_for_a_wide_table(read):
    frame = tables.table("plain_long").rename(columns={"Sample": "Spectrum File", "Abundance": "Peak height"})
    frame["Apex"] = np.arange(len(frame)) * 1000.5
    with pytest.raises(pm.InputError, match="'Spectrum File' names a run in each row"):
        read(frame)
    assert_array_equal(read(frame, quantity="Peak height").array, LOG2)
    with pytest.raises(pm.InputError, match="'Origin' names a run"):
        read(frame.assign(Origin=frame.pop("Spectrum File") + ".raw"))


def test_a_wide_table_with_a_total_does_not_pass_for_a_long_one(read):
    frame = tables.table("plain_wide").assign(Experiment="e1", Intensity=1e9)
    assert_array_equal(read(frame, design=dict.fromkeys(SAMPLES, "a")).array, LOG2)


def test_a_column_of_the_design_is_never_the_quantity(read):
    with pytest.raises(pm.InputError, match="names a run"):
        read(tables.table("plain_long").rename(columns={"Abundance": "condition", "Sample": "Run"}))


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


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [
        ("spectronaut_precursors", "EG.PrecursorId", "EG.ModifiedSequence"),
        ("spectronaut_proteins", "PG.ProteinGroups", "PG.Genes"),
    ],
)
def test_a_spectronaut_pivot_without_the_usual_id(name, usual, other, read):
    data = read(tables.table(name).rename(columns={usual: other}))
    assert list(data.index) == list(tables.table(name)[usual])
    assert_array_equal(data.values[SAMPLES], LOG2)
