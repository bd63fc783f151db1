"""Protein abundances against a general optimiser."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr

from protmiss._native import selection as native
from protmiss._selection.proteins.abundances import PeptideTable
from support.selection_rows import CURVES, JOB, NOISE, VALUES


@pytest.mark.parametrize("noise", [np.ones(6), NOISE])
def test_abundances_match_a_general_optimiser(noise):
    """With a rigid variance prior and a slack tether, the likelihood is easily written down."""
    values, variance = VALUES[[0, 1, 2, 4]], 0.09
    rows, starts = np.arange(4, dtype=np.uintp), np.array([0, 4], dtype=np.uintp)
    table = PeptideTable(values, rows, starts, np.full(4, variance), 1e9, noise, CURVES, min_spread=1e6)
    found, variance = native.protein_abundances(table, JOB)["abundance"][0], variance * noise
    seen = ~np.isnan(values)

    def cost(theta):
        fitted, u = theta[:4, None] + np.r_[0, theta[4:9]], theta[9:, None]
        z = (fitted - CURVES.limit - u) / np.sqrt(CURVES.width**2 + variance)
        cells = stats.t.logpdf((values - fitted) / variance**0.5, 4) + log_ndtr(
            (values - CURVES.limit - u) / CURVES.width
        )
        log = np.where(seen, cells, np.log1p(-(1 - CURVES.random) * ndtr(z))).sum()
        return 0.5 * np.sum((u / CURVES.offset_sd) ** 2) - log

    theta = optimize.minimize(cost, np.r_[np.nanmean(values, axis=1), np.zeros(9)]).x
    np.testing.assert_allclose(found, np.r_[0, theta[4:9]] + np.log2(np.exp2(theta[:4]).sum()), atol=0.02)
