import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import protmiss as pm
from protmiss import plots
from support.experiments import HOSTILE, quietly, simulated

nan = np.nan
OF_A_TABLE = [
    plots.gap_pattern,
    plots.gaps_by_sample,
    plots.gaps_by_intensity,
    plots.pca,
    plots.detection_curves,
    plots.cvs,
    plots.correlations,
    plots.only_in_one_condition,
]


def new_axes():
    figure = Figure((5.6, 3.7), dpi=40)
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def drawn(plot, *arguments, **keywords):
    ax = new_axes()
    assert quietly(plot, *arguments, ax=ax, **keywords) is ax
    ax.figure.canvas.draw()
    return ax


def heights(bars, centres):
    corners = bars.get_paths()[0].vertices
    return np.array(
        [corners[np.abs(corners[:, 0] - x) < 0.49 * np.ptp(centres[:2]), 1].max() for x in centres]
    )


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def data():
    return simulated(600).data


@pytest.fixture(scope="module")
def results(data):
    return pm.compare(data, ("B", "A"), method="moderated_t")


def test_bars_are_each_samples_shares_grouped_by_condition(data):
    mixed = data.derive(columns=[0, 4, 1, 5, 2, 6, 3, 7])
    diagnosis = quietly(pm.diagnose, mixed, method="logit")
    ax = drawn(plots.gaps_by_sample, diagnosis)
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert names == list(data.samples)
    expected = diagnosis.samples.loc[names]
    every, random = (heights(bars, np.arange(8)) for bars in ax.collections)
    np.testing.assert_allclose(every, data.values.isna().mean())
    np.testing.assert_allclose(random, expected["pi_na"] * expected["pi_mcar"])


def test_pattern_puts_bright_rows_on_top():
    ax = drawn(plots.gap_pattern, [[10, nan], [30, 30], [nan, 20]])
    assert ax.images[0].get_array().tolist() == [[0, 0], [1, 0], [0, 1]]


def test_gaps_fall_with_intensity(data):
    for line in drawn(plots.gaps_by_intensity, data).lines:
        assert line.get_ydata()[0] > 0.5 > 0.15 > line.get_ydata()[-1]
        assert (np.diff(line.get_xdata()) > 0).all()


@pytest.mark.parametrize("shape", [(50, 8), (6, 20)])
def test_pca_is_the_svd_of_the_centred_rows(shape):
    values = np.random.default_rng(0).normal(20, 1, shape)
    ax = drawn(plots.pca, values)
    _, s, vt = np.linalg.svd(values - values.mean(axis=1, keepdims=True), full_matrices=False)
    np.testing.assert_allclose(np.abs(ax.lines[0].get_xydata()), np.abs(vt[:2].T * s[:2]), atol=1e-9)
    assert f"{s[0] ** 2 / (s**2).sum():.0%}" in ax.get_xlabel()


def test_batches_dominate_the_first_pca_and_conditions_the_second():
    rng, batch, treated = np.random.default_rng(0), np.arange(12) // 6, np.arange(12) % 2
    values = rng.normal(20, 0.1, (200, 12)) + rng.normal(0, [2, 0.5], (200, 2)) @ np.array([batch, treated])
    data = pm.Dataset(values, pd.DataFrame({"condition": treated, "batch": batch}))
    for ax, split in zip(plots.batch_pca(data, axes=Figure().subplots(1, 2)), (0, 1), strict=True):
        # One line for each condition and batch, in that order.
        sides = np.sign([line.get_xdata().mean() for line in ax.lines]).reshape(2, 2)
        assert (sides.sum(axis=1 - split) == 0).all()
    with pytest.raises(pm.InputError, match="no 'batch' column"):
        plots.batch_pca(values)


def test_detection_curves_are_the_models(data):
    model = pm.fit_loss(data)
    for source in (data, model):
        curve = drawn(plots.detection_curves, source).collections[0].get_segments()[3]
        np.testing.assert_allclose(curve[:, 1], model.detection(curve[:, 0]).iloc[:, 3])


