"""Contrasts, formulas, subjects and batches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import protmiss as pm
from protmiss._linear import fit_rows, indicators, resolve_design


def noise(design, rows=40, seed=0):
    design = pd.DataFrame(design)
    return pm.Dataset(np.random.default_rng(seed).normal(20, 1, (rows, len(design))), design)


def moderated(data, contrast=("B", "A"), **options):
    return pm.compare(data, contrast, method="moderated_t", **options)


VISITS = {
    "condition": list("AAAAAAAABBBBBBBB"),
    "time": ["early", "late"] * 8,
    "subject": np.repeat(list("stuvwxyz"), 2),
}


@pytest.mark.parametrize(
    ("contrast", "weights"),
    [
        (("KO-1", "wild type"), [1, -1, 0, 0]),
        (["KO-1", "wild type"], [1, -1, 0, 0]),
        ("KO-1 - wild type", [1, -1, 0, 0]),
        ("KO-1 vs wild type", [1, -1, 0, 0]),
        ((2, "10fmol"), [0, 0, 1, -1]),
        ("(2 + 10fmol)/2 - KO-1", [-1, 0, 0.5, 0.5]),
        ("2*KO-1-2-10fmol", [2, 0, -1, -1]),
        ("-(KO-1 - wild type) + 0.5 * (2 - 10fmol)", [-1, 1, 0.5, -0.5]),
        ({"KO-1": 1, "2": -0.25, "10fmol": -0.75}, [1, 0, -0.25, -0.75]),
    ],
)
def test_ways_to_write_a_contrast(contrast, weights):
    data = noise({"condition": np.repeat(["KO-1", "wild type", "2", "10fmol"], 3)})
    expected = data.array.reshape(-1, 4, 3).mean(axis=2) @ weights
    for formula in (None, "~ condition", "0 + condition"):
        assert_allclose(moderated(data, contrast, formula=formula)["log2fc"], expected, atol=1e-12)


def test_several_contrasts_are_named_and_corrected_apart():
    data = noise({"condition": np.repeat(["10h", "2h", "1h"], 3)})
    pairs = moderated(data, None)
    assert pairs["contrast"].unique().tolist() == ["2h vs 1h", "10h vs 1h", "10h vs 2h"]
    alone = moderated(data, ("10h", "2h"))
    pd.testing.assert_frame_equal(pairs.query("contrast == '10h vs 2h'").drop(columns="contrast"), alone)
    named = moderated(data, {"late": ("10h", "2h"), "early": "2h - 1h"})
    assert named["contrast"].unique().tolist() == ["late", "early"]
    assert moderated(data, ["10h - 2h", "2h - 1h"])["p_value"].tolist() == named["p_value"].tolist()


def test_a_slope_is_on_the_covariates_own_scale():
    stamps = 1.7e9 + np.array([0, 5, 9, 14, 20, 21, 30, 44]) * 3600
    data = noise({"condition": list("AAAAAAAA"), "stamp": stamps.astype(str)})
    ours = pm.compare(data, "stamp", method="t", formula="~ stamp")
    fits = [stats.linregress(stamps - stamps[0], row) for row in data.array]
    assert_allclose(
        ours[["log2fc", "se", "p_value"]], [(f.slope, f.stderr, f.pvalue) for f in fits], rtol=1e-8
    )


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_kernel_is_generalised_least_squares(correlation):
    rng = np.random.default_rng(1)
    data = noise(VISITS | {"age": rng.normal(size=16)}, rows=150)
    values = np.where(rng.random(data.shape) < np.linspace(0, 0.9, 150)[:, None], np.nan, data.array)
    design = resolve_design(data.design, ["B - A", "late - early"], formula="~ condition * time + age")
    fits = fit_rows(values, design, correlation)
    same_subject = indicators(design.blocks) @ indicators(design.blocks).T
    for i, row in enumerate(values):
        seen = np.isfinite(row)
        if not seen.any():
            continue
        covariance = (np.eye(16) + correlation / (1 - correlation) * same_subject)[seen][:, seen]
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        x, y = whiten @ design.effects[seen], whiten @ row[seen]
        inverse = np.linalg.pinv(x, rcond=1e-9)
        assert sum(s.df[i] for s in fits.strata) == seen.sum() - np.linalg.matrix_rank(x, 1e-9)
        rss = np.nansum([s.variance[i] * s.df[i] for s in fits.strata])
        assert rss == pytest.approx(np.square(y - x @ inverse @ y).sum(), abs=1e-8)
        for j, contrast in enumerate(design.contrasts):
            weights = contrast.vector @ inverse
            expected = (
                [weights @ y, weights @ weights] if np.allclose(weights @ x, contrast.vector) else np.nan
            )
            assert_allclose([fits.estimate[i, j], fits.unscaled[i, j]], expected, rtol=1e-6, atol=1e-9)


def test_repeated_visits_give_the_split_plot_tests():
    data = noise(VISITS)
    early, late = data.array[:, ::2], data.array[:, 1::2]
    for contrast, summary in [
        ("B - A", early + late),
        ("(B:late - B:early) - (A:late - A:early)", late - early),
    ]:
        ours = pm.compare(data, contrast, method="t", formula="~ condition * time")
        assert_allclose(
            ours["p_value"], stats.ttest_ind(summary[:, 4:], summary[:, :4], axis=1).pvalue, rtol=1e-8
        )
    assert ours.attrs["settings"]["subjects"] == "random"


@pytest.mark.parametrize("contrast", ["B - A", "late - early", "B:late - A:late"])
def test_repeated_visits_are_calibrated_whatever_a_rows_own_correlation(contrast):
    rng = np.random.default_rng(2)
    spread = rng.lognormal(0, 0.8, (8000, 1))
    values = 20 + rng.normal(size=(8000, 16)) + np.repeat(spread * rng.normal(size=(8000, 8)), 2, axis=1)
    values[rng.random(values.shape) < 0.1] = np.nan
    p = moderated(pm.Dataset(values, pd.DataFrame(VISITS)), contrast, formula="~ condition * time")["p_value"]
    assert 0.04 < (p < 0.05).mean() < 0.062


@pytest.mark.parametrize("formula", [None, "~ condition"])
@pytest.mark.parametrize("method", ["moderated_t", "t", "fisher", "combined"])
def test_copying_samples_as_technical_replicates_adds_no_evidence(method, formula):
    single = noise({"condition": list("AAAAABBBBB"), "subject": list("qrstuvwxyz")})
    values = np.where(np.random.default_rng(0).random(single.shape) < 0.15, np.nan, single.array)
    tables = [
        pm.compare(
            pm.Dataset(values[:, columns], single.design.iloc[columns].reset_index(drop=True)),
            ("B", "A"),
            method=method,
            formula=formula,
        )
        for columns in (np.arange(10), np.repeat(np.arange(10), [1, 2, 3, 3, 3, 2, 2, 1, 4, 2]))
    ]
    assert_allclose(tables[0]["p_value"], tables[1]["p_value"], rtol=1e-9)


@pytest.mark.parametrize(
    "subjects",
    ["stuvwxyzSTUVWXYZ", "stuvwxyzstuvwxyz", "ssttuuvvwwxxyyzz"],
    ids=["apart", "paired", "visits"],
)
def test_technical_replicates_in_other_batches_are_not_independent(subjects):
    rng = np.random.default_rng(3)
    conditions = list("ABABABABCDCDCDCD") if subjects.startswith("ss") else ["A"] * 8 + ["B"] * 8
    design = pd.DataFrame(
        {"condition": conditions * 2, "subject": list(subjects) * 2, "batch": np.repeat([1, 2], 16)}
    )
    values = (
        np.tile(rng.normal(20, 1, (4000, 16)), 2) + rng.normal(0, 0.2, (4000, 32)) + np.repeat([0, 3], 16)
    )
    assert 0.04 < (moderated(pm.Dataset(values, design))["p_value"] < 0.05).mean() < 0.06


def test_batches_and_pairs_are_the_default_and_a_formula_overrides_them():
    data = noise({"condition": list("ABABABAB"), "subject": list("wwxxyyzz"), "batch": list("11121222")})
    default = moderated(data)
    assert default.attrs["settings"]["formula"] == "~ condition + batch + subject"
    assert_allclose(default["p_value"], moderated(data, formula="~ condition + batch + subject")["p_value"])
    plain = moderated(data.with_design(data.design[["condition"]]))
    assert_allclose(moderated(data, formula="~ condition")["p_value"], plain["p_value"])


def test_batches_that_hold_whole_pairs_change_nothing():
    data = noise({"condition": list("ABABABAB"), "subject": list("wwxxyyzz"), "batch": list("11112222")})
    without = data.with_design(data.design.drop(columns="batch"))
    assert_allclose(moderated(data)["p_value"], moderated(without)["p_value"])


def test_unpaired_samples_are_not_wasted_when_few_are_paired():
    table = moderated(noise({"condition": list("AAAAAABBBBBB"), "subject": list("abcdefabwxyz")}))
    assert table.attrs["settings"]["subjects"] == "random"
    assert (table["status"] == "ok").all()


def test_the_omnibus_test_uses_the_conditions_that_a_row_has():
    values = noise({"condition": list("AAABBBCCC")}).array.copy()
    values[0, :3] = np.nan
    row = pm.compare(pm.Dataset(values, list("AAABBBCCC")), method="t", omnibus=True).iloc[0]
    assert row["p_value"] == pytest.approx(stats.f_oneway(values[0, 3:6], values[0, 6:]).pvalue)
    assert (row["status"], row["n_observed_1"], row["n_observed_2"]) == ("absent_in_condition", 3, 0)


def test_a_transform_in_the_formula_is_the_same_as_a_column():
    dose = np.array([1.0, 4, 2, 8, 16, 2, 1, 32])
    data = noise({"condition": list("AAAABBBB"), "dose mg": dose, "logged": np.log2(dose), "day": [1, 2] * 4})
    ours = moderated(data, formula="~ condition + np.log2(`dose mg`) + C(day, contr.sum)")
    assert_allclose(ours["p_value"], moderated(data, formula="~ condition + logged + day")["p_value"])


@pytest.mark.parametrize(
    ("term", "plain"),
    [
        ("sqrt(age)", "root"),
        ("scale(age)", "age"),
        ("center(`age in years`)", "age"),
        ("age.years", "age"),
        ("poly(age, 2)", "age + square"),
        ("bs(age, df=3)", "age + square + cube"),
        ("center", "site"),
        ("C(center)", "site"),
        ("C(center, contr.treatment('y'))", "site"),
        ("C(subject)", "subject"),
    ],
)
def test_every_column_that_a_formula_names_enters_the_model(term, plain):
    age, site = np.random.default_rng(0).uniform(20, 70, 16), list("xxxyxyyyxxxyxyyy")
    ages = dict.fromkeys(["age", "age in years", "age.years"], age)
    powers = {"root": age**0.5, "square": age**2, "cube": age**3}
    labels = {"condition": list("AB") * 8, "subject": np.arange(16) // 2, "site": site, "center": site}
    data = noise(labels | ages | powers)
    found, expected = (moderated(data, formula=f"~ condition + {x}") for x in (term, plain))
    assert_allclose(found[["log2fc", "p_value"]], expected[["log2fc", "p_value"]], rtol=1e-6)


def test_a_formula_cannot_drop_a_level():
    with pytest.raises(pm.InputError, match="lists levels"):
        moderated(noise(VISITS), formula="~ condition + C(time, levels=['late'])")


def test_a_random_subject_may_come_first():
    first, last = (
        moderated(noise(VISITS), formula=f)
        for f in ("~ (1|subject) + condition + time", "~ condition + time")
    )
    assert_allclose(first["p_value"], last["p_value"])


def test_long_numbers_are_distinct_levels():
    data = noise({"condition": list("AB") * 4, "date": np.repeat([20240101, 20240102], 4)})
    table = moderated(data, ("20240102", "20240101"), formula="~ condition + C(date)")
    assert_allclose(table["log2fc"], data.array[:, 4:].mean(axis=1) - data.array[:, :4].mean(axis=1))


@pytest.mark.parametrize("omnibus", [False, True])
def test_many_batches_with_gaps_are_least_squares(omnibus):
    rng = np.random.default_rng(0)
    condition, batch = rng.integers(3, size=90), np.arange(90) // 9
    data = noise({"condition": condition, "batch": batch}, rows=30)
    values = np.where(rng.random(data.shape) < 0.5, np.nan, data.array)
    values[::2, batch == 0] = np.nan
    fits = fit_rows(values, resolve_design(data.design, None if omnibus else ("2", "0"), omnibus=omnibus))
    full = np.hstack([indicators(condition), indicators(batch)])
    for row, estimate, variance in zip(values, fits.estimate[:, 0], fits.strata[0].variance, strict=True):
        x, y = full[~np.isnan(row)], row[~np.isnan(row)]
        b, rest = (np.linalg.lstsq(columns, y, rcond=None)[0] for columns in (x, x[:, 3:]))
        rss = np.square(y - x @ b).sum()
        assert variance == pytest.approx(rss / (len(y) - np.linalg.matrix_rank(x)))
        assert estimate == pytest.approx(
            (np.square(y - x[:, 3:] @ rest).sum() - rss) / 2 if omnibus else b[2] - b[0]
        )


def test_overlapping_covariates_are_named():
    data = noise(
        {"condition": list("AAABBB"), "years": [1, 4, 2, 3, 5, 1], "months": [12, 48, 24, 36, 60, 12]}
    )
    with pytest.warns(pm.ProtmissWarning, match="'years', 'months'"):
        both = moderated(data, formula="~ condition + years + months")
    assert_allclose(both["p_value"], moderated(data, formula="~ condition + years")["p_value"])


@pytest.mark.parametrize(
    ("sheet", "contrast", "formula", "message"),
    [
        ({"batch": list("111222")}, None, None, "'condition', 'batch' are confounded"),
        ({"dose": [5, 5, 5, 7, 7, 7]}, None, "~ condition + dose", "'condition', 'dose' are confounded"),
        ({"subject": list("uuvxxy")}, None, "~ condition + subject", "'condition', 'subject' are confounded"),
        ({"subject": list("uuuvvv")}, None, None, "technical replicates"),
        ({"subject": list("uuuvvv"), "day": list("abcabc")}, None, "~ condition + day", "2 subjects"),
        ({"sex": list("fffmmf")}, "B - A", "~ condition * sex", "cannot be estimated"),
        ({"sex": list("fmfmmf")}, "(B:f - B:m) - (A:f - A:m)", "~ condition + sex", "add its interaction"),
        ({"age": [1, 2, None, 4, 5, 6]}, None, "~ condition + age", "sample '2' has no age"),
        ({"age": [*"12345", "NA"]}, None, "~ condition + age", "sample '5' has no age"),
        ({"age": range(6)}, None, "~ condition + agee", "did you mean 'age'"),
        ({"age": range(6)}, None, "~ condition + log(age)", "not finite"),
        ({"age": range(6)}, None, "~ age", "leaves out condition"),
        ({"age": range(6)}, "age", "~ 0 + age", "no overall level"),
        ({}, None, "~ condition +", "cannot be used"),
        ({"age": range(6)}, None, "~ condition + I(age.mean())", "cannot hold"),
        ({"age": range(6)}, None, "~ condition + {print(age)}", "cannot hold"),
        ({}, None, "y ~ condition", "write it as text"),
        ({}, ("B", "a"), None, "'a', which is not in the design"),
        ({}, ("B", "B"), None, "compares nothing"),
        ({}, "B", None, "sum to zero"),
        ({}, "B * A", None, "not a weighted sum"),
        ({}, "(B - A)/0", None, "not a weighted sum"),
        ({}, "", None, "not a weighted sum"),
        ({}, [], None, "empty"),
        ({}, 3, None, "not understood"),
        ({"condition": list("AAAAAA")}, None, None, "nothing to compare"),
        ({"condition": list("ABCDEF")}, None, None, "no residual degrees of freedom"),
    ],
)
def test_a_design_that_cannot_be_used_is_explained(sheet, contrast, formula, message):
    with pytest.raises(pm.InputError, match=message) as error:
        moderated(noise({"condition": list("AAABBB")} | sheet), contrast, formula=formula)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("text", [object, "string"])
def test_plates_numbered_as_text_are_levels_and_not_a_slope(text):
    sheet = pd.DataFrame({"condition": list("ABABAB"), "plate": pd.Series(list("112233"), dtype=text)})
    assert resolve_design(sheet, formula="~ condition + plate").effects.shape[1] == 4
