"""Studies in plexes, where a row has its own level in each and is often lost from one as a whole."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from support.selection_truth import lose, rates


def plexes(count, size, rows=1200, peptides=1, seed=0):
    """Conditions are spread unevenly over the plexes, and a fifth of the blocks are lost."""
    rng, batch = np.random.default_rng(seed), np.repeat(np.arange(count), size)
    in_b = np.tile(np.arange(size), count) < np.where(batch % 2, size // 3, size - size // 3)
    protein = np.arange(rows) // peptides
    log2fc = ((rng.random(rows) < 0.15) * rng.choice([-1.0, 1.0], rows))[protein]
    free = rng.normal(24, 2, (rows, 1)) + np.outer(log2fc, in_b) + rng.normal(0, 0.25, (rows, len(batch)))
    complete = free + rng.normal(0, 0.8, (rows, count))[:, batch]
    lost = (rng.random((rows, count)) < 0.2)[:, batch]
    values = np.where(lost, np.nan, lose(complete, rng))
    kept = (~np.isnan(values)).sum(axis=1) >= 2
    sheet = pd.DataFrame({"condition": np.where(in_b, "B", "A"), "batch": [f"plex{b}" for b in batch]})
    features = pd.DataFrame({"protein": protein[kept]}) if peptides > 1 else None
    parts = {"free": free, "complete": complete, "lost": lost, "log2fc": log2fc, "protein": protein}
    return SimpleNamespace(
        data=pm.Dataset(values[kept], sheet, features), **{name: part[kept] for name, part in parts.items()}
    )


@pytest.fixture(scope="module", params=[(2, 9), (4, 6), (40, 6)], ids=str)
def study(request):
    return plexes(*request.param, rows=1200 if request.param[0] < 10 else 400)


def test_a_lost_batch_is_not_imputed_low_and_its_intervals_cover(study):
    filled = pm.impute(study.data)
    errors = (filled.values.to_numpy() - study.complete)[study.lost]
    assert abs(errors.mean()) < 0.15
    assert np.sqrt(np.mean(errors**2)) < 1.3  # knowing the row's true level would give 0.84
    assert 0.91 < np.mean(np.abs(errors) < 1.96 * filled.sd.to_numpy()[study.lost]) < 0.98


def test_draws_have_the_stated_spread_and_move_a_lost_batch_together():
    study = plexes(4, 6)
    filled = pickle.loads(pickle.dumps(pm.impute(study.data, draws=30)))
    z = np.array([(draw - filled.values).to_numpy() for draw in filled.draws]) / filled.sd.to_numpy().clip(
        1e-9
    )
    assert z[:, study.lost].std() == pytest.approx(1, abs=0.08)
    first = study.lost[:, 0]
    assert np.corrcoef(z[:, first, 0].ravel(), z[:, first, 1].ravel())[0, 1] > 0.7


def test_intervals_cover_where_batches_are_small_and_hardly_shift():
    rng = np.random.default_rng(0)
    complete = rng.normal(24, 2, (1500, 1)) + rng.normal(0, 0.3, (1500, 18))
    lost = (rng.random((1500, 6)) < 0.15).repeat(3, axis=1)
    sheet = pd.DataFrame({"condition": list("AB") * 9, "batch": np.repeat(list("uvwxyz"), 3)})
    filled = pm.impute(pm.Dataset(np.where(lost, np.nan, complete), sheet))
    z = (filled.values.to_numpy() - complete)[lost] / filled.sd.to_numpy()[lost]
    assert z.std() == pytest.approx(1, abs=0.1)


def test_the_diagnosis_gives_batches_their_share(study):
    diagnosis, gaps = pm.diagnose(study.data), np.isnan(study.data.array)
    truth = study.lost.sum(axis=0) / gaps.sum(axis=0)
    assert diagnosis.samples["pi_batch"].mean() == pytest.approx(truth.mean(), abs=0.04)
    assert diagnosis.p_batch.to_numpy()[study.lost].mean() > 0.9
    assert np.nanmax((diagnosis.p_batch + diagnosis.p_mcar).to_numpy()) <= 1 + 1e-9


def test_the_test_keeps_its_rate_and_finds_the_changes(study):
    table = pm.compare(study.data, ("B", "A"))
    recall, false = rates(table, study.log2fc != 0)
    assert (recall > 0.8, false < 0.08) == (True, True)
    covered = pd.Series(study.log2fc).between(table["ci_low"], table["ci_high"])[table["p_value"].notna()]
    assert 0.93 < covered.mean() < 0.97


def test_a_peptide_lost_from_a_plex_does_not_move_its_protein():
    study = plexes(4, 6, rows=2000, peptides=5)
    table = pm.compare(study.data, ("B", "A"), level="protein")
    log2fc = pd.Series(study.log2fc).groupby(study.protein).first().to_numpy()
    recall, false = rates(table, log2fc != 0)
    assert (recall > 0.95, false < 0.1) == (True, True)
    truth = pd.DataFrame(study.complete).groupby(study.protein).mean().to_numpy()
    errors = pm.aggregate(study.data).array - truth
    assert np.nanstd(errors - np.nanmean(errors, axis=1, keepdims=True)) < 0.35


def test_batches_that_the_sheet_does_not_name_are_pointed_out():
    data = plexes(3, 6).data
    with pytest.warns(
        pm.ProtmissWarning, match=r"blocks.*\['0', '1', '2', '3', '4', '5'\], \['6', .*\['12', "
    ):
        pm.fit_loss(data.with_design(data.design[["condition"]]))


def test_removing_batches_matches_least_squares_and_keeps_the_gaps():
    data = plexes(4, 6, rows=300).data
    free = pm.remove_batch(data, weights=False).array
    np.testing.assert_array_equal(np.isnan(free), np.isnan(data.array))
    batches, sides = (pd.get_dummies(data.design[name]).to_numpy(float) for name in ("batch", "condition"))
    for before, after in zip(data.array, free, strict=True):
        if (seen := ~np.isnan(before)).mean() > 0.6:
            shifts = np.linalg.lstsq(np.c_[batches, sides][seen], before[seen], rcond=None)[0][:4]
            shifts -= shifts[batches[seen].any(axis=0)].mean()
            np.testing.assert_allclose(after[seen], (before - batches @ shifts)[seen], atol=1e-3)


def test_an_imputation_comes_back_complete_with_its_changes(study):
    free = pm.remove_batch(pm.impute(study.data, draws=2))
    errors = free.values.to_numpy() - study.free
    errors -= errors.mean(axis=1, keepdims=True)
    assert np.sqrt(np.mean(errors[study.lost] ** 2)) < 0.33  # the noise alone is 0.25
    spread = (free.draws[0] - free.values).to_numpy()[study.lost].std()
    assert spread == pytest.approx(np.sqrt(np.mean(free.sd.to_numpy()[study.lost] ** 2)), rel=0.25)
    in_b = (study.data.design["condition"] == "B").to_numpy()
    change = free.values.loc[:, in_b].mean(axis=1) - free.values.loc[:, ~in_b].mean(axis=1)
    assert np.polyfit(study.log2fc, change, 1)[0] == pytest.approx(1, abs=0.06)


def test_a_formula_keeps_a_covariate_that_follows_the_batches():
    data = plexes(4, 6, rows=300).data
    age = np.repeat([30.0, 40, 50, 60], 6) + np.tile(np.linspace(-10, 10, 6), 4)[::-1] ** 2 / 5
    data = pm.Dataset(data.values + 0.1 * age, data.design.assign(age=age))
    free = pm.remove_batch(data, formula="~ condition + age").values.dropna()
    assert np.polyfit(age, free.mean(), 1)[0] == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("history", [True, False])
def test_testing_a_batch_free_table_brings_a_warning(history):
    free = pm.remove_batch(plexes(4, 6, rows=400).data)
    with pytest.warns(pm.ProtmissWarning, match="test the original table"):
        pm.compare(free if history else pm.Dataset(free.values, free.design), method="moderated_t")


def test_what_cannot_be_removed_is_said():
    data = plexes(2, 6, rows=100).data
    with pytest.raises(pm.InputError, match="no 'batch' column"):
        pm.remove_batch(data.with_design(data.design[["condition"]]))
    with pytest.raises(pm.InputError, match="leave batch out"):
        pm.remove_batch(data, formula="~ condition + batch")
    with pytest.warns(pm.ProtmissWarning, match="share no condition"):
        kept = pm.remove_batch(data.with_design(data.design.assign(condition=data.design["batch"])))
    np.testing.assert_allclose(kept.array, data.array, atol=0.01)
