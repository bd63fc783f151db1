import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import protmiss as pm
from protmiss.evaluation import agreement, classification_accuracy, confusion, hit_counts, roc, stability
from support.mixed_tables import plexed


def noise(n_subjects=20, n_runs=1, paired=False, seed=0):
    """No difference between conditions; the runs of one subject are nearly copies."""
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(n_subjects), n_runs)
    values = rng.normal(20, 1, (600, n_subjects))[:, subjects] + rng.normal(0, 0.05, (600, len(subjects)))
    second = np.arange(len(subjects)) % 2 if paired else subjects % 2
    return pm.Dataset(values, pd.DataFrame({"condition": np.where(second, "B", "A"), "subject": subjects}))


def test_roc_agrees_with_scikit_learn():
    sim = pm.simulate(n_features=800, b=2)
    diagnosis = pm.diagnose(sim.data, method="weibull")
    gaps = np.isnan(sim.data.array)
    mnar, score = ~sim.is_mcar.to_numpy()[gaps], -diagnosis.p_mcar.to_numpy()[gaps]
    found = roc(diagnosis, sim.is_mcar.iloc[::-1])
    fpr, tpr, _ = metrics.roc_curve(mnar, score, drop_intermediate=False)
    assert found.auc == pytest.approx(metrics.roc_auc_score(mnar, score))
    np.testing.assert_allclose(found.curve[["fpr", "tpr"]], np.c_[fpr, tpr])
    with pytest.raises(pm.InputError, match="both kinds"):
        roc(diagnosis, gaps)


def test_roc_counts_a_lost_plex_as_random():
    data, with_plex = plexed()
    assert roc(pm.diagnose(data), with_plex).auc > 0.9


def test_confusion_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    changed = pd.Series(rng.random(500) < 0.3)
    q_values = np.where(rng.random(500) < 0.1, np.nan, rng.random(500) ** np.where(changed, 8, 1))
    found, called = confusion(pd.DataFrame({"q_value": q_values}), changed[::-1], fdr=0.1), q_values <= 0.1
    assert (
        found[["tn", "fp", "fn", "tp"]].tolist() == metrics.confusion_matrix(changed, called).ravel().tolist()
    )
    assert found["sensitivity"] == pytest.approx(metrics.recall_score(changed, called))
    assert found["specificity"] == pytest.approx(metrics.recall_score(changed, called, pos_label=False))
    assert found["precision"] == pytest.approx(metrics.precision_score(changed, called))
    assert found["f_score"] == pytest.approx(metrics.f1_score(changed, called))
    assert found["mcc"] == pytest.approx(metrics.matthews_corrcoef(changed, called))


def test_confusion_without_calls():
    found = confusion(pd.DataFrame({"q_value": [1.0, 1.0]}), [True, False])
    assert found[["precision", "mcc"]].isna().all()
    assert found["f_score"] == 0


@pytest.mark.parametrize(
    ("table", "changed", "message"),
    [
        (pd.DataFrame({"p_value": [0.1]}), [True], "'q_value' column"),
        (pd.DataFrame({"q_value": [0.1, 0.2]}, index=["a", "a"]), [True, True], "several contrasts"),
        (pd.DataFrame({"q_value": [3.0]}), [True], "from 0 to 1"),
        (pd.DataFrame({"q_value": [0.1]}), pd.Series({"b": True}), "no entry for"),
        (pd.DataFrame({"q_value": [0.1]}), [1.5], "True or False"),
        (pd.DataFrame({"q_value": [0.1]}), ["False"], "True or False"),
        (pd.DataFrame({"q_value": [0.1]}), [True, False], "True or False"),
    ],
)
def test_confusion_refuses(table, changed, message):
    with pytest.raises(pm.InputError, match=message):
        confusion(table, changed)


@pytest.mark.parametrize("n_conditions", [2, 3])
def test_hit_counts_filter_before_testing(n_conditions):
    data = pm.simulate(method="realistic", n_features=500, n_conditions=n_conditions).data
    counts = hit_counts(data, ["moderated_t"], fdr=[0.01, 0.2], min_observed=[1, 10])
    assert len(counts) == 4
    for row in counts.itertuples():
        kept = pm.filter_features(data, min_observed=row.min_observed)
        q_values = pm.compare(kept, method="moderated_t", omnibus=n_conditions > 2)["q_value"]
        assert (row.hits, row.n_tested) == ((q_values <= row.fdr).sum(), q_values.count())