def test_weibull_panels_show_the_fit():
    diagnosis = quietly(pm.diagnose, pm.simulate(n_features=1500).data, method="weibull")
    sample = diagnosis.samples.index[2]
    a, b, c, d = plots.weibull_fit(diagnosis, sample, axes=Figure().subplots(2, 2))
    fit = diagnosis.model[sample]
    assert a.lines[2].get_ydata()[0] == fit.trend.pi_mcar
    np.testing.assert_array_equal(b.lines[0].get_ydata(), fit.qq.observed)
    np.testing.assert_array_equal(c.lines[1].get_ydata(), fit.posterior.cdf_complete)
    np.testing.assert_array_equal(d.lines[0].get_ydata(), fit.posterior.p_mcar)


def test_histograms_split_observed_from_imputed(data):
    observed, imputed = drawn(plots.imputed_values, pm.impute(data, method="min_det")).patches
    assert imputed.get_data().values.sum() == pytest.approx(np.isnan(data.array).mean())
    assert imputed.get_data().values.argmax() < observed.get_data().values.argmax()


def test_volcano_marks_rows_that_rest_on_gaps(results):
    ax = drawn(plots.volcano, results)
    hits = results[results["q_value"] <= 0.05]
    assert legend(ax)[:2] == [f"{(hits['log2fc'] < 0).sum()} down", f"{(hits['log2fc'] > 0).sum()} up"]
    on_gaps = results[(results[["n_observed_1", "n_observed_2"]].min(axis=1) <= 2)].dropna(subset="p_value")
    hollow = {x for line in ax.lines if line.get_marker() == "^" for x in line.get_xdata()}
    assert hollow <= set(on_gaps["log2fc"])
    assert len(hollow) > 0.9 * len(on_gaps) > 0


def test_p_value_bars_count_every_tested_row(results):
    bars = heights(drawn(plots.p_values, results).collections[0], np.arange(20) / 20 + 0.025)
    np.testing.assert_array_equal(bars, np.histogram(results["p_value"].dropna(), 20, (0, 1))[0])


def test_one_of_several_contrasts_must_be_named():
    table = pm.compare(simulated(200, n_conditions=3).data, method="moderated_t")
    with pytest.raises(pm.InputError, match="'B vs A', 'C vs A'"):
        plots.volcano(table, ax=new_axes())
    assert "C vs A" in drawn(plots.volcano, table, ("C", "A")).get_xlabel()


def test_protein_shows_the_interval_of_each_imputed_value():
    features = pd.DataFrame({"protein": ["P1;P2", "P1;P2", "P3"], "gene": ["Cbx1;Cbx", "Cbx1", None]})
    data = pm.Dataset([[20, 21, nan], [22, 23, 24], [9, 9, 9]], features=features)
    draws = [np.nan_to_num(data.array, nan=value) for value in (21, 22, 23)]
    ax = drawn(plots.protein, pm.Imputation.from_draws(data, draws), "P2")
    assert legend(ax) == ["0", "1", "imputed"]
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 1], [22 - 1.96, 22 + 1.96])
    assert legend(drawn(plots.protein, data, "Cbx1")) == ["0", "1"]
    with pytest.raises(pm.InputError, match="no protein or feature 'P9'"):
        plots.protein(data, "P9", ax=new_axes())


def test_ranking_puts_the_best_first(data):
    result = pm.benchmark(data, ["min", "mean"], mask="mcar", repeats=2)
    ax = drawn(plots.ranking, result)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["mean", "min"]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], result.ranking["rmse"])
    assert "mcar" in ax.get_xlabel()


def test_users_text_is_never_mathematics():
    values = pd.DataFrame(simulated(60, n_subjects=3).data.array, columns=HOSTILE)
    values.index = [rf"$\bad{{{k}$" for k in range(60)]
    data = pm.Dataset(values, [HOSTILE[2]] * 3 + [HOSTILE[3]] * 3)
    assert r"\$\frac{\$" in [
        label.get_text() for label in drawn(plots.gaps_by_sample, data).get_xticklabels()
    ]
    assert legend(drawn(plots.pca, data)) == [r"\$\frac{\$", " _hidden"]
    drawn(plots.volcano, pm.compare(data, method="moderated_t"))
    drawn(plots.protein, data, values.index[0])


def test_the_one_poor_sample_of_a_cohort_is_named():
    values = np.random.default_rng(0).normal(20, 1, (200, 400))
    values[values < 19] = np.nan
    values[:120, 77] = np.nan
    ax = drawn(plots.gaps_by_sample, pm.Dataset(values, ["A", "B"] * 200))
    assert [text.get_text() for text in ax.texts if text.get_visible()] == ["77"]


