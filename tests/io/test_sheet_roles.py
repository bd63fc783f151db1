"""Subjects, injections, fractions, plexes and plates under the names that people give them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from protmiss.errors import collect_warnings

RUNS = [f"run{j:02d}" for j in range(12)]
GROUPS = ["WT"] * 6 + ["KO"] * 6
MICE = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
RAW = np.random.default_rng(0).integers(1000, 90000, (8, 12)).astype(float)
RAW[0, :2] = RAW[1, 0] = np.nan


@pytest.fixture
def read(saved):
    def read(sheet, names=RUNS, values=RAW, header=True):
        if isinstance(sheet, dict):
            sheet = pd.DataFrame(sheet)
        table = pd.DataFrame(values[:, : len(names)], [f"P{i}" for i in range(8)], names)
        text = sheet.to_csv(index=False, sep="\t", header=header)
        with collect_warnings() as told:
            data = pm.read(saved(table.to_csv(index_label="id")), design=saved(text, "sheet"))
        return data, " ".join(told)

    return read


def sheet(names=RUNS, **columns):
    return {"sample": names, "condition": GROUPS, **columns}


def subjects(data):
    return data.codes("subject").tolist()


@pytest.mark.parametrize(
    "header",
    [
        "mouse",
        "Animal ID",
        "participant",
        "rat_no",
        "Patient number",
        "USUBJID",
        "Bio. rep",
        "Biological sample",
    ],
)
def test_the_biological_unit_under_other_names(header, read):
    data, told = read(sheet(**{header: [f"m{k}" for k in MICE]}))
    assert (subjects(data), told) == (MICE, "")
    assert header in data.design


def test_a_species_or_a_strain_is_no_subject(read):
    assert "subject" not in read(sheet(animal=["mouse", "rat"] * 6))[0].design
    data, told = read(sheet(mouse=GROUPS))
    assert "subject" not in data.design
    assert "'mouse' has one value in each condition" in told


def test_mice_with_the_same_numbers_in_both_conditions_are_queried(read):
    assert "same mouse numbers" in read(sheet(mouse=[1, 1, 2, 2, 3, 3] * 2))[1]


@pytest.mark.parametrize("word", ["not available", "Not Applicable", "anonymized", "pooled"])
def test_reserved_words_are_never_one_subject(word, read):
    data, told = read(sheet(patient=[word] * 10 + ["p", "p"]))
    assert subjects(data) == [*range(11), 10]
    assert "has no subject" in told


NAMED = [f"{group}_{mouse}_{k}" for group, mouse, k in zip(GROUPS, "xxyyzz" * 2, "ab" * 6, strict=True)]
INJECTIONS = {
    "by replicate": (sheet(replicate=[1, 1, 2, 2, 3, 3] * 2, techrep=[1, 2] * 6), RUNS),
    "by name": (sheet(NAMED, injection=list("ab") * 6), NAMED),
    "by any column": (sheet(tube=MICE, **{"Technical Replicate": ["TR1", "TR2"] * 6}), RUNS),
    "by a shared label": (sheet(tech_rep=MICE), RUNS),
    "by sample": (sheet([f"s{k}" for k in MICE], file=RUNS), RUNS),
}


@pytest.mark.parametrize("case", INJECTIONS)
def test_injections_are_grouped_in_any_order_of_rows(case, read):
    columns, names = INJECTIONS[case]
    data, told = read(pd.DataFrame(columns).sample(frac=1, random_state=1), names)
    assert (subjects(data), told) == (MICE, "")


def test_injections_that_only_the_order_of_rows_groups(read):
    data, told = read(sheet(techrep=[1, 2] * 6))
    assert subjects(data) == MICE
    assert "the order of the rows" in told


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"techrep": [1, 1, 1, 2, 2, 2] * 2}, "nothing says which runs belong together"),
        ({"techrep": [1, 2, 3, 4, 5, 6] * 2}, "technical replicates of one sample"),
        ({"replicate": [1, 1, 2, 2, 3, 3] * 2}, "share their condition and their 'replicate'"),
        ({"fraction": [1, 2] * 6}, "nothing says which belong together"),
        ({"fraction": ["nuclear", "cytosol"] * 6}, "were not added up"),
        ({"plate": GROUPS}, "'plate' was not used as the batch"),
        ({"batch": [1, 2] * 6, "plate": [1, 1, 2] * 4}, "to allow for 'plate' too"),
    ],
)
def test_a_column_that_cannot_be_used_is_named(columns, warning, read):
    data, told = read(sheet(**columns))
    assert warning in told
    assert data.shape == RAW.shape
    assert "subject" not in data.design


def test_the_order_of_injection_and_a_plate_for_each_sample_mean_nothing(read):
    data, told = read(sheet(injection=range(12), plate=range(12), fraction=1))
    assert told == ""
    assert not {"subject", "batch"} & set(data.design)


@pytest.mark.parametrize("header", ["plex", "TMT set", "Plate ID", "MS batch", "Mixture", "batch_no"])
def test_batches_under_other_names(header, read):
    assert list(read(sheet(**{header: [1, 2, 3] * 4}))[0].design["batch"]) == list("123") * 4


SIX = [f"s{k}" for k in MICE]
FILES = [f"s{k}_F{1 + j % 2}.raw" for j, k in enumerate(MICE)]
FRACTIONS = {
    "sample": (sheet(SIX, file=RUNS, fraction=[1, 2] * 6), RUNS),
    "running numbers": (sheet(SIX, file=RUNS, fraction=range(12)), RUNS),
    "mouse": (sheet(mouse=SIX, Frac=["F1", "F2"] * 6, plate=[1, 2] * 6), RUNS),
    "names": (sheet(FILES, **{"Fraction number": [1, 2] * 6}), FILES),
    "only names": (sheet(SIX, file=FILES), FILES),
    "msstats": ({"Run": RUNS, "Condition": GROUPS, "BioReplicate": SIX, "Fraction": [1, 2] * 6}, RUNS),
}
SUMS = np.log2(pd.DataFrame(RAW.T).groupby(np.array(MICE)).sum(min_count=1).T.to_numpy())


@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("case", FRACTIONS)
def test_fractions_are_added_on_the_raw_scale(case, logged, read):
    data, told = read(*FRACTIONS[case], values=np.log2(RAW) if logged else RAW)
    assert_allclose(data.array, SUMS)
    assert list(data.samples) == SIX[::2]
    assert list(data.design["condition"]) == GROUPS[::2]
    assert "12 runs are fractions of 6 samples" in told


def test_fractions_of_repeated_injections_and_visits_stay_apart(read):
    for other in ({"techrep": [1, 1, 2, 2, 3, 3] * 2}, {"visit": list("aabbcc") * 2}):
        data, _ = read(sheet(patient=["p"] * 6 + ["q"] * 6, fraction=[1, 2] * 6, **other))
        assert_allclose(data.array, SUMS)
        assert subjects(data) == [0, 0, 0, 1, 1, 1]


def test_ratios_are_not_added(read):
    with pytest.raises(pm.InputError, match="look like ratios"):
        read(*FRACTIONS["sample"], values=np.log2(RAW / 40000))


def test_fractions_that_the_engine_combined_are_left_alone(read):
    data, told = read(sheet(SIX, fraction=[1, 2, 2, 3] * 3), SIX[::2])
    assert_allclose(data.array, np.log2(RAW[:, :6]))
    assert told == ""


def test_a_manifests_bioreplicate(read):
    def manifest(files):
        return {"path": files, "experiment": GROUPS, "bioreplicate": [1, 1, 2, 2, 3, 3] * 2, "type": "DIA"}

    assert subjects(read(manifest([f"/ms/{run}.mzML" for run in RUNS]), header=False)[0]) == MICE
    data, _ = read(manifest(FILES), FILES, header=False)
    assert_allclose(data.array, SUMS)
    assert list(data.samples) == ["WT_1", "WT_2", "WT_3", "KO_1", "KO_2", "KO_3"]


@pytest.mark.parametrize("delimiter", "\t,;")
def test_a_manifest_that_a_spreadsheet_saved(delimiter, saved):
    rows = [("a.raw", "WT", "1.0"), ("b.raw", "WT", "\uff11"), ("c.raw", "KO", "1"), ("d.raw", "KO", "2")]
    text = "".join(delimiter.join((*row, "dia")) + "\n" for row in rows)
    assert list(pm.io.read_design(saved(text)).index) == ["WT_1", "KO_1", "KO_2"]


def test_ages_become_years(read):
    cells = ["63Y", "2Y6M", "6M", "70 years", "anonymized", "40Y-50Y"]
    data, told = read(sheet(Age=cells * 2, salt=["1M", "5M"] * 6, age_group=["20Y-40Y", "40Y-60Y"] * 6))
    assert_array_equal(data.design["Age"], [63, 2.5, 0.5, 70, np.nan, 45] * 2)
    assert "'40Y-50Y'" in told
    assert (data.design["salt"].iloc[1], data.design["age_group"].iloc[0]) == ("5M", "20Y-40Y")


def test_a_sheet_without_conditions(read):
    data, told = read({"sample": RUNS, "bmi": np.linspace(19, 31, 12)})
    assert (data.conditions, told) == (["all"], "")
    assert_allclose(data.design["bmi"], np.linspace(19, 31, 12))
    doses = read({"sample": RUNS, "dose": [0, 10, 50] * 4})[0]
    assert (doses.conditions, doses.design["dose"].sum()) == (["0", "10", "50"], 240)
    assert read({"sample": RUNS, "genotype": GROUPS, "sex": list("fm") * 6})[0].conditions == ["all"]


def sdrf(sources=SIX, files=RUNS, factor=GROUPS, **others):
    named = {key.replace("_", "[", 1).replace("_", " ") + "]": cells for key, cells in others.items()}
    files = [f"{file}.raw" for file in files]
    return {"source name": sources, **named, "comment[data file]": files, "factor value[genotype]": factor}


@pytest.mark.parametrize(
    "columns",
    [
        sdrf(characteristics_individual="anonymized"),
        sdrf(characteristics_individual=GROUPS, characteristics_biological_replicate=[1, 1, 2, 2, 3, 3] * 2),
        sdrf(["HeLa"] * 12, characteristics_biological_replicate=[1, 1, 2, 2, 3, 3] * 2),
        sdrf(RUNS, characteristics_biological_replicate=MICE, comment_technical_replicate=[1, 2] * 6),
        sdrf(RUNS, characteristics_individual=MICE),
    ],
)
def test_sdrf_subjects(columns, read):
    data, told = read(columns)
    assert (subjects(data), told) == (MICE, "")


def test_sdrf_fractions(read):
    for sources in (SIX, RUNS):
        columns = sdrf(
            sources, comment_fraction_identifier=[1, 2] * 6, characteristics_biological_replicate=MICE
        )
        assert_allclose(read(columns)[0].array, SUMS)


def test_sdrf_samples_of_unknown_condition_are_left_out(read):
    data, told = read(sdrf(RUNS, factor=["not available", "pooled", *GROUPS[2:]]))
    assert (list(data.samples), data.conditions) == (RUNS[2:], ["WT", "KO"])
    assert "2 samples of unknown condition left out" in told


CHANNELS, PLEXES = ["126", "127N", "131"] * 4, np.repeat(list("abcd"), 3)


@pytest.mark.parametrize("form", ["{} {}", "{}.raw TMT{}", "{}_{}", "{1}_{0}"])
def test_sdrf_labels_tell_the_channels_of_a_file_apart(form, read):
    labels = [f"NT=TMT{channel};AC=PRIDE:0" for channel in CHANNELS]
    columns = sdrf(RUNS, PLEXES, ["WT", "KO"] * 6, comment_label=labels)
    names = [form.format(*pair) for pair in zip(PLEXES, CHANNELS, strict=True)]
    data, told = read(pd.DataFrame(columns)[::-1], names)
    assert (list(data.design["subject"]), told) == (RUNS, "")
    assert data.codes("batch").tolist() == np.repeat(range(4), 3).tolist()


def test_the_fractions_of_a_plex(read):
    columns = sdrf(
        ["x", "y", "z"] * 4,
        PLEXES,
        ["WT", "KO", "KO"] * 4,
        comment_label=[f"TMT{channel}" for channel in CHANNELS],
        comment_fraction_identifier=np.repeat([1, 2, 3, 4], 3),
    )
    data, _ = read(columns, [f"{file} {channel}" for file, channel in zip(PLEXES, CHANNELS, strict=True)])
    assert_allclose(data.array, np.log2(np.nansum(RAW.reshape(8, 4, 3), axis=1)))
    combined, told = read(columns, ["126C", "127N", "131N"])
    assert (list(combined.design["subject"]), told) == (["x", "y", "z"], "")


def test_an_msstatstmt_annotation(read):
    columns = {"Run": PLEXES, "Channel": CHANNELS, "Condition": ["WT", "KO", "Empty"] * 4}
    columns |= {"Mixture": [f"M{plex}" for plex in PLEXES], "BioReplicate": RUNS, "Fraction": 1}
    data, _ = read(columns, [f"M{plex} {channel}" for plex, channel in zip(PLEXES, CHANNELS, strict=True)])
    assert list(data.design["batch"]) == ["Ma", "Ma", "Mb", "Mb", "Mc", "Mc", "Md", "Md"]