def test_agreement_matches_rows_by_label():
    rng = np.random.default_rng(0)
    a = pd.DataFrame({"p_value": rng.random(300)})
    b = (a * rng.random((300, 1))).iloc[::-1]
    (row,) = agreement({"a": a, "b": b}, top=50).itertuples()
    assert (
        row.overlap == len(set(a.nsmallest(50, "p_value").index) & set(b.nsmallest(50, "p_value").index)) / 50
    )
    assert row.correlation == pytest.approx(np.log(a["p_value"]).corr(np.log(b["p_value"])))


def test_tied_p_values_do_not_agree_by_row_order():
    flat = pd.DataFrame({"p_value": np.ones(1000)})
    (row,) = agreement({"a": flat, "b": flat}, top=100).itertuples()
    assert row.overlap < 0.25
    assert np.isnan(row.correlation)


def test_stability_is_chance_on_noise_and_high_on_signal():
    null = stability(noise(n_runs=3), ["t"], top=60, splits=10).iloc[0]
    assert null["overlap"] == pytest.approx(0.1, abs=0.04)
    assert abs(null["correlation"]) < 0.05
    signal = stability(pm.simulate(method="chion_mar_2").data, ["moderated_t"], top=200, splits=3).iloc[0]
    assert signal["overlap"] > 0.75
    assert signal["overlap_sd"] > 0


@pytest.mark.parametrize("paired", [False, True])
def test_splits_keep_subjects_whole_and_conditions_balanced(paired):
    data, designs = noise(n_runs=2, paired=paired), []

    def spy(part):
        designs.append(part.design)
        return pd.DataFrame({"p_value": np.linspace(0.01, 1, 600)}, index=part.index)

    stability(data, {"spy": spy}, splits=3)
    assert len({tuple(design.index) for design in designs}) == 6
    classification_accuracy(data, {"spy": spy}, top=5, classifiers="svm", folds=5, repeats=1)
    assert [len(design) for design in designs] == [20] * 6 + [32] * 5
    for design in designs:
        assert (design["subject"].value_counts() == 2).all()
        assert design["condition"].value_counts().nunique() == 1
    assert all(set(a.index).isdisjoint(b.index) for a, b in zip(designs[:6:2], designs[1:6:2], strict=True))


def test_selection_inside_the_fold_leaves_noise_at_chance():
    """On one table, chance accuracy has a standard deviation near 0.1, so several are averaged."""
    tables = []
    for seed in range(6):
        data = noise(n_subjects=40, n_runs=2, seed=seed)
        everything = pm.compare(data, method="t")
        tests = {"honest": "t", "leaky": lambda part, table=everything: table}
        tables.append(classification_accuracy(data, tests, top=30, folds=4, repeats=1, trees=15))
    accuracy = pd.concat(tables).groupby(["test", "classifier"])["accuracy"].mean()
    assert list(accuracy["honest"].index) == ["forest", "svm"]
    assert (accuracy["honest"] < 0.6).all()
    assert (accuracy["leaky"] > 0.75).all()


def test_real_changes_are_predicted_despite_gaps():
    data = pm.simulate(method="chion_mar_2").data
    settings = {"top": 50, "folds": 4, "repeats": 1, "trees": 30}
    table = classification_accuracy(data, ["moderated_t"], **settings)
    assert (table["accuracy"] > 0.9).all()
    assert table.equals(classification_accuracy(data, ["moderated_t"], threads=1, **settings))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stability(noise().array, ["t"]), "one condition"),
        (lambda: stability(noise(3), ["t"]), "one subject"),
        (lambda: stability(noise(), ["t"], top=601), "only 600 rows"),
        (lambda: stability(noise(), [len]), "mapping from labels"),
        (lambda: stability(noise(), {"x": repr}), "'p_value' column"),
        (lambda: classification_accuracy(noise(6), ["t"]), "lower folds"),
        (lambda: classification_accuracy(noise(), ["t"], classifiers="knn"), "choose from"),
        (lambda: hit_counts(noise(), ["t"], fdr=[]), "empty"),
        (lambda: agreement({"a": pd.DataFrame({"p_value": [0.1]})}), "two or more"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pm.InputError, match=message):
        call()
