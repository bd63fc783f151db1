import numpy as np
import pytest

from protmiss._base.summaries import column_quantiles, completed


def test_gaps_are_filled_in_row_order_across_blocks_of_any_layout():
    rng = np.random.default_rng(0)
    values = np.asfortranarray(np.where(rng.random((2500, 1000)) < 0.3, np.nan, 20.0))
    guesses = rng.random(np.isnan(values).sum())
    expected = values.copy()
    expected[np.isnan(values)] = guesses
    assert np.array_equal(completed(values, guesses), expected)


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("shape", [(1, 3), (2, 40), (9, 40), (90_000, 5)])
@pytest.mark.parametrize("level", [0, 0.01, 0.5, 1])
def test_column_quantiles_are_those_of_numpy(shape, level):
    rng = np.random.default_rng(0)
    values, minus = rng.normal(size=shape), rng.normal(size=shape[0])
    values[rng.random(shape) < 0.5] = values[:, 0] = np.nan
    expected = np.nanquantile(values - minus[:, None], level, axis=0)
    np.testing.assert_allclose(column_quantiles(values, level, minus), expected, atol=1e-14)
