"""What each program's makers advise leaving out, and matches between runs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, RAW, SAMPLES

EVERYTHING = {"keep": ["decoys", "contaminants", "flagged"], "max_q_value": 1}
STRICT, LENIENT = "q-value above 0.01", "q-value above 0.05"
WITHOUT_ONE = np.where(RAW[0, 1] == RAW, np.nan, LOG2)


def marked(name, column, good, bad):
    """The first feature's value in the second sample has the mark, and no other."""
    frame = tables.table(name)
    if "{}" in column:
        marks = {column.format(s): [bad if s == SAMPLES[1] else good, *[good] * 5] for s in SAMPLES}
        return frame.assign(**marks)
    return frame.assign(**{column: np.where(frame.isin([RAW[0, 1]]).any(axis=1), bad, good)})


@pytest.mark.parametrize(
    ("name", "column", "good", "bad", "reason"),
    [
        ("diann_report", "Channel.Q.Value", 0.01, 0.02, STRICT),
        ("diann_report", "Lib.Peptidoform.Q.Value", 0.01, 0.02, STRICT),
        ("diann_report", "PG.Q.Value", 0.05, 0.06, LENIENT),
        ("spectronaut_sites", "PG.QValue (Run-Wise)", 0.05, 0.06, LENIENT),
        ("skyline_transitions", "Truncated", "False", "True", "truncated peak"),
        ("skyline_precursors", "DetectionQValue", "#N/A", "0.02", STRICT),
        ("skyline_precursors", "Standard Type", "", "iRT", "iRT standard"),
        ("skyline_precursors", "Isotope Label Type", "light", "heavy", "heavy label"),
        ("msstats", "Truncated", "FALSE", "TRUE", "truncated peak"),
        ("openswath", "m_score", 0.01, 2, STRICT),
        ("openswath", "decoy", 0, 1, "decoy"),
        ("openswath", "peak_group_rank", 1, 2, "not the best peak group"),
        ("openswath", "ProteinName", "P1", "1/iRT_protein", "iRT standard"),
        ("alphadia_precursors", "pg.qval", 0.01, 0.02, STRICT),
        ("alphapept", "decoy", "False", "True", "decoy"),
        ("msaid", "GLOBAL_Q_VALUE", 0.01, 0.02, STRICT),
        ("flashlfq_peaks", "Full Sequences Mapped", 1, 2, "peak of several peptides"),
        ("discoverer_psms", "PSM Ambiguity", "Selected", "Rejected", "rejected match"),
        ("discoverer_psms", "Confidence", "High", "Low", "low confidence"),
    ],
)
def test_a_row_that_fails_is_counted_and_can_be_kept(name, column, good, bad, reason, read):
    frame = marked(name, column, good, bad)
    data = read(frame)
    assert data.history[0].dropped == {reason: 1}
    assert_array_equal(data.values[SAMPLES], WITHOUT_ONE)
    assert np.isfinite(read(frame, **EVERYTHING).array).sum() == np.isfinite(RAW).sum()


def test_a_contaminant_goes_under_any_id(read):
    frame = tables.table("diann_proteins").assign(**{"Protein.Group": ["Cont_Q0", *tables.GROUPS[1:]]})
    assert read(frame, id_column="Protein.Names").history[0].dropped == {"contaminant": 1}


def test_peaks_parts_the_members_of_a_group_with_colons(read):
    frame = tables.table("peaks_features").assign(Accession=["Cont_P1:P2", "P1:Cont_P2", *["P3:P4"] * 4])
    assert list(read(frame).features["protein"]) == ["P1;Cont_P2", *["P3;P4"] * 4]


@pytest.mark.parametrize("name", ["peaks_proteins", "tmt_integrator_proteins"])
def test_samples_that_are_known_by_their_place_are_not_guessed_in_another_order(name, read):
    frame = tables.table(name).iloc[:, ::-1]
    with pytest.raises(pm.InputError, match=r"reordered.*sample_columns="):
        read(frame)
    samples = [column for column in frame if column.startswith(tuple(SAMPLES))]
    data = read(frame, sample_columns=samples, id_column="Index" if "Index" in frame else "Accession")
    assert_array_equal(data.array[:, ::-1], LOG2)


