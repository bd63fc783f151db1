import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import protmiss as pm
from protmiss.evaluation import DEFAULT_METHODS, MASKS, hide, imputation_scores
from protmiss.imputation import _registry, imputers


@pytest.fixture(scope="module")
def data():
    return pm.simulate(method="realistic", n_features=400).data


@pytest.fixture(autouse=True)
def _registry_of_its_own(monkeypatch):
    monkeypatch.setattr(_registry, "_known", dict(_registry._known))


def shifted_mean(x, shift=0.0):
    return np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True) + shift, x)


def same_scores(one, other):
    pd.testing.assert_frame_equal(
        one.ranking.drop(columns="seconds"), other.ranking.drop(columns="seconds"), check_exact=True
    )


def test_scores_equal_their_definitions(data):
    methods = ["mean", "min_det", "half_min"]
    result = pm.benchmark(data, methods, mask="mixed", repeats=1)
    masked = hide(data, mask="mixed")
    hidden, truth = masked.hidden.to_numpy(), masked.truth.array
    filled = [pm.impute(masked.data, method=method).values.to_numpy() for method in methods]
    rows = np.flatnonzero(hidden.any(axis=1))
    by_row = [[np.sqrt(np.mean((f[i] - truth[i])[hidden[i]] ** 2)) for f in filled] for i in rows]
    for method, values, sor in zip(methods, filled, rankdata(by_row, axis=1).sum(axis=0), strict=True):
        errors, after, before = (values - truth)[hidden], 0, 0
        for i in rows:
            for columns in (slice(0, 6), slice(6, 12)):
                known = ~np.isnan(truth[i, columns])
                if hidden[i, columns].any() and known.sum() > 1:
                    after += values[i, columns][known].var(ddof=1)
                    before += truth[i, columns][known].var(ddof=1)
        expected = {
            "rmse": np.sqrt(np.mean(errors**2)),
            "nrmse": np.sqrt(np.mean(errors**2) / truth[hidden].var()),
            "bias": errors.mean(),
            "variance_ratio": after / before,
            "sor": sor,
        }
        assert result.ranking.loc[method, list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
        assert np.isnan(result.ranking.loc[method, "coverage"])


def test_imputation_scores_against_a_simulation():
    sim = pm.simulate(n_features=300)
    filled = pm.impute(sim.data, method="perseus")
    scores = imputation_scores(filled, sim.complete.iloc[::-1, ::-1])
    gaps = filled.mask.to_numpy()
    errors = (filled.values - sim.complete).to_numpy()[gaps]
    assert scores["n_cells"] == gaps.sum()
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scores["coverage"] == pytest.approx(
        np.mean(np.abs(errors) <= 1.959964 * filled.sd.to_numpy()[gaps])
    )
    with pytest.raises(pm.InputError, match="no value for any imputed cell"):
        imputation_scores(filled, sim.data)


def test_the_breakdowns_add_up_to_the_whole(data):
    result = pm.benchmark(data, ["mean", "perseus"], mask="mcar")
    for table in (result.by_intensity, result.by_missing, result.scores):
        mine = table[table["method"] == "perseus"]
        pooled = np.sqrt(np.average(mine["rmse"] ** 2, weights=mine["n_cells"]))
        assert pooled == pytest.approx(result.ranking.loc["perseus", "rmse"])
    assert result.by_intensity.query("method == 'perseus'")["bias"].is_monotonic_decreasing
    assert result.scores.query("method == 'mean'")["rmse"].nunique() == 3


def test_the_mask_decides_the_winner_and_is_named():
    data = pm.simulate(method="realistic", n_features=2000).data
    for mask, winner in (("mcar", "mean"), ("mnar", "min_det")):
        result = pm.benchmark(data, ["min_det", "mean"], mask=mask, share=0.2)
        assert result.best == winner
        assert f"Use {winner}" in result.recommendation
        assert f"the {mask} mask" in result.recommendation
        assert f"the {mask} mask" in repr(result)


def test_the_interval_covers_the_true_error_and_ties_are_admitted():
    pm.register_imputer("shifted", shifted_mean)
    methods = [("shifted", {"shift": shift}) for shift in (0.3, -0.3, 2.0)]
    covered, tied = [], []
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(size=(150, 40))
        ranking = pm.benchmark(noise, methods, mask="mcar", repeats=1, seed=seed).ranking
        true_rmse = np.sqrt(1 + 1 / 35.1 + 0.3**2)
        covered.append(
            ranking["rmse_low"]["shifted(shift=0.3)"] < true_rmse < ranking["rmse_high"]["shifted(shift=0.3)"]
        )
        tied.append(ranking["tied_with_best"].iloc[1])
        assert ranking.iloc[2][["rank_low", "p_best", "tied_with_best"]].tolist() == [3, 0, False]
        assert ranking["p_best"].sum() == pytest.approx(1)
    assert np.mean(covered) >= 0.85
    assert np.mean(tied) >= 0.85


def test_a_sweep_ranks_each_combination(data):
    pm.register_imputer("shifted", shifted_mean)
    sweep = {"shifted": {"shift": np.array([-1.0, 0.0, 1.0]), "by_condition": [False]}}
    result = pm.benchmark(data, ["shifted", "min"], mask="mcar", sweep=sweep)
    assert len(result.ranking) == 4
    assert result.best == "shifted(shift=0.0, by_condition=False)"
    assert pm.impute(data, **result.methods[result.best]).options["shift"] == 0


def test_a_failure_does_not_end_the_run(data):
    calls = []

    def second_time_unlucky(x):
        calls.append(1)
        return shifted_mean(x) if len(calls) != 2 else 1 / 0

    pm.register_imputer("unlucky", second_time_unlucky)
    with pytest.warns(pm.ProtmissWarning, match="unlucky failed: ZeroDivisionError"):
        result = pm.benchmark(data, ["unlucky", "min", "mean"], mask="mcar")
    assert list(result.ranking.index) == ["mean", "min", "unlucky"]
    assert result.ranking.loc["unlucky", ["rank", "rmse"]].isna().all()
    assert "having failed: unlucky" in result.recommendation
    same = pm.benchmark(data, ["min", "mean"], mask="mcar").ranking
    assert result.ranking["sor"].iloc[:2].equals(same["sor"])


def test_every_method_may_fail(data):
    with pytest.warns(pm.ProtmissWarning, match="not ranked"):
        result = pm.benchmark(data, [("knn", {"k": -1})], mask="mcar")
    assert result.best is None
    assert "Every method failed" in repr(result)
    assert result.by_intensity.empty


def test_ctrl_c_is_not_a_failure(data):
    def interrupted(x):
        raise KeyboardInterrupt

    pm.register_imputer("interrupted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pm.benchmark(data, ["interrupted"], mask="mcar")


def test_the_default_spans_the_families_and_repeats_itself(data):
    seen = []
    data = data.derive(rows=slice(200))
    result = pm.benchmark(data, threads=2, progress=lambda stage, done: seen.append((stage, done)))
    assert (result.ranking["status"] == "ok").sum() == len(DEFAULT_METHODS) == 12
    assert set(result.ranking["family"]) == {imputer.family for imputer in imputers().values()} - {"user"}
    assert json.loads(json.dumps(result.settings))["mask"] == "diagnosed"
    shares = [done for stage, done in seen if stage.startswith("Benchmark")]
    assert shares == sorted(shares)
    assert len(shares) == 36
    same_scores(pickle.loads(pickle.dumps(result)), pm.benchmark(data, threads=1))


def test_the_diagnosed_mask_ranks_methods_as_the_real_gaps_do():
    sim = pm.simulate(method="realistic", n_features=1000)
    result = pm.benchmark(sim.data, ["selection", "knn", "mean", "min_det", "perseus", "half_min"])
    true = pd.Series(
        {
            m: imputation_scores(pm.impute(sim.data, **result.methods[m]), sim.complete)["rmse"]
            for m in result.methods
        }
    )
    assert result.best == true.idxmin()
    assert result.ranking["rmse"].corr(true, method="spearman") > 0.9
    assert result.ranking["rmse"]["selection"] == pytest.approx(true["selection"], rel=0.15)


METHODS = ["mean", "perseus", "knn", "own"]


@pytest.fixture
def expected(data):
    pm.register_imputer("own", np.ones_like)
    return pm.benchmark(data, METHODS, mask="mcar", repeats=2)


def test_on_threads(data, expected):
    with ThreadPoolExecutor(2) as pool:
        same_scores(pm.benchmark(data, METHODS, mask="mcar", repeats=2, executor=pool), expected)


def test_on_processes_that_never_met_the_users_imputer(data, expected):
    pm.register_imputer("unsendable", lambda x: x)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        halves = [("mi", {"mnar": "own", "iterations": 1})]
        assert pm.benchmark(data, halves, mask="mcar", repeats=1, executor=pool).best is not None
        same_scores(pm.benchmark(data, METHODS, mask="mcar", repeats=2, executor=pool), expected)
        with pytest.warns(pm.ProtmissWarning, match="unsendable failed.*pickle"):
            assert pm.benchmark(data, ["unsendable", "mean"], mask="mcar", executor=pool).best == "mean"


def test_on_a_local_dask_cluster(data, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **local,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        for executor in (client.get_executor(), client):
            same_scores(pm.benchmark(data, METHODS, mask="mcar", repeats=2, executor=executor), expected)


@pytest.mark.parametrize("mask", MASKS)
@pytest.mark.parametrize("kind", ["tiny", "constant", "sparse", "empty sample", "one row of gaps"])
def test_awkward_tables_give_a_ranking_or_an_input_error(mask, kind):
    rng = np.random.default_rng(0)
    shape = (3, 2) if kind == "tiny" else (30, 8)
    values = np.zeros(shape) if kind == "constant" else rng.normal(20, 2, shape)
    gaps = rng.random(shape) < (0.85 if kind == "sparse" else 0.3)
    if kind == "one row of gaps":
        gaps[1:] = False
    values[gaps] = np.nan
    if kind == "empty sample":
        values[:, 0] = np.nan
    with pm.errors.collect_warnings():
        try:
            result = pm.benchmark(values, ["mean", "min"], mask=mask)
        except pm.InputError:
            assert kind == "tiny" or (kind, mask) == ("constant", "mnar")
            return
    assert np.isfinite(result.ranking["rmse"]).all()
    assert " nan" not in result.recommendation


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["meen"]}, "did you mean 'mean'"),
        ({"methods": []}, "list of names"),
        ({"methods": ["mean", "mean"]}, "twice"),
        ({"methods": [("knn", {"kk": 3})]}, "no option 'kk'"),
        ({"methods": [("knn", 3)]}, "mapping"),
        ({"methods": ["knn"], "sweep": {"knn": {"k": 3}}}, "list of values"),
        ({"methods": ["mean"], "sweep": {"knn": {"k": [3]}}}, "add it to methods"),
        ({"methods": ["mean"], "repeats": 0}, "repeats"),
        ({"methods": ["mean"], "executor": 4}, "executor"),
    ],
)
def test_bad_options(data, settings, message):
    with pytest.raises(pm.InputError, match=message):
        pm.benchmark(data, mask="mcar", **settings)


def test_the_scaled_nrmse_standardises_each_row_first():
    truth = np.random.default_rng(0).normal(size=(40, 8)) * np.arange(1, 41)[:, None] / 10 + 20
    truth[0] = 20  # a row that does not vary cannot be standardised, and is left out
    gaps = np.arange(8) == np.arange(40)[:, None] % 8
    truth[20:][~gaps[20:] & (np.arange(8) > 1)] = np.nan  # rows of unequal lengths
    filled = pm.impute(np.where(gaps, np.nan, truth), method="mean")
    mean, sd = np.nanmean(truth[1:], axis=1)[:, None], np.nanstd(truth[1:], axis=1, ddof=1)[:, None]
    true, guess = (((x[1:] - mean) / sd)[gaps[1:]] for x in (truth, filled.values.to_numpy()))
    expected = np.sqrt(np.mean((guess - true) ** 2) / true.var())
    assert pm.evaluation.imputation_scores(filled, truth)["nrmse_scaled"] == pytest.approx(expected)
