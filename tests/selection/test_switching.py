"""Rows that switch off in some conditions, and knockouts that keep a stray peptide."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import protmiss as pm
from support.selection_truth import lose, rates

ROWS = 1200


def switched(share, conditions=2, off=1, fall=8.0):
    """Four samples a condition. The first rows fall far in the first `off` conditions."""
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(conditions), 4)
    changed = np.arange(ROWS) < share * ROWS
    complete = rng.normal(23.5, 2, (ROWS, 1)) + rng.normal(0, 0.3, (ROWS, len(labels)))
    complete -= np.outer(changed * rng.normal(fall, 1, ROWS), labels < off)
    values = lose(complete, rng)
    kept = (~np.isnan(values)).sum(axis=1) >= 2
    names = np.array(["A", *(f"C{k}" for k in range(conditions - 2)), "B"])[labels]
    return pm.Dataset(values[kept], list(names)), complete[kept], changed[kept]


@pytest.mark.parametrize(("conditions", "off"), [(2, 1), (4, 1), (10, 1), (10, 9)])
@pytest.mark.parametrize("share", [0.05, 0.3, 0.6, 0.9])
def test_recall_has_no_cliff_and_the_limit_stays_where_it_is(share, conditions, off):
    data, _, changed = switched(share, conditions, off)
    model = pm.fit_loss(data)
    limits = model.samples["limit"].groupby(data.design["condition"]).mean()
    np.testing.assert_allclose(limits, 20.5, atol=0.8)
    assert model.offset_sd < 1
    table = pm.compare(data, ("B", "A"))
    assert rates(table, changed)[0] > 0.7
    assert (table["p_value"][~changed] < 0.01).sum() <= stats.binom.ppf(0.9999, (~changed).sum(), 0.01)


def test_an_absence_counts_for_more_where_many_rows_switch_off_its_way():
    def p_values(share):
        values = switched(share)[0].array.copy()
        values[-2:] = [[np.nan] * 4 + [21.5, 21.8, 21.4, 21.9], [21.5, 21.8, 21.4, 21.9] + [np.nan] * 4]
        return pm.compare(pm.Dataset(values, list("AAAABBBB")), ("B", "A"))["p_value"].to_numpy()[-2:]

    (rare, rare_against), (common, against) = p_values(0.0), p_values(0.3)
    assert rare == pytest.approx(rare_against, rel=0.6)
    assert 5 < against / common < 20  # their weights are 1.2 and 0.1


def test_the_switched_rows_are_counted():
    data, _, changed = switched(0.4)
    absent = np.isnan(data.array[:, :4]).all(axis=1)
    assert pm.fit_loss(data).n_switched == pytest.approx((changed & absent).sum(), rel=0.1)
    assert pm.fit_loss(switched(0.0)[0]).n_switched < 10


@pytest.mark.parametrize("fall", [5.0, 8.0])
def test_an_absent_row_is_imputed_low_and_its_interval_ends_within_reason(fall):
    data, complete, changed = switched(0.4, fall=fall)
    absent = changed & np.isnan(data.array[:, :4]).all(axis=1)
    table = pm.compare(data, ("B", "A"))[absent]
    truth = (complete[:, 4:].mean(axis=1) - complete[:, :4].mean(axis=1))[absent]
    assert table["ci_high"].max() < 16
    assert ((table["ci_low"] < truth) & (truth < table["ci_high"])).mean() > 0.93
    assert abs(np.median(table["log2fc"] - truth)) < 1.5
    filled = pm.impute(data, draws=1)
    errors, sd = (filled.values.to_numpy() - complete)[absent, :4], filled.sd.to_numpy()[absent, :4]
    assert abs(errors.mean()) < 1.5
    assert np.mean(np.abs(errors) < 1.96 * sd) > 0.88
    assert ((filled.draws[0] - filled.values).to_numpy()[absent, :4] / sd).std() == pytest.approx(1, abs=0.15)


def knockouts(vanishing):
    """Proteins of eight peptides. In the ten brightest, some peptides vanish from the knockout."""
    rng = np.random.default_rng(0)
    levels = np.sort(rng.normal(24, 1.5, 200))[::-1].repeat(8) + rng.normal(0, 1, 1600)
    values = lose(levels[:, None] + rng.normal(0, 0.25, (1600, 8)), rng)
    values[(np.arange(1600) < 80) & (np.arange(1600) % 8 < vanishing), 4:] = np.nan
    return pm.Dataset(values, ["WT"] * 4 + ["KO"] * 4, pd.DataFrame({"protein": np.arange(1600) // 8}))


@pytest.mark.parametrize("vanishing", [6, 7])
def test_a_knockout_with_stray_peptides_is_called_and_flagged(vanishing):
    with pytest.warns(pm.ProtmissWarning, match="most peptides of 10 proteins"):
        table = pm.compare(knockouts(vanishing), ("KO", "WT"), level="protein")
    assert ((table["log2fc"] < -2) & (table["q_value"] < 0.05)).iloc[:10].all()
    assert (table["status"] == "peptides_disagree").tolist() == [True] * 10 + [False] * 190


@pytest.mark.parametrize(("vanishing", "status"), [(1, "ok"), (4, "peptides_disagree")])
def test_a_protein_that_keeps_half_its_peptides_is_not_called(vanishing, status):
    table = pm.compare(knockouts(vanishing), ("KO", "WT"), level="protein").iloc[:10]
    assert (table["status"] == status).all()
    assert table["log2fc"].abs().max() < 1