@pytest.mark.parametrize("cells", [{"Peptide": "Total", "z": 13}, {"Peptide": "", "Accession": "Total"}])
def test_a_row_of_totals_in_a_programs_table(cells, read):
    frame = tables.table("peaks_features")
    data = read(pd.concat([frame, frame[:1].assign(**cells)]))
    assert data.history[0].dropped == {"row of totals": 1}


def test_a_q_value_that_diann_did_not_calculate_drops_nothing(read):
    assert_array_equal(read(tables.table("diann_report").assign(**{"Channel.Q.Value": 1})).array, LOG2)


def test_a_limit_is_not_exceeded_by_its_own_value_in_single_precision(tmp_path):
    tables.table("diann_report").assign(**{"PG.Q.Value": np.float32(0.05)}).to_parquet(tmp_path / "t")
    assert_array_equal(pm.read(tmp_path / "t").array, LOG2)


@pytest.mark.parametrize(
    ("name", "column", "good", "bad"),
    [
        ("maxquant_evidence", "Type", "MULTI-MSMS", "MULTI-MATCH"),
        ("maxquant_proteins", "Identification type {}", "By MS/MS", "By matching"),
        ("fragpipe_ions", "{} Match Type", "MS/MS", "MBR"),
        ("discoverer_peptides", "Found in Sample: {}", "High", "Peak Found"),
        ("flashlfq_peaks", "Peak Detection Type", "MSMS", "MBR"),
        ("flashlfq_peptides", "Detection Type_{}", "MSMS", "MBR"),
        ("alphapept", "type", "msms", "matched"),
        ("proline_ions", "psm_count_{}", 2, 0),
    ],
)
def test_matches_between_runs_are_counted_and_can_be_left_out(name, column, good, bad, read):
    frame = marked(name, column, good, bad)
    for keep, expected in ((True, LOG2), (False, WITHOUT_ONE)):
        data = read(frame, match_between_runs=keep)
        assert_array_equal(data.values[SAMPLES], expected)
        step = data.history[0]
        assert step.details["matched_between_runs"] + step.dropped.get("match between runs", 0) == 1


def test_matches_that_are_not_marked_cannot_be_left_out(read):
    with pytest.warns(pm.ProtmissWarning, match="does not mark matches"):
        data = read(tables.table("diann_report"), match_between_runs=False)
    assert data.history[0].details["matched_between_runs"] is None


@pytest.mark.parametrize("name", ["skyline_precursors", "openswath", "msaid", "alphapept", "discoverer_psms"])
def test_forms_and_charges_stay_apart_even_if_no_run_has_both(name, read):
    rows, columns = np.indices(RAW.shape)
    expected = np.where((rows + columns) % 2 == 0, RAW, np.nan)
    frame = tables.table(name)
    data = read(frame[frame.isin(expected[np.isfinite(expected)]).any(axis=1)])
    assert_array_equal(data.values[SAMPLES], np.log2(expected))


@pytest.mark.parametrize(
    ("name", "quantity", "expected"),
    [
        ("flashlfq_peaks", "Peak intensity", RAW[0, 0]),
        ("discoverer_psms", "Precursor Abundance", RAW[0, 0]),
        ("alphapept", "ms1_int_sum", RAW[0, 0] + 500),
        ("i2masschroq", "area", RAW[0, 0] + 500),
    ],
)
def test_a_second_observation_is_combined_as_the_program_would(name, quantity, expected, read):
    frame = tables.table(name)
    frame = pd.concat([frame, frame[:1].assign(**{quantity: 500.0})])
    assert read(frame).array[0, 0] == np.log2(expected)
    assert read(frame, combine_rows="sum").array[0, 0] == np.log2(RAW[0, 0] + 500)
    assert read(frame, combine_rows="max").array[0, 0] == LOG2[0, 0]


def test_skyline_lists_precursors_that_no_run_has(read):
    frame = tables.table("skyline_precursors")
    empty = frame[:1].assign(
        **{"Replicate Name": "", "Total Area Fragment": "#N/A", "Modified Sequence": "K"}
    )
    data = read(pd.concat([empty, frame]))
    assert data.history[0].dropped == {"no run": 1}
    assert_array_equal(data.array, LOG2)
    with pytest.raises(pm.InputError, match="'Replicate Name' is blank"):
        read(pd.concat([empty.assign(**{"Total Area Fragment": 5e5}), frame]))


