"""Least squares with blocks eliminated, against the whole design matrix."""

import numpy as np

from protmiss._selection import CellModel


def test_residuals_and_leverages_match_dense_least_squares():
    rng = np.random.default_rng(0)
    blocks, effects = np.arange(15) % 4, np.c_[np.arange(15) % 3 == 0, rng.normal(size=15)]
    values, weights = rng.normal(20, 1, (30, 15)), rng.uniform(0.2, 3, (30, 15))
    values[rng.random(values.shape) < 0.2] = np.nan
    values[0, blocks == 2] = np.nan
    found, design = CellModel(effects, blocks).fit(values, weights), np.c_[effects, np.eye(4)[blocks]]
    for i, (y, seen) in enumerate(zip(values, ~np.isnan(values), strict=True)):
        root = np.sqrt(weights[i, seen])
        x = design[seen] * root[:, None]
        hat = x @ np.linalg.pinv(x)
        np.testing.assert_allclose(
            found["residuals"][i, seen], y[seen] - hat @ (root * y[seen]) / root, atol=1e-4
        )
        np.testing.assert_allclose(found["df"][i, seen], 1 - np.diag(hat), atol=1e-4)
        assert not found["df"][i, ~seen].any()
    assert np.isnan(found["levels"][0]).tolist() == [False, False, True, False]
