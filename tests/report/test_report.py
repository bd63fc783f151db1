import html
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from protmiss.report import _sample_checks, write_report
from protmiss.report._analysis import Analysis
from protmiss.report._payload import packing
from protmiss.report._payload import values as packed_values
from support.experiments import quietly, simulated, table_in


@pytest.fixture(scope="module")
def data():
    return pm.normalize(simulated(800).data)


@pytest.fixture
def page(tmp_path):

    def written(data, **parts):
        write_report(tmp_path / "report.html", data, **parts)
        return (tmp_path / "report.html").read_text("utf-8")

    return written


def methods(text):
    return html.unescape(re.search(r'<p class="methods">(.*?)</p>', text)[1])


def test_findings_agree_with_the_results(page, data):
    results = pm.compare(data, ("B", "A"), method="moderated_t")
    hits = results[results["q_value"] <= 0.1]
    up, on_gaps = (hits["log2fc"] > 0).sum(), (hits[["n_observed_1", "n_observed_2"]].min(axis=1) <= 2).sum()
    text = page(data, results=results, alpha=0.1, warnings=["mind <this>"])
    assert (
        f"B vs A: {len(hits)} of {results['p_value'].count()} tested features changed at a false discovery "
        f"rate of 10% ({up} up, {len(hits) - up} down); {on_gaps} of them rest on gaps."
    ) in text
    assert f"{np.isnan(data.array).mean():.0%} of the values are missing" in text
    assert "<li>mind &lt;this&gt;</li>" in text


def test_gaps_are_not_put_down_to_faintness_without_evidence(page):
    rng = np.random.default_rng(0)
    values = rng.normal(25, 2, (12, 1)) + rng.normal(0, 0.3, (12, 6))
    values[values < np.sort(values, axis=None)[4]] = np.nan
    data = pm.Dataset(values)
    found = quietly(pm.diagnose, data)
    assert not found.model.informative
    assert found.samples["pi_mcar"].mean() < 0.5
    text = page(data, diagnosis=found)
    assert "to tell why they are missing" in text
    assert "too low to detect" not in text.partition("<figure")[0]


def test_the_table_holds_every_row(page, data):
    results = pm.compare(data, method="moderated_t")
    packed = table_in(page(data, results=results))
    (view,), (level,) = packed["views"], packed["levels"]
    assert [level["names"][0][row] for row in view["row"]] == list(results.index)
    assert level["names"][1] == list(data.features["protein"])
    for name, expected in (("log2fc", results["log2fc"]), ("q_value", np.log10(results["q_value"]))):
        shown = np.where(view[name] == packed["none"], np.nan, view[name] / packed["scale"])
        np.testing.assert_allclose(shown, expected, atol=5.1e-4)


def test_100000_features_with_long_names_stay_under_budget(page):
    rng, rows = np.random.default_rng(0), 100_000
    names = rng.integers(65, 91, (rows, 80), dtype=np.uint8).view("S80").ravel().astype(str)
    data = pm.Dataset(pd.DataFrame(rng.normal(20, 1, (rows, 4)), index=names), list("AABB"))
    results = pm.compare(data, method="t")
    text = page(data, results=results)
    (view,) = table_in(text)["views"]
    assert packing.MAX_BYTES / 2 < len(text) < 7_000_000
    assert view["total"] == rows > len(view["row"]) > 10_000
    assert 10 ** (view["p_value"].max() / 1000) == pytest.approx(
        results["p_value"].nsmallest(len(view["row"])).max(), rel=0.002
    )


def test_methods_follow_the_settings(page, data):
    filled = quietly(pm.impute, data, method="knn", k=7, draws=3, seed=5)
    results = pm.compare(filled, ("B", "A"), fdr="storey", min_log2fc=0.5)
    text = methods(page(data, imputation=filled, results=results, alpha=0.01))
    for phrase in (
        "median log ratio",
        "k = 7",
        "seed = 5",
        "Chion et al. 2022",
        "draws = 3",
        "Storey",
        "0.5",
        "1%",
    ):
        assert phrase in text
    assert "Benjamini" not in text