def test_many_samples_are_named_by_condition():
    ax = drawn(plots.gap_pattern, simulated(100, n_subjects=100).data)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["A", "B"]


@pytest.mark.parametrize(
    "values",
    [
        [[20.0]],
        np.full((5, 4), 20.0),
        [[20, nan, 21], [nan] * 3, [25, nan, nan]],
        [[1e20, 0, nan], [0, 5, 1e20]],
    ],
    ids=["one cell", "constant", "empty row and sample", "huge"],
)
def test_degenerate_tables_are_drawn(values):
    data = quietly(pm.Dataset, values)
    for plot in OF_A_TABLE:
        ax = drawn(plot, data)
        assert ax.has_data() or ax.texts


def test_the_wrong_kind_of_input_is_named(data):
    for plot in (
        plots.imputed_values,
        plots.ranking,
        plots.volcano,
        plots.p_values,
        plots.weibull_fit,
        plots.sample_weights,
    ):
        with pytest.raises(pm.InputError, match="pass"):
            plot(data)


def test_correlations_are_those_of_pandas(data):
    mixed = data.derive(columns=[0, 4, 1, 5, 2, 6, 3, 7])
    expected = data.values.corr().mask(np.eye(8, dtype=bool))
    np.testing.assert_allclose(drawn(plots.correlations, mixed).images[0].get_array().filled(nan), expected)


def test_boxes_span_the_quartiles_of_the_unlogged_cvs(data):
    for box, condition in zip(drawn(plots.cvs, data).patches, "AB", strict=True):
        raw = 2 ** data.values.loc[:, data.design["condition"] == condition]
        quartiles = (raw.std(axis=1) / raw.mean(axis=1)).quantile([0.25, 0.75])
        np.testing.assert_allclose([box.get_y(), box.get_y() + box.get_height()], quartiles)


def test_rows_of_one_condition_are_counted_by_how_often_they_were_seen():
    seen = ["110000", "111000", "100000", "000001", "100100", "000000", "000011"]
    data = quietly(pm.Dataset, [[20.0 if x == "1" else nan for x in row] for row in seen], list("AAABBC"))
    assert [bar.get_height() for bar in drawn(plots.only_in_one_condition, data).patches] == [
        2,
        0,
        0,
        1,
        0,
        1,
    ]


def test_the_heat_map_centres_the_clearest_rows_and_marks_their_gaps(data, results):
    filled = pm.impute(data, method="mean")
    ax = drawn(plots.heat_map, filled, results, rows=15)
    top = (
        results.query("q_value <= 0.05").nsmallest(15, "p_value").sort_values("log2fc", ascending=False).index
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == list(top)
    values = filled.values.loc[top]
    np.testing.assert_allclose(ax.images[0].get_array(), values.sub(values.mean(axis=1), axis=0), atol=1e-12)
    marked = ax.lines[-1].get_xydata()[:, ::-1]
    assert len(marked) > 0
    np.testing.assert_array_equal(marked, np.argwhere(data.values.loc[top].isna()))
    with pytest.raises(pm.InputError, match=r"aggregate\(data\)"):
        plots.heat_map(data, pm.compare(data, level="protein"), ax=new_axes())


def test_no_label_touches_another(data, results):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    long = results.rename(index="{} of a long name".format)
    cohort = simulated(100, n_conditions=12, n_subjects=3).data
    small = plt.subplots(figsize=(2.6, 2.2))[1]
    made = [
        plots.volcano(long),
        plots.volcano(results, ax=small),
        plots.heat_map(data, results),
        plots.pca(data),
    ]
    for ax in [
        *made,
        *(plot(cohort) for plot in (plots.correlations, plots.cvs, plots.only_in_one_condition)),
    ]:
        ax.figure.canvas.draw()
        for texts in (ax.texts, ax.get_xticklabels(), ax.get_yticklabels()):
            boxes = [text.get_window_extent().padded(-0.5) for text in texts if text.get_visible()]
            assert not any(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes))
        plt.close(ax.figure)
    assert all(sum(text.get_visible() for text in ax.texts) >= 3 for ax in made[:2])
