import re

import numpy as np
import pytest

import protmiss as pm
from protmiss.evaluation import MASKS, hide
from support.mixed_tables import plexed


@pytest.fixture(scope="module")
def sim():
    return pm.simulate(method="realistic", n_features=3000, n_subjects=8)


def cells(masked):
    return masked.hidden.to_numpy()


@pytest.mark.parametrize(
    ("mask", "setting"), [(m, s) for m in MASKS for s in (1, 2) if (m, s) != ("proportional", 1)]
)
def test_a_mask_hides_observed_cells_and_empties_nothing(sim, mask, setting):
    masked = hide(sim.data, mask=mask, setting=setting, share=0.08)
    before, after = np.isnan(masked.truth.array), np.isnan(masked.data.array)
    assert np.array_equal(after, before | cells(masked))
    assert not (before & cells(masked)).any()
    assert not after.all(axis=0).any()
    assert not after.all(axis=1).any()
    if mask not in ("mnar", "mixed"):
        assert cells(masked).sum() == round(0.08 * (~before).sum())
        assert masked.truth.values.equals(sim.data.values.dropna() if setting == 1 else sim.data.values)
    assert hide(sim.data, mask=mask, setting=setting, share=0.08, threads=1).hidden.equals(masked.hidden)


def test_mnar_is_a_cut_under_a_quantile_of_the_whole_table(sim):
    masked = hide(sim.data, mask="mnar", setting=1, share=0.2)
    rows = sim.data.values.dropna()
    under = rows < np.quantile(rows, 0.2, method="higher")
    assert under.all(axis=1).any()
    assert masked.hidden.equals(under[~under.all(axis=1)])


def test_mixed_adds_random_cells_to_the_cut(sim):
    masked = hide(sim.data, mask="mixed", setting=1, share=0.2, mnar_share=0.3)
    values, rows = masked.truth.array, sim.data.values.dropna()
    assert cells(masked)[values < np.quantile(rows, 0.059)].all()
    assert cells(masked)[values > np.median(values)].mean() == pytest.approx(0.14 / 0.94, abs=0.015)


def test_mar_depends_on_the_row_but_not_on_the_cell(sim):
    masked = hide(sim.data, mask="mar")
    means = np.nanmean(sim.data.array, axis=1, keepdims=True)
    assert means[np.nonzero(cells(masked))[0]].mean() < np.nanmean(sim.data.array) - 1
    assert abs((sim.data.array - means)[cells(masked)].mean()) < 0.025


def test_proportional_follows_each_rows_missing_rate(sim):
    hidden, gaps = cells(hide(sim.data, mask="proportional", share=0.03)), np.isnan(sim.data.array)
    count = gaps.sum(axis=1)
    few, many = (hidden[rows].sum() / (~gaps[rows]).sum() for rows in (count == 2, count == 6))
    assert not hidden[count == 0].any()
    assert many / few == pytest.approx(3, rel=0.35)


def test_the_diagnosed_mask_resembles_the_real_gaps(sim):
    complete, gaps = sim.complete.to_numpy(), np.isnan(sim.data.array)

    def place(lost, left):
        """The mean of the lost values, and how far they lie under what is left of their rows."""
        return complete[lost].mean(), (complete - np.nanmean(left, axis=1, keepdims=True))[lost].mean()

    real = place(gaps, sim.data.array)
    ours, random = (hide(sim.data, mask=mask) for mask in ("diagnosed", "mcar"))
    ours, random = place(cells(ours), ours.data.array), place(cells(random), random.data.array)
    assert abs(ours[0] - real[0]) < abs(random[0] - real[0]) / 3  # the faintest were never observed
    assert abs(ours[1] - real[1]) < 0.5 * abs(random[1] - real[1])


def test_the_diagnosed_mask_is_random_when_the_gaps_are():
    data = pm.simulate(method="realistic", n_features=600, mcar_share=1).data
    with pm.errors.collect_warnings():
        hidden = cells(hide(data))
    assert data.array[hidden].mean() == pytest.approx(np.nanmean(data.array), abs=0.35)


def test_the_diagnosed_mask_does_not_take_lost_plexes_for_censoring():
    data, with_plex = plexed()
    told = re.search(r"(\d+)% by the detection limit", pm.benchmark(data, ["mean"], repeats=1).description)
    assert int(told[1]) / 100 == pytest.approx(1 - with_plex.sum() / np.isnan(data.array).sum(), abs=0.06)


def test_a_table_without_gaps_falls_back_and_says_so(sim):
    with pytest.warns(pm.ProtmissWarning, match="no gaps for the diagnosed mask"):
        assert pm.benchmark(sim.complete.iloc[:50], ["mean"]).mask == "mcar"


def test_empty_rows_and_unreachable_shares_are_reported():
    values = np.random.default_rng(0).normal(25, 1, (40, 2))
    with pytest.warns(pm.ProtmissWarning, match="could not hide as many"):
        hide(values, mask="mcar", share=0.8)
    values[0] = np.nan
    with pytest.warns(pm.ProtmissWarning, match="1 row with no value"):
        assert hide(values, mask="mcar").data.shape == (39, 2)


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (np.full((3, 3), np.nan), {}, "no value"),
        (np.ones((5, 1)), {"mask": "mcar"}, "no cell can be hidden"),
        (np.where(np.eye(3), np.nan, 1), {"mask": "mcar", "setting": 1}, "use setting=2"),
        (np.ones((5, 4)), {"mask": "proportional", "setting": 1}, "setting=2"),
        (np.ones((5, 4)), {"mask": "mcar", "mnar_share": 0.2}, "'mixed'"),
        (np.ones((5, 4)), {"mask": "MCAR"}, "choose from"),
        (np.ones((5, 4)), {"share": 10}, "share"),
        (np.ones((5, 4)), {"setting": 3}, "setting"),
    ],
)
def test_bad_input(values, settings, message):
    with pytest.raises(pm.InputError, match=message):
        hide(values, **settings)
