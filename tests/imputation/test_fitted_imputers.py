"""What the regression, low-rank, simple and left-censored imputers must all do."""

import pickle

import numpy as np
import pytest

import protmiss as pm
from protmiss._base.options import defaults
from protmiss.errors import collect_warnings
from protmiss.imputation._builtin import IMPUTERS
from support.low_rank_tables import error, filled, hide, low_rank

MODELS_OF_LOSS_AND_NEIGHBOURS = [
    "selection",
    "mi",
    "hybrid",
    "slsa",
    "knn",
    "sample_knn",
    "seq_knn",
    "mle",
    "igcda",
    "pa",
]
OTHERS = [imputer for imputer in IMPUTERS if imputer.name not in MODELS_OF_LOSS_AND_NEIGHBOURS]
OPTIONS = {imputer.name: defaults(imputer.function) for imputer in OTHERS}
FITTED = [imputer.name for imputer in OTHERS if imputer.family in ("regression", "low rank")]
VARIANTS = [(name, {}) for name in OPTIONS if name != "forest"] + [
    ("forest", {"trees": 10}),
    ("frmf", {"neighbours": "data"}),
    ("cam", {"start": "svt", "rank": 2}),
    ("nipals", {"center": "samples", "scale": True}),
    ("svd", {"center": "none"}),
]
USUAL = hide(low_rank(40, 6, noise=0.3))
AWKWARD = {
    "two samples": hide(low_rank(30, 2, noise=0.3), 0.4),
    "two by two": np.array([[20.0, np.nan], [np.nan, 23.0]]),
    "two rows": hide(low_rank(2, 8, noise=0.3), 0.5),
    "one row": np.array([[20.0, np.nan, 21.0]]),
    "constant rows": hide(np.repeat(np.arange(10.0, 40.0)[:, None], 6, axis=1)),
    "constant table": hide(np.full((20, 5), 7.1)),
    "zeros": hide(np.zeros((20, 5))),
    "duplicated samples": np.tile(USUAL[:, :3], 2),
    "90% missing": hide(low_rank(60, 20, noise=0.3), 0.95),
    "one value a row": hide(low_rank(30, 5, noise=0.3), 1),
    "huge": USUAL * 1e28,
    "tiny": USUAL * 1e-200,
    "far from zero": USUAL + 1e12,
}


@pytest.mark.parametrize("table", AWKWARD)
@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_awkward_tables_get_sane_values(method, options, table):
    values = AWKWARD[table]
    with collect_warnings():
        result = pm.impute(values, method=method, **options)
    low, high = np.nanmin(values), np.nanmax(values)
    slack = 1e-3 * min(high - low or 1, 1) + (method in ("half_min", "cam"))
    assert np.abs(result.values.to_numpy() - (low + high) / 2).max() <= 3 * (high - low) + slack
    assert np.isfinite(result.draws.array(0)).all()


@pytest.mark.parametrize("method", [name for name in FITTED if name != "cam"])
def test_the_unit_of_the_values_does_not_matter(method):
    with collect_warnings():
        np.testing.assert_allclose(filled(USUAL * 2.0**-600, method) * 2.0**600, filled(USUAL, method))


@pytest.mark.parametrize("method", [name for name in FITTED if name != "cam"])
def test_a_cohort_wider_than_it_is_long(method):
    truth = low_rank(70, 150, noise=0.2)
    values = hide(truth)
    options = {"trees": 10} if method == "forest" else {}
    with collect_warnings():
        assert error(values, truth, method, **options) < 0.7 * error(values, truth, "mean")


@pytest.mark.parametrize("method", ["norm", "forest", "pca", "ppca", "bpca"])
def test_sd_and_draws_match_the_real_error(method):
    truth = low_rank(500, 10, noise=0.4)
    values = hide(truth)
    result, gaps = pm.impute(values, method=method, draws=12), np.isnan(values)
    misses, sd = (result.values.to_numpy() - truth)[gaps], result.sd.to_numpy()[gaps]
    drawn = np.array([result.draws.gaps(d) for d in range(12)])
    assert 0.92 < np.mean(np.abs(misses) < 1.96 * sd) < 0.99
    assert 0.85 < np.sqrt(drawn.var(axis=0, ddof=1).mean() / np.mean(misses**2)) < 1.3
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).draws.gaps(3), drawn[3])


@pytest.mark.parametrize("method", ["ppca", "bpca", "nipals", "svd", "frmf", "pca"])
def test_threads_change_nothing_on_a_table_of_several_blocks(method):
    values = hide(low_rank(4200, 130, noise=0.3))
    with collect_warnings():
        one, three = (pm.impute(values, method=method, rank=3, max_iterations=2, threads=t) for t in (1, 3))
    np.testing.assert_array_equal(one.values, three.values)
    np.testing.assert_array_equal(one.draws.array(0), three.draws.array(0))


@pytest.mark.parametrize("method", [name for name in OPTIONS if "max_iterations" in OPTIONS[name]])
def test_running_out_of_iterations_is_warned_of(method):
    with pytest.warns(pm.ProtmissWarning, match=f"{method} did not converge in 1 iteration"):
        filled(USUAL, method, max_iterations=1)


@pytest.mark.parametrize("method", [name for name in OPTIONS if "rank" in OPTIONS[name]])
def test_a_reduced_rank_is_warned_of(method):
    with collect_warnings() as messages:
        filled(USUAL, method, rank=50)
    assert any("too small for rank 50" in message for message in messages)


@pytest.mark.parametrize("bad", [-2, np.nan, "many", [1]])
def test_every_option_refuses_nonsense_by_name(bad):
    for method, options in OPTIONS.items():
        for option in options:
            with pytest.raises(pm.InputError, match=option):
                filled(USUAL, method, **{option: bad})