@pytest.mark.parametrize("imputed", [False, True])
def test_methods_say_whether_imputed_values_were_tested(page, data, imputed):
    source = pm.impute(data, method="mean") if imputed else data
    text = methods(page(data, results=quietly(pm.compare, source, method="moderated_t")))
    assert ("on the imputed values" in text, "on the observed values" in text) == (imputed, not imputed)


@pytest.mark.parametrize("keywords", [{"omnibus": True}, {"method": "fisher"}, {"level": "protein"}])
def test_every_kind_of_result_has_a_report(tmp_path, keywords):
    data = simulated(150, n_conditions=3).data
    results = quietly(pm.compare, data, None if "omnibus" in keywords else ("C", "A"), **keywords)
    write_report(tmp_path / "r.html", data.derive(array=np.nan_to_num(data.array, nan=20)), results=results)
    assert table_in((tmp_path / "r.html").read_text("utf-8"))["views"][0]["total"] == len(results)


def spoil_gaps(values, rng):
    values[rng.random(len(values)) < 0.5, 1] = np.nan


def spoil_noise(values, rng):
    values[:, 1] += rng.normal(0, 1.2, len(values))


def spoil_loading(values, rng):
    values[:, 1] -= 3


def spoil_label(values, rng):
    values[:, [0, 2, 3]] += rng.normal(0, 1, (len(values), 1))


def spoil_all(values, rng):
    values[:, 1] = np.nan


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (spoil_gaps, "lacks"),
        (spoil_noise, "differs from its replicates"),
        (spoil_loading, "times weaker"),
        (spoil_label, "resembles condition B"),
        (spoil_all, "no value at all"),
    ],
)
def test_the_spoilt_sample_alone_is_named(data, spoil, words):
    assert not any(Analysis.of(data).concerns)
    values = data.array.copy()
    spoil(values, np.random.default_rng(0))
    concerns = Analysis.of(quietly(pm.normalize, data.derive(array=values))).concerns
    assert [j for j, found in enumerate(concerns) if found] == [1]
    assert words in concerns[1][0]


def test_distances_of_a_cohort_come_from_some_peers_and_agree_with_a_loop():
    rng = np.random.default_rng(0)
    values = rng.normal(20, 1, (100, 300))
    values[rng.random(values.shape) < 0.03] = np.nan
    values[:, ::7] += 3
    codes = (np.arange(300) >= 290).astype(int)
    data = pm.Dataset(values, codes)
    centred = _sample_checks.fullest_rows(data.array)
    near = _sample_checks._distance_to_conditions(data, codes)
    for j in (0, 7, 289, 299):
        for k, peers in enumerate([range(0, 290, 5), range(290, 300)]):
            apart = [np.nanstd(centred[:, j] - centred[:, peer]) for peer in peers if peer != j]
            assert near[j, k] == pytest.approx(np.quantile(apart, 0.5, method="lower"))


def test_a_long_table_of_samples_starts_with_those_to_check(page):
    values = np.random.default_rng(0).normal(20, 1, (100, 40))
    values[:70, 33] = np.nan
    assert re.search(r"<tbody>\s*<tr><td>33</td>", page(pm.Dataset(values)))


@pytest.mark.parametrize(
    ("rows", "shift", "words"),
    [(500, 0.1, "under 10%"), (400, 1, "assumes that most do not"), (100, 1, None)],
)
def test_changes_that_normalisation_could_explain_are_doubted(page, rows, shift, words):
    values = np.random.default_rng(0).normal(20, 0.1, (500, 60))
    values[:rows, 30:] += shift
    data = pm.Dataset(values, ["A"] * 30 + ["B"] * 30)
    text = page(data, results=pm.compare(data, method="t"))
    assert words in text if words else "Caution" not in text


def test_findings_give_the_size_of_each_group_and_any_pairing(page):
    values = np.random.default_rng(0).normal(20, 1, (50, 6))
    paired = pm.Dataset(values, pd.DataFrame({"condition": list("AAABBB"), "subject": list("xyzxyz")}))
    for data in (paired, pm.Dataset(values, list("AAABBB"))):
        found = page(data, results=pm.compare(data, method="t")).partition('id="gaps"')[0]
        assert "2 conditions (A: 3, B: 3)" in found
        assert "<dt>Design</dt>" in found
        assert ("paired by subject" in found) == (data is paired)


