"""How much of a site's error it shares with its protein.

A sample that happens to hold more of a protein holds more of its sites too. That variation is in both
errors, and cancels in their difference. It is measured on the samples where both were seen, from the
moderated variances of the site, of the protein and of their ratio.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats

_MAX_CORRELATION = 0.98  # three moderated variances need not agree, and must not cancel the whole error


def error_correlation(
    sites: Floats,
    proteins: Floats,
    of_sites: pd.DataFrame,
    of_proteins: pd.DataFrame,
    moderated: Callable[[Floats], pd.DataFrame],
) -> tuple[Floats, Floats]:
    """The correlation of two results' errors, and the degrees of freedom of their difference.

    `sites` and `proteins` are pairs x samples, and the results have those pairs for each contrast in turn.
    `moderated` gives the moderated t of such values. Where too few values are shared, the correlation is
    0 and the degrees of freedom NaN.
    """
    ratios = sites - proteins
    seen = ~np.isnan(ratios)
    if not seen.any():
        return np.zeros(len(of_sites)), np.full(len(of_sites), np.nan)
    level = (
        np.where(seen, proteins, 0.0).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1), 1)[:, None]
    )
    of_ratios = moderated(ratios + level)  # at the site's intensity, which the variance prior follows
    site, protein = (moderated(np.where(seen, x, np.nan))["se"].to_numpy() for x in (sites, proteins))
    with np.errstate(divide="ignore", invalid="ignore"):
        covariance = (site**2 + protein**2 - of_ratios["se"].to_numpy() ** 2) / 2
        # Each estimate also uses samples that the other lacks, which dilute what they share.
        own_site, own_protein, shared = (_unscaled(table) for table in (of_sites, of_proteins, of_ratios))
        overlap = np.minimum(np.sqrt(own_site * own_protein) / shared, 1.0)
        correlation = overlap * covariance / (site * protein)
        # What gaps and discordant peptides add to either error is not shared.
        bound = overlap**2 * covariance / (of_sites["se"].to_numpy() * of_proteins["se"].to_numpy())
    correlation = np.where(correlation > 0, np.minimum(correlation, bound), correlation)
    known = np.isfinite(correlation)
    correlation = np.clip(np.where(known, correlation, 0.0), -_MAX_CORRELATION, _MAX_CORRELATION)
    return correlation, np.where(known, of_ratios["df"].to_numpy(), np.nan)


def _unscaled(table: pd.DataFrame) -> Floats:
    """The variance of a difference of two means, over that of one value."""
    return np.sum(1 / table[["n_observed_1", "n_observed_2"]].to_numpy(float), axis=1)
