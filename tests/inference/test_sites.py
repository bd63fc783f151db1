"""A site's change beyond its protein's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import protmiss as pm
from protmiss._preparation.sites.proteins import match_proteins
from protmiss.inference import SITE_STATUSES, compare_sites
from support.site_tables import sites_and_proteome

pytestmark = pytest.mark.filterwarnings("ignore::protmiss.ProtmissWarning")


def pooled(seeds, **options):
    tables = (sites_and_proteome(seed, **options) for seed in range(seeds))
    return pd.concat(compare_sites(sites, proteome).assign(truth=truth) for sites, proteome, truth in tables)


@pytest.mark.parametrize(
    ("options", "recall"),
    [
        ({}, 0.72),
        ({"shared_sd": 0.8}, 0.6),  # summing the two variances finds nothing here
        ({"limit": 22.0, "protein_limit": 21.5, "size": 4.0}, 0.55),  # nor does a test of ratios find half
        ({"peptides": 3, "paired": True}, 0.6),
    ],
)
def test_changes_that_are_only_the_proteins_are_not_called(options, recall):
    table = pooled(3, **options)
    changed, hits, unadjusted = table["truth"] != 0, table["q_value"] < 0.05, table["site_q_value"] < 0.05
    assert (~changed[hits]).mean() < 0.07
    assert (~changed[unadjusted]).mean() > 0.3
    assert hits[changed].mean() > recall
    tested = table.dropna(subset="p_value")
    assert 0.93 < tested["truth"].between(tested["ci_low"], tested["ci_high"]).mean() < 0.985
    assert set(table["status"]) <= set(SITE_STATUSES)


@pytest.fixture(scope="module")
def complete():
    sites, proteome, _ = sites_and_proteome(proteins=150, n=20, limit=-99.0, protein_limit=-99.0)
    return tuple(
        data.derive(array=data.values.T.fillna(data.values.mean(axis=1)).T.to_numpy())
        for data in (sites, proteome)
    )


def test_without_gaps_it_is_close_to_students_t_on_the_ratios(complete):
    sites, proteome = complete
    ratios = sites.array - proteome.array.repeat(3, axis=0)
    result = compare_sites(sites, proteome, ("B", "A"), method="moderated_t")
    assert_allclose(result["log2fc"], ratios[:, 20:].mean(axis=1) - ratios[:, :20].mean(axis=1), atol=1e-9)
    students = stats.ttest_ind(ratios[:, 20:], ratios[:, :20], axis=1).statistic
    assert 0.95 < np.median(result["statistic"] / students) < 1.05
    assert np.corrcoef(result["statistic"], students)[0, 1] > 0.99


def test_other_samples_add_their_variances(complete):
    sites, proteome = complete
    others = pm.Dataset(
        proteome.values.add_prefix("other "), list(proteome.design["condition"]), proteome.features
    )
    site, protein = (pm.compare(data, method="moderated_t") for data in (sites, others))
    result = compare_sites(sites, others, method="moderated_t")
    assert_allclose(result["se"], np.hypot(site["se"], protein["se"].to_numpy().repeat(3)), rtol=1e-6)
    assert "measured in other samples" in result.attrs["settings"]["model"][-1]


def test_samples_are_matched_by_name_or_by_the_sheet(complete):
    sites, proteome = complete
    expected = compare_sites(sites, proteome)["p_value"]
    bare = proteome.values.set_axis(proteome.features["protein"]).iloc[::-1, ::-1]
    assert_allclose(compare_sites(sites, bare)["p_value"], expected, rtol=1e-5)
    linked = sites.with_design(sites.design.assign(proteome=sites.samples + "_total"))
    assert_allclose(compare_sites(linked, bare.add_suffix("_total"))["p_value"], expected, rtol=1e-5)


@pytest.fixture(scope="module")
def cases():
    """The first sites are set by hand among simulated ones."""
    sites, proteome, _ = sites_and_proteome(proteins=300)
    wobble, step = np.array([0.1, -0.1, 0.05, -0.05] * 2), np.repeat([0.0, 1.0], 4)
    gone = np.where(step == 1, np.nan, 0.0)
    proteins = {
        "STEADY": 25 + wobble,
        "FALLS": 29 - 9 * step + wobble,
        "GONE": 26 + gone + wobble,
        "RISES": 25 + 3 * step + wobble,
        "PLUNGES": 34 - 14 * step + wobble,
        "EMPTY": np.full(8, np.nan),
    }
    rows = {
        "vanishes alone": ("STEADY", 27 + gone - wobble),
        "vanishes with its protein": ("FALLS", 26 + gone - wobble),
        "both vanish": ("GONE", 26 + gone - wobble),
        "stays as its protein vanishes": ("GONE", 25 - wobble),
        "vanishes as its protein plunges": ("PLUNGES", 24 + gone - wobble),
        "of either protein": ("STEADY;RISES", 24 + 3 * step - wobble),
        "no protein": ("ELSEWHERE", 24 + 3 * step - wobble),
        "empty protein": ("EMPTY", 24 - wobble),
        "blank protein": (None, 24 - wobble),
    }
    values = pd.concat([pd.DataFrame({k: v for k, (_, v) in rows.items()}, sites.samples).T, sites.values])
    owners = [protein for protein, _ in rows.values()] + list(sites.features["protein"])
    proteins = pd.DataFrame(proteins, sites.samples).T
    proteins = pd.concat([proteins, proteome.values.set_axis(proteome.features["protein"])])
    return compare_sites(
        pm.Dataset(values, sites.design, pd.Series(owners, values.index)), proteins, ("B", "A")
    )


def test_rows_absent_on_a_side_are_tested_by_the_limit_that_they_have(cases):
    q, change = cases["q_value"], cases["log2fc"]
    assert max(q["vanishes alone"], q["stays as its protein vanishes"]) < 0.05
    assert change["vanishes alone"] < -2 < 2 < change["stays as its protein vanishes"]
    assert cases["site_q_value"][["vanishes with its protein", "both vanish"]].max() < 0.05
    assert cases["p_value"][["vanishes with its protein", "both vanish"]].min() > 0.3
    assert set(cases["status"].iloc[:4]) == {"absent_in_condition"}


def test_a_site_that_vanished_may_have_fallen_as_far_as_any_protein(cases):
    row = cases.loc["vanishes as its protein plunges"]
    assert row["protein_log2fc"] < row["site_log2fc"] - 5
    assert (row["log2fc"], row["p_value"]) == pytest.approx((0, 1))


def test_a_site_of_several_groups_must_differ_from_each(cases):
    row = cases.loc["of either protein"]
    assert (row["protein_match"], row["protein_group"]) == ("several", "RISES")
    assert row["p_value"] > 0.3


def test_sites_without_a_protein_keep_their_own_test(cases):
    rows = cases.loc[["no protein", "empty protein", "blank protein"]]
    assert set(rows["status"]) == {"protein_not_measured"}
    assert rows["q_value"].isna().all()
    assert rows["site_q_value"].iloc[0] < 0.01
    assert len(cases) == 909


@pytest.mark.parametrize(
    ("site", "groups", "kind"),
    [
        ("P11111", [0], "exact"),
        ("Q33333;Q22222", [2], "exact"),
        ("sp|Q33333|X_HUMAN", [2], "partial"),
        ("P11111-2", [0], "partial"),
        ("P55555-2", [4], "exact"),
        ("P44444", [1], "partial"),
        ("P11111;Q22222", [0, 2], "several"),
        ("NKX2-1", [], "none"),
    ],
)
def test_protein_groups_that_match_in_part(site, groups, kind):
    proteome = ["sp|P11111|A_HUMAN", "P11111;P44444", "Q22222; Q33333", "P55555", "P55555-2", "NKX2"]
    found = match_proteins([site], proteome, np.ones(6, dtype=int))
    assert (found.groups.tolist(), found.kinds) == (groups, [kind])


def test_several_contrasts_and_a_threshold(complete):
    sites, proteome = complete
    sites = sites.with_design(["A"] * 10 + ["C"] * 10 + ["B"] * 20)
    proteome = proteome.with_design(None)
    every, one = compare_sites(sites, proteome), compare_sites(sites, proteome, ("C", "B"))
    assert_allclose(every.loc[every["contrast"] == "C vs B", "q_value"], one["q_value"])
    strict = compare_sites(sites, proteome, ("C", "B"), min_log2fc=1.0)
    size, se, df = one["log2fc"].abs(), one["se"], one["df"]
    assert_allclose(
        strict["p_value"], stats.t.sf((size - 1) / se, df) + stats.t.sf((size + 1) / se, df), rtol=1e-4
    )


def test_refusals(complete):
    sites, proteome = complete
    for arguments, options, cause in [
        ((sites.values, proteome), {}, "name no proteins"),
        ((sites, proteome.values), {}, "name proteins alike"),
        ((sites, proteome.with_design(["B", "A"] * 20)), {}, "in one condition for the sites"),
        ((sites, proteome.values.add_prefix("x")), {}, "give the proteome a sample sheet"),
        ((sites, proteome), {"omnibus": True}, "omnibus= does not apply"),
        ((sites, proteome), {"method": "fisher"}, "method"),
    ]:
        with pytest.raises(pm.InputError, match=cause):
            compare_sites(*arguments, **options)