def test_threads_write_the_same_bytes(tmp_path, data):
    paths = [tmp_path / f"{k}.html" for k in range(3)]
    write_report(paths[0], data)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda path: write_report(path, data), paths[1:]))
    assert len({path.read_bytes() for path in paths}) == 1


def test_matplotlib_is_never_loaded(tmp_path):
    code = (
        "import sys, protmiss as pm; pm.report.write_report(sys.argv[1], [[1, 2, 3], [2, 3, 5]]); "
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "r.html"], check=True)


def test_parts_of_other_data_are_refused(tmp_path, data):
    other = pm.impute(data.derive(rows=slice(50)), method="mean")
    with pytest.raises(pm.InputError, match="not the Imputation of these data"):
        write_report(tmp_path / "r.html", data, imputation=other)
    with pytest.raises(pm.InputError, match="the table that compare returned"):
        write_report(tmp_path / "r.html", data, results=data)
    assert not list(tmp_path.iterdir())


def values_in(text, table):
    """The rows, values, gaps and standard deviations that a page holds of a table."""
    packed = table_in(text, "values")
    block = packed["tables"][table]
    cells, gaps = (block[name].reshape(len(block["source"]), -1) for name in ("cells", "gaps"))
    values = (block["low"][:, None] + block["span"][:, None] * (cells / packed["steps"])) / 1000
    return block["source"], values, gaps > 0, np.maximum(gaps - 1.0, 0) * packed["sd_step"]


def test_the_page_holds_each_value_with_its_gap_and_spread(page, data):
    mixed = data.derive(columns=[0, 4, 1, 5, 2, 6, 3, 7])
    filled = pm.impute(mixed)
    text = page(mixed, imputation=filled, results=pm.compare(mixed, method="t"))
    rows, values, gaps, sd = values_in(text, "feature")
    assert table_in(text, "charts")["samples"]["names"] == list(data.samples)
    assert len(rows) == data.shape[0]
    np.testing.assert_allclose(values, filled.values[data.samples], atol=0.02)
    np.testing.assert_array_equal(gaps, np.isnan(data.array))
    np.testing.assert_allclose(sd, filled.sd[data.samples], atol=0.021)


def test_a_page_without_room_for_all_values_keeps_the_clearest_proteins(page, data, monkeypatch):
    monkeypatch.setattr(packed_values, "_MAX_CELLS", 8 * 100)
    filled, results = pm.impute(data, method="knn"), pm.compare(data, level="protein")
    text = page(data, imputation=filled, results_protein=results)
    proteins, (rows, values, _, _) = values_in(text, "protein")[0], values_in(text, "feature")
    assert len(proteins) + len(rows) == 100
    best = results["p_value"].nsmallest(len(proteins)).index
    assert set(results.index[proteins]) == set(best)
    assert set(data.index[data.features["protein"].isin(best[:3])]) <= set(data.index[rows])
    np.testing.assert_allclose(values, filled.values.iloc[rows], atol=0.02)


def test_ten_thousand_samples_give_a_small_page(page):
    rng = np.random.default_rng(0)
    values = rng.normal(20, 1, (30, 10_000))
    values[rng.random(values.shape) < 0.3] = np.nan
    data = pm.Dataset(values, ["A", "B"] * 5000)
    text = page(data, results=pm.compare(data, method="t"))
    assert len(text) < 1_500_000
    assert "the first 1,000 of 10,000 samples" in text


def test_a_small_change_for_each_year_is_not_doubted(page):
    age = np.arange(20, 80)
    values = np.random.default_rng(0).normal(20, 0.1, (300, 60))
    values[:100] += 0.02 * age
    data = pm.Dataset(values, pd.DataFrame({"condition": "all", "age": age}))
    results = pm.compare(data, "age", formula="~ age", method="t")
    assert (results["q_value"] < 0.05).sum() >= 100
    assert "Caution" not in page(data, results=results)
