import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import protmiss as pm
from protmiss.evaluation import SIMULATORS

RECORDED = pd.read_csv(Path(__file__).with_name("imp4p_sim_data.tsv"), sep="\t", comment="#")


def statistics(complete, gaps, mcar):
    kept = ~gaps.all(axis=1)
    x, gaps, mcar = complete[kept], gaps[kept], mcar[kept]
    return {
        "rows": len(x),
        "missing": gaps.mean(),
        "mcar_share": mcar.sum() / gaps.sum(),
        "mnar_mean": x[gaps & ~mcar].mean(),
        "mnar_sd": x[gaps & ~mcar].std(),
        "observed_mean": x[~gaps].mean(),
        "observed_sd": x[~gaps].std(),
        "mcar_mean": x[mcar].mean(),
    }


def parts(sim):
    return sim.complete.to_numpy(), np.isnan(sim.data.array), sim.is_mcar.to_numpy()


def like_imp4p(b, n_gaps, pi_mcar, seeds=40):
    settings = {"n_conditions": 1, "b": b, "missing": n_gaps / 4000, "mcar_share": pi_mcar, "keep": "all"}
    sims = (pm.simulate(n_features=4000, seed=seed, **settings) for seed in range(seeds))
    return pd.DataFrame([statistics(*parts(sim)) for sim in sims])


@pytest.mark.parametrize("method", SIMULATORS)
def test_the_truth_fits_the_data(method):
    sim = pm.simulate(method=method, n_features=301, n_changed=37)
    complete, gaps, mcar = parts(sim)
    assert sim.data.shape[0] == 301
    assert sim.changed.sum() == 37
    assert np.isfinite(complete).all()
    assert np.array_equal(complete[~gaps], sim.data.array[~gaps])
    assert mcar.any()
    assert not (mcar & ~gaps).any()
    assert not gaps.all(axis=1).any()
    second = (sim.data.design["condition"] == "B").to_numpy()
    error = complete[:, second].mean(axis=1) - complete[:, ~second].mean(axis=1) - sim.log2fc
    assert abs(error.mean()) < 0.15
    assert error[sim.changed].std() < 0.9


@pytest.mark.parametrize("method", SIMULATORS)
def test_seeds_and_pickling(method):
    one, again, other = (pm.simulate(method=method, n_features=80, seed=seed) for seed in (1, 1, 2))
    assert one.complete.equals(pickle.loads(pickle.dumps(again)).complete)
    assert one.data.values.equals(again.data.values)
    assert not one.complete.equals(other.complete)
    assert pm.simulate(method=method, seed=1, **json.loads(json.dumps(one.options))).complete.equals(
        one.complete
    )


@pytest.mark.parametrize(("setting", "theirs"), list(RECORDED.groupby(["b", "n_gaps", "pi_mcar"])))
def test_the_default_matches_imp4p(setting, theirs):
    ours, theirs = like_imp4p(*setting), theirs.set_index("statistic")
    standard_error = np.sqrt(ours.var() / len(ours) + theirs["sd"] ** 2 / 100)
    assert ((ours.mean() - theirs["mean"]).abs() <= 3.5 * standard_error + 1e-4).all()


def test_imp4ps_own_table_is_typical_of_ours(shared):
    folder = shared / "data/simulated/imp4p_b3"
    complete, observed, mcar = (
        pd.read_csv(folder / f"{name}.tsv.gz", sep="\t", index_col=0).to_numpy()
        for name in ("complete", "observed", "is_mcar")
    )
    theirs, ours = pd.Series(statistics(complete, np.isnan(observed), mcar == 1)), like_imp4p(3, 1200, 0.2)
    between_seeds = RECORDED.query("b == 3 and n_gaps == 1200").set_index("statistic")["sd"]
    assert ((theirs - ours.mean()).abs() / between_seeds < 3).all()


def test_the_variance_components_are_the_papers():
    x = pm.simulate(method="linear", n_conditions=1, n_features=4000).complete.to_numpy().reshape(-1, 3, 5)
    assert x.var(axis=2, ddof=1).mean() == pytest.approx(0.2**2, rel=0.03)
    assert x.mean(axis=2).var(axis=1, ddof=1).mean() == pytest.approx(0.5**2 + 0.2**2 / 5, rel=0.06)
    assert x.mean() == pytest.approx(25, abs=0.1)
    assert x.mean(axis=(1, 2)).std() == pytest.approx(2.02, rel=0.04)


@pytest.mark.parametrize(
    ("method", "b", "weight"),
    [("linear", 2, lambda u: np.maximum(1 - 2 * u, 0)), ("beta", 4, lambda u: stats.beta.pdf(u, 1, 4))],
)
def test_censoring_follows_the_printed_weights(method, b, weight):
    sim = pm.simulate(method=method, n_features=2000, b=b, missing=0.2, mcar_share=0.25, keep="all")
    complete, gaps, mcar = parts(sim)
    assert (gaps.sum(axis=0) == 400).all()
    assert (mcar.sum(axis=0) == 100).all()
    rng, ours, oracle = np.random.default_rng(0), [], []
    for x, gap, random in zip(complete.T, gaps.T, mcar.T, strict=True):
        place = (x - x.min()) / np.ptp(x)
        chance = weight(place) * ~random
        oracle += list(rng.choice(place, 300, replace=False, p=chance / chance.sum()))
        ours += list(place[gap & ~random])
    assert stats.ks_2samp(ours, oracle).pvalue > 0.01


