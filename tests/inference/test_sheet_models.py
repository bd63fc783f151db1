"""From a sheet to its model: formulas in its own headers, the model in plain words, hidden injections."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import protmiss as pm
from protmiss._linear import resolve_design
from protmiss.errors import collect_warnings
from protmiss.inference._injections import warn_of_injections
from protmiss.inference._model_text import describe_model, nothing_to_compare
from protmiss.io._sheets.roles import with_roles

VALUES = np.random.default_rng(0).normal(22, 0.3, (80, 12))
GENOTYPE, DRUG = ["WT"] * 6 + ["KO"] * 6, ["DMSO", "drug"] * 6
MICE, AGES = list("aabbccddeeff"), [31.0, 45, 52, 38, 66, 71, 29, 58, 49, 63, 35, 77]


def table(**columns):
    return pm.Dataset(VALUES, with_roles(pd.DataFrame(columns)))


def p_values(data, contrast=None, **options):
    return pm.compare(data, contrast, method="moderated_t", **options)["p_value"]


@pytest.mark.parametrize(
    ("own", "contrast", "plain", "same"),
    [
        ("~ genotype * Treatment", "KO vs WT", "~ genotype * condition", "KO vs WT"),
        ("~ Treatment + Mouse ID", None, "~ condition + subject", None),
        ("~ treatment * genotype + (1 | `Mouse ID`)", None, "~ condition * genotype + (1 | subject)", None),
        ("~ Treatment + plate", "Treatment[drug] - Treatment[DMSO]", "~ condition + batch", "drug vs DMSO"),
        ("~ Treatment + Age (years)", "Age (years)", "~ condition + age", "age"),
        ("~ Treatment + log2(`Age (years)`)", None, "~ condition + log2(age)", None),
        ("~ factor value[genotype] + Treatment", None, "~ genotype + condition", None),
    ],
)
def test_a_formula_may_use_the_sheets_own_headers(own, contrast, plain, same):
    plates = [1, 1, 2, 2, 3, 3] * 2
    data = table(genotype=GENOTYPE, Treatment=DRUG, plate=plates, **{"Mouse ID": MICE, "Age (years)": AGES})
    design = {"genotype": GENOTYPE, "condition": DRUG, "batch": plates, "subject": MICE, "age": AGES}
    expected = p_values(pm.Dataset(VALUES, pd.DataFrame(design)), same, formula=plain)
    assert_allclose(p_values(data, contrast, formula=own), expected)


def test_relabelling_reaches_a_condition_under_its_own_header():
    data = table(study_group=DRUG)
    own, plain = (
        pm.compare(data, method="t", formula=formula, fdr="resampling", resamples=5)["q_value"]
        for formula in ("~ study_group", "~ condition")
    )
    assert_allclose(own, plain)


def test_a_design_that_forgot_its_headers_explains_the_renaming():
    with pytest.raises(pm.InputError, match="becomes 'condition' when it is read"):
        p_values(table(condition=DRUG, genotype=GENOTYPE), formula="~ genotype * treatment")


def test_only_the_subject_is_a_random_effect():
    with pytest.raises(pm.InputError, match="call the column 'cage no' 'subject'"):
        p_values(table(group=DRUG, **{"cage no": MICE}), formula="~ group + (1 | cage no)")


@pytest.mark.parametrize("options", [{}, {"formula": "~ age"}, {"contrast": "age"}])
def test_a_lone_covariate_is_tested_as_a_slope(options):
    data = pm.Dataset(VALUES, pd.DataFrame({"age": AGES}))
    found, lines = pm.compare(data, method="t", **options), [stats.linregress(AGES, row) for row in VALUES]
    assert_allclose(found[["log2fc", "p_value"]], [(line.slope, line.pvalue) for line in lines])
    assert nothing_to_compare(data.design) is None


def test_several_covariates_need_a_formula():
    data = table(age=AGES, genotype=GENOTYPE)
    assert "no formula" in nothing_to_compare(data.design)
    assert_allclose(p_values(data, formula="~ genotype"), p_values(table(condition=GENOTYPE)))
    with pytest.raises(pm.InputError, match="name the contrast"):
        p_values(data, formula="~ age + genotype")


@pytest.mark.parametrize(
    ("columns", "formula", "phrases"),
    [
        ({"group": GENOTYPE}, None, ["compares 6 with 6 independent subjects", "nothing was paired"]),
        (
            {"group": GENOTYPE, "mouse": MICE, "techrep": [1, 2] * 6, "sex": list("ffmmff") * 2},
            None,
            [
                "3 with 3 independent",
                "12 runs were averaged into 6 by subject (column 'mouse')",
                "used: 'sex'.",
            ],
        ),
        ({"group": DRUG, "donor": MICE}, None, ["the same 6 subjects", "paired by subject (column 'donor')"]),
        ({"group": DRUG, "donor": MICE}, "~ group", ["6 with 6 independent", "leaves out", "used: 'donor'."]),
        ({"group": DRUG, "donor": list("aabbcdefghij")}, None, ["2 of them on both sides", "random effect"]),
        ({"group": DRUG, "plex": [1] * 6 + [2] * 6}, None, ["2 batches (column 'plex')", "'1', '2'"]),
        (
            {"group": DRUG, "plex": [1] * 6 + [2] * 6},
            "~ group",
            ["no adjustment for batches", "used: 'plex'"],
        ),
        ({"age": AGES}, None, ["The model was ~ age.", "fitted to 12 independent subjects"]),
    ],
)
def test_the_model_in_plain_words(columns, formula, phrases):
    sheet = table(**columns).design
    text = " ".join(describe_model(sheet, resolve_design(sheet, formula=formula)))
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert ("not used" in text) == any("used:" in phrase for phrase in phrases)


def told(sources, noise=0.12, **columns):
    """The warnings on 12 runs, where those with the same source differ by `noise` alone."""
    rng = np.random.default_rng(1)
    values = rng.normal(23, 2, (500, 1)) + rng.normal(0, 0.3, (500, 12))[:, sources]
    values += rng.normal(0, 1, (500, 12)) * noise + rng.normal(0, 1, 12)
    values[values < 20.5] = np.nan
    data = pm.Dataset(values, pd.DataFrame({"condition": GENOTYPE, **columns}))
    with collect_warnings() as messages:
        warn_of_injections(data, resolve_design(data.design))
    return " ".join(messages)


def test_hidden_injections_are_noticed():
    pairs = np.repeat(range(6), 2)
    assert "as alike as repeated injections ('0', '1'; '2', '3'; and 4 more)" in told(pairs)
    assert "they share their 'tube'" in told(pairs, sex=["f"] * 12, tube=MICE)
    assert "('0', '1')" in told([0, 0, *range(1, 11)], noise=0.08)


def test_fractions_that_are_taken_for_injections_are_noticed():
    assert "if they are fractions" in told([0, 1] * 6, subject=MICE)


def test_other_likenesses_are_not_taken_for_injections():
    assert told(range(12)) == ""
    assert told(np.repeat(range(6), 2), subject=MICE) == ""
    assert told([0, 0, 0, 1, 1, 1] * 2) == ""  # a batch that both conditions share
    assert told(range(12), noise=np.r_[1.5, np.full(11, 0.1)]) == ""  # one bad run


def test_injections_spread_over_plates_do_not_pass_for_a_table_without_batch_shifts():
    rng = np.random.default_rng(0)
    values = rng.normal(23, 0.5, (2000, 6)).repeat(3, axis=1) + rng.normal(0, 0.1, (2000, 18))
    design = {"condition": list("AB" * 3), "subject": list("uvwxyz")}
    design = pd.DataFrame(design).loc[np.arange(6).repeat(3)].reset_index(drop=True)
    result = pm.compare(pm.Dataset(values, design.assign(batch=list("123") * 6)), method="moderated_t")
    assert "3 with 3 independent subjects" in result.attrs["settings"]["model"][1]
