import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import protmiss as pm
from protmiss.io import guess_design, read_design
from support import engine_tables as tables
from support.engine_tables import CONDITIONS, LOG2, RAW, SAMPLES, SHEETS


@pytest.fixture
def read(saved):
    def read(sheet, samples=SAMPLES):
        table = saved(pd.DataFrame(RAW, tables.PEPTIDES, samples).to_csv(index_label="id"))
        return pm.read(table, design=saved(sheet, "sheet") if isinstance(sheet, str | bytes) else sheet)

    return read


def sheet(names=SAMPLES, conditions=CONDITIONS, **columns):
    return pd.DataFrame({"sample": names, "condition": conditions, **columns}).to_csv(index=False)


@pytest.mark.parametrize(
    "content",
    [
        *SHEETS.values(),
        sheet(SAMPLES[::-1], CONDITIONS[::-1]),
        SHEETS["manifest"].replace("\n", "\t\n"),
        SHEETS["sdrf"].replace("assay name", "?"),
        sheet().encode("utf-16"),
        "My samples\n\n" + sheet().replace("\n", ",,\r\n") + ",,,\r\n",
        sheet().replace("sample,", ",", 1),
        sheet().replace("condition", "genotype"),
        sheet(["CTL_1", " ctl 2 ", "D:\\runs\\trt_1.raw", "/runs/TRT-2.d/"]),
        pd.DataFrame({"Group": CONDITIONS}, index=SAMPLES),
        pd.DataFrame({"Run": SAMPLES, "Condition": CONDITIONS}).iloc[[2, 0, 1, 3]],
        dict(zip(SAMPLES, CONDITIONS, strict=True)),
    ],
)
def test_sheets_of_every_kind(content, read):
    data = read(content)
    assert data.design["condition"].to_dict() == dict(zip(SAMPLES, CONDITIONS, strict=True))
    assert_array_equal(data.array, LOG2)


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_sheets_in_other_formats(ending, read, tmp_path):
    pm.io.write_table(pd.DataFrame({"sample": SAMPLES, "condition": [1, 1, 2, 2]}), tmp_path / f"s.{ending}")
    assert read(tmp_path / f"s.{ending}").conditions == ["1", "2"]


def test_names_that_r_rewrote_are_restored(read):
    names = ["1", "2", "a-1", "a 2"]
    assert list(read(sheet(names), ["X1", "X2", "a.1", "a.2"]).samples) == names


def test_names_that_differ_in_meaning_are_not_matched(read):
    with pytest.raises(pm.InputError, match=r"'A_11'.*, 'wt-'"):
        read(sheet(["A_11", "wt-", "c", "d"]), ["A_1_1", "wt+", "c", "d"])
    with pytest.raises(pm.InputError, match="lists 'a', which match no one sample"):
        read(sheet(["a", "c", "d"], list("xyy")), ["a.raw", "a.mzML", "c", "d"])
    assert list(
        read(sheet(["a", "A", "c", "d"], list("wxyz")), ["A", "a", "c", "d"]).design["condition"]
    ) == list("xwyz")


def test_labels_stay_text_and_covariates_become_numbers(read):
    labels = ["01", "NA", "=1+1", "2024-03-01"]
    design = read(
        sheet(conditions=labels, Batch=[1, 1, 2, 2], age=["41,5", "", "7", "8"], plate=["01"] * 4)
    ).design
    assert list(design["condition"]) == labels
    assert list(design["batch"]) == ["1", "1", "2", "2"]
    assert list(design["plate"]) == ["01"] * 4
    assert_array_equal(design["age"], [41.5, np.nan, 7, 8])


def test_subjects(read):
    assert list(read(sheet(Patient=list("abab"))).design["subject"]) == list("abab")
    assert "subject" not in read(sheet(replicate=[1, 2, 1, 2])).design
    assert read(sheet(**{"Biological replicate": [1, 1, 1, 2]})).codes("subject").tolist() == [0, 0, 1, 2]
    assert list(read(SHEETS["sdrf"]).design["age"]) == [30, 31, 32, 33]
    assert list(read(SHEETS["sdrf"].replace("m1\t", "m0\t")).design["subject"]) == ["m0", "m0", "m2", "m3"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (sheet(BioReplicate=[1, 2, 1, 2]), "taken as paired"),
        (sheet(conditions=["ctl", "Ctl", "trt", "trt"]), "differ only in case"),
        (sheet(subject=["NA", "a", "NA", "b"]), "have the subject 'NA'"),
        (sheet(age=[41, "#DIV/0!", 7, 8]), "taken as labels"),
        (sheet(batch=["a", "", "b", "b"]), "'ctl_2' has no batch"),
        (SHEETS["sdrf"] + "m9\t1\trun 9\ta\tb\tother.raw\tctl\n", "also lists 'other.raw'"),
    ],
)
def test_doubtful_sheets_are_reported(content, warning, read):
    with pytest.warns(pm.ProtmissWarning, match=warning):
        assert read(content).shape == (6, 4)