def test_the_printed_rule_says_when_it_cannot_reach_its_settings():
    with pytest.warns(pm.ProtmissWarning, match="too few values are low enough"):
        sim = pm.simulate(method="linear", b=3, n_features=3000, keep="all")
    assert np.isnan(sim.data.array).mean() < 0.25


def test_chions_designs():
    apart, fixed, random, mixed = (
        pm.simulate(method=f"chion_{name}") for name in ("mar_1", "mar_2", "mar_3", "mixed_1")
    )
    assert [sim.data.shape for sim in (apart, fixed, random, mixed)] == [(200, 10), *[(1000, 20)] * 3]
    assert [sim.changed.sum() for sim in (apart, fixed, random, mixed)] == [10, 200, 200, 200]
    assert apart.complete[apart.changed].iloc[:, 5:].stack().mean() == pytest.approx(200, abs=0.5)
    assert fixed.log2fc[fixed.changed].std() == pytest.approx(0.5, abs=0.08)
    assert fixed.complete.iloc[:, :10].var(axis=1).mean() == pytest.approx(0.25, rel=0.05)
    assert random.complete.iloc[:, :10].var(axis=1).mean() == pytest.approx(0.5, rel=0.05)
    assert random.complete[random.changed].iloc[:, 10:].var(axis=1).mean() == pytest.approx(0.75, rel=0.1)
    assert mixed.complete[mixed.changed].iloc[:, 10:].stack().median() == pytest.approx(25, abs=0.7)
    assert fixed.is_mcar.to_numpy().mean() == pytest.approx(0.1)


def test_keep_decides_which_rows_stay():
    def seen(keep):
        return (
            pm.simulate(n_features=1500, keep=keep).data.values.notna().to_numpy().reshape(-1, 2, 15).any(2)
        )

    assert seen("each").all()
    assert seen("any").any(axis=1).all()
    assert not seen("any").all()
    assert not seen("all").any(axis=1).all()


@pytest.mark.parametrize(("missing", "mcar_share"), [(0.25, 0.15), (0.6, 0.3), (0.1, 1.0), (0.3, 0.0)])
def test_the_realistic_one_reaches_its_shares(missing, mcar_share):
    _, gaps, mcar = parts(pm.simulate(method="realistic", missing=missing, mcar_share=mcar_share))
    assert gaps.mean() == pytest.approx(missing, abs=0.025)
    assert mcar.sum() / gaps.sum() == pytest.approx(mcar_share, abs=0.03)


def test_the_realistic_one_has_proteins_batches_and_a_curve():
    sim = pm.simulate(method="realistic", n_subjects=4, n_replicates=2)
    design, (complete, gaps, _) = sim.data.design, parts(sim)
    assert (sim.log2fc.groupby(sim.data.features["protein"]).nunique() == 1).all()
    assert 4 < len(complete) / sim.data.features["protein"].nunique() < 8
    assert (pd.crosstab(design["condition"], design["batch"]) == 4).all(axis=None)
    assert (design.groupby("subject")["batch"].nunique() == 1).all()
    first = (design["batch"] == "batch1").to_numpy()
    assert (complete[:, first].mean(axis=1) - complete[:, ~first].mean(axis=1)).std() > 0.35
    lost = pd.Series(gaps.ravel()).groupby(pd.qcut(complete.ravel(), 6, labels=False)).mean()
    assert lost.is_monotonic_decreasing
    assert lost.iloc[0] > 0.5
    assert lost.iloc[-1] == pytest.approx(0.25 * 0.15, abs=0.01)


def test_a_cohort_needs_little_more_memory_than_two_tables():
    pm.simulate(method="realistic", n_features=10)
    tracemalloc.start()
    sim = pm.simulate(method="realistic", n_features=8000, n_subjects=750)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2.7 * sim.data.array.nbytes
    assert held < 1.4 * sim.data.array.nbytes


@pytest.mark.parametrize("method", SIMULATORS)
@pytest.mark.parametrize(
    "settings", [{"n_features": 1}, {"n_features": 5, "n_changed": 5}, {"n_features": 30, "missing": 0}]
)
def test_tiny_tables(method, settings):
    sim = pm.simulate(method=method, **settings)
    assert len(sim.complete) == settings["n_features"]
    assert np.isfinite(sim.complete.to_numpy()).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "realistc"}, "did you mean 'realistic'"),
        ({"n_features": 0}, "n_features"),
        ({"n_features": 10, "n_changed": 11}, "n_changed"),
        ({"n_conditions": 1, "n_changed": 3}, "one condition"),
        ({"missing": 30}, "missing"),
        ({"b": 0}, "b is 0"),
        ({"effect": 0}, "effect"),
        ({"keep": "some"}, "keep"),
        ({"n_batches": 2}, "no option 'n_batches'"),
        ({"n_features": 10**12}, "limit"),
        ({"method": "realistic", "n_subjects": 1, "n_batches": 1, "missing": 0.8}, "cannot be 80% missing"),
        (
            {
                "n_features": 200,
                "n_conditions": 9,
                "n_subjects": 1,
                "n_replicates": 1,
                "missing": 0.95,
                "mcar_share": 1,
            },
            "almost no",
        ),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(pm.InputError, match=message):
        pm.simulate(**settings)