def test_the_first_alphadia_repeats_a_proteins_intensity_on_its_precursors(read):
    frame = tables.table("alphadia_precursors").drop(columns=["precursor.intensity", "pg.intensity"])
    frame.columns = [name.removeprefix("precursor.") for name in frame]
    frame = frame.rename(columns={"pg.name": "pg", "raw.name": "run"})
    frame["intensity"] = 1024.0 * frame["pg"].str[1].astype(int)
    data = read(frame)
    assert data.history[0].details["level"] == "protein"
    assert list(data.values.loc["P2"]) == [11] * 4
    assert read(frame, id_column=["sequence", "mods", "charge"]).shape == (6, 4)


@pytest.mark.parametrize("ions", [True, False])
def test_progenesis_has_three_header_rows(ions, saved):
    path = saved(tables.progenesis(ions))
    data = pm.read(path)
    assert data.design["condition"].to_dict() == dict(zip(SAMPLES, CONDITIONS, strict=True))
    assert_array_equal(data.array, LOG2)
    assert_allclose(pm.read(path, quantity="Raw abundance").array, LOG2 - 1)


def test_perseus_says_which_columns_are_samples(saved):
    data = pm.read(saved(tables.perseus()))
    assert data.design["condition"].to_dict() == dict(zip(SAMPLES, CONDITIONS, strict=True))
    assert list(data.index) == tables.GROUPS
    assert_array_equal(data.array, LOG2)


@pytest.mark.parametrize("name", ["msstats", "discoverer"])
def test_each_channel_of_each_plex_is_a_sample_and_the_plex_its_batch(name, read):
    data = read(tables.plexes(name))
    order = ["m1 126", "m2 126", "m1 127N", "m2 127N"]
    assert_array_equal(data.values[order], LOG2)
    assert list(data.design.loc[order, "batch"]) == ["m1", "m2", "m1", "m2"]


def test_the_fractions_of_a_plex_are_added(read):
    first = tables.plexes("msstats").assign(Fraction=1)
    second = first.assign(Fraction=2, Run="b" + first["Run"])
    with pytest.warns(pm.ProtmissWarning, match="4 runs are fractions of 2 plexes"):
        data = read(pd.concat([first, second]))
    assert_allclose(data.values[["m1 126", "m2 126", "m1 127N", "m2 127N"]], LOG2 + 1)


def test_quantms_numbers_each_channel_as_a_run_of_its_own(read):
    rows = tables.table("quantms_features")
    number = rows["sample_accession"].map(SAMPLES.index).astype(str)
    parts = [rows.assign(reference_file_name=f"f{f}", channel=number, run=number + f"_1_{f}") for f in (1, 2)]
    with pytest.warns(pm.ProtmissWarning, match="2 runs are fractions of 1 plex"):
        assert_allclose(read(pd.concat(parts)).array, LOG2 + 1)


def test_study_variables_without_descriptions_stay_apart(saved):
    text = (
        tables.mztab()
        .replace("\tctl\n", "\tno description given\n")
        .replace("\ttrt\n", "\tno description given\n")
    )
    conditions = pm.read(saved(text)).design["condition"]
    assert list(conditions.factorize()[0]) == [0, 0, 1, 1]


def test_a_row_of_totals_without_a_name(read):
    frame = tables.table("proline_ions")
    data = read(pd.concat([frame, frame.filter(like="abundance").sum().to_frame().T]))
    assert data.history[0].dropped == {"row of totals": 1}
    assert_array_equal(data.array, LOG2)


def test_the_summary_says_what_became_of_the_matches(saved):
    frame = marked("maxquant_peptides", "Identification type {}", "By MS/MS", "By matching")
    path = saved(frame.to_csv(sep="\t", index=False))
    for kept, ending in ((True, "."), (False, ", and were left out.")):
        with pytest.warns(pm.ProtmissWarning):
            run = pm.run(path, read={"match_between_runs": kept}, impute="none", diagnose="none")
        assert f"1 came from matching between runs{ending}" in run.summary