def test_unlisted_samples_are_left_out_and_reported(read):
    with pytest.warns(pm.ProtmissWarning, match="not in the sample sheet.*'ctl_2'"):
        data = read(sheet(["trt_2", "ctl_1", "trt_1"], list("bab")))
    assert data.history[0].details["unlisted_samples"] == ["ctl_2"]
    assert_array_equal(data.array, LOG2[:, [0, 2, 3]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            sheet().replace("trt_2", "trt_22"),
            r"'trt_22' \(did you mean 'trt_2'\?\).*unmatched samples are 'trt_2'",
        ),
        (sheet() + "ghost,trt\n", "lists 'ghost'"),
        (sheet() + "trt_2,trt\n", "'trt_2' more than once"),
        (sheet() + ",trt\n", "row 5 .* names no sample"),
        (sheet(conditions=["a", "", "b", "b"]), "'ctl_2' has no condition"),
        (sheet(age=1).replace("condition", "conditon"), "no 'condition' column"),
        (sheet(Condition=list("abab")), "two columns named 'Condition'"),
        ("sample,condition\n", "has no rows"),
    ],
)
def test_refusals(content, cause, read):
    with pytest.raises(pm.InputError, match=cause):
        read(content)


def sdrf(*columns):
    rows = [("source name", *SAMPLES), ("factor value[drug]", *CONDITIONS), *columns]
    return "".join("\t".join(cells) + "\n" for cells in zip(*rows, strict=True))


def test_sdrf_keeps_what_is_known_of_individuals_batches_and_factors(read):
    individuals = ("characteristics[individual]", "p", "q", "p", "not available")
    assert list(read(sdrf(individuals)).design["subject"]) == ["p", "q", "p", "trt_2"]
    with pytest.warns(pm.ProtmissWarning, match="has no batch"):
        assert list(read(sdrf(("comment[batch]", *"121", "not available"))).design["batch"]) == [
            *"121",
            "unknown",
        ]
    assert read(sdrf(("factor value[drug]", *"xyxy"))).conditions == ["ctl_x", "ctl_y", "trt_x", "trt_y"]


def test_read_design_alone(saved):
    design = read_design(saved(SHEETS["fragpipe"]))
    assert (design.index.name, list(design.index), list(design["condition"])) == (
        "sample",
        SAMPLES,
        CONDITIONS,
    )


@pytest.mark.parametrize(
    ("names", "conditions"),
    [
        ("a1 a2 b1 b2", "a a b b"),
        ("WT_rep1 WT_rep2 KO_rep1 KO_rep2", "WT WT KO KO"),
        ("25fmol_R1 25fmol_R2 50fmol_R1 50fmol_R2", "25fmol 25fmol 50fmol 50fmol"),
        ("liver1 liver2 tumour1 tumour2", "liver liver tumour tumour"),
        ("/x/01_A_left.raw /x/02_B_up.raw /x/03_A_down.raw /x/04_B_top.raw", "A B A B"),
        ("x_Group_A_1 y_Group_A_2 x_Group_B_1 y_Group_B_2", "A A B B"),
        ("LFQ_A_Beta_01 LFQ_B_Beta_01 LFQ_A_Gamma_01 LFQ_B_Gamma_01", "A B A B"),
        ("S01 S02 S03 S04", "all all all all"),
    ],
)
def test_guess_design(names, conditions):
    guess = guess_design(names.split())
    assert (list(guess.index), list(guess["condition"])) == (names.split(), conditions.split())


NUMBERS, INJECTED = ["1", "2", "3", "4"], [3, 1, 4, 2]


def test_the_order_of_injection_is_not_taken_for_numbered_samples(read):
    assert list(read(sheet(NUMBERS, run=INJECTED), NUMBERS).design["condition"]) == CONDITIONS
    for content in (
        sheet(["1", "2", "33", "4"], run=INJECTED),
        sheet(NUMBERS, run=INJECTED).replace("sample", "Experiment"),
    ):
        with pytest.raises(pm.InputError, match="both name samples of the table"):
            read(content, NUMBERS)
    with pytest.warns(pm.ProtmissWarning, match="matched by the numbers in the sheet's column 'run'"):
        data = read(sheet(["S1", "S2", "S3", "S4"], run=INJECTED), NUMBERS)
    assert list(data.design["condition"]) == ["ctl", "trt", "ctl", "trt"]


def numbered_sheets():
    plain = pd.DataFrame({"Sample": [1, 2, 3, 4], "condition": CONDITIONS, "patient": list("abcd")})
    longer = pd.concat([plain.iloc[:1].assign(Sample=9), plain[::-1]], ignore_index=True)
    by_range = plain.drop(columns="Sample").set_axis(pd.RangeIndex(1, 5))
    return [
        dict(zip(range(1, 5), CONDITIONS, strict=True)),
        by_range,
        by_range["condition"],
        by_range.rename_axis("Raw"),
        plain.set_index("Sample"),
        plain.set_index("Sample", drop=False),
        plain.set_index("patient"),
        longer[longer["Sample"] != 9],  # the row numbers left over are 1 to 4 as well
        longer[longer["Sample"] != 9].rename(columns={"Sample": "Run"}),
        longer[longer["Sample"] != 9].astype(str).rename(columns={"Sample": "tube"}),
    ]


@pytest.mark.parametrize("design", numbered_sheets())
def test_an_index_of_numbers_names_the_samples_only_if_no_column_does(design, read):
    found = read(design, NUMBERS).design
    assert list(found["condition"]) == CONDITIONS
    assert "subject" in found or not isinstance(design, pd.DataFrame)
