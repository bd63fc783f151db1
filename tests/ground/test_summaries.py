import numpy as np

from protmiss.summaries import completed


def test_gaps_are_filled_in_row_order_across_blocks_of_any_layout():
    rng = np.random.default_rng(0)
    values = np.asfortranarray(np.where(rng.random((2500, 1000)) < 0.3, np.nan, 20.0))
    guesses = rng.random(np.isnan(values).sum())
    expected = values.copy()
    expected[np.isnan(values)] = guesses
    assert np.array_equal(completed(values, guesses), expected)
