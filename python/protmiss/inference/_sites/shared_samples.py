"""What a site and its protein have in common, when they were measured in the same samples.

A sample that happens to hold more of a protein holds more of its sites too. That variation is in both
errors, and cancels in their difference, but only over the samples in which both were seen. So each estimate
starts from those samples, and what its other samples and its gaps add counts only as far as it bears on the
ratio of site to protein: fully if the two share no variation, and hardly at all if they share most. This is
the regression estimator for a bivariate normal with missing values (Anderson 1957).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats
from protmiss.inference._sites.difference import Estimate, Reach

_MAX_CORRELATION = 0.99  # three moderated variances need not agree, and must not cancel the whole error


@dataclass(frozen=True)
class Paired:
    """The estimates to subtract, their errors' correlation, and the difference's df (NaN if unknown)."""

    site: Estimate
    protein: Estimate
    correlation: Floats
    df: Floats


def pair_up(
    site: Estimate,
    protein: Estimate,
    sites: Floats,
    proteins: Floats,
    moderated: Callable[[Floats], pd.DataFrame],
    *,
    from_peptides: bool,
) -> Paired:
    """Estimates that share too few values, such as those absent on one side, stay as they are.

    `sites` and `proteins` are pairs x samples, and the estimates have those pairs for each contrast in turn.
    `moderated` gives the moderated t of such values.
    """
    seen = ~np.isnan(sites - proteins)
    if not seen.any():
        return Paired(site, protein, np.zeros(len(site.value)), np.full(len(site.value), np.nan))
    sites, proteins = np.where(seen, sites, np.nan), np.where(seen, proteins, np.nan)
    level = np.nansum(proteins, axis=1) / np.maximum(seen.sum(axis=1), 1)
    ratios = moderated(sites - proteins + level[:, None])  # at the site's intensity, for the variance prior
    (site_value, site_se), (protein_value, protein_se) = (
        moderated(values)[["log2fc", "se"]].to_numpy().T for values in (sites, proteins)
    )
    covariance = (site_se**2 + protein_se**2 - ratios["se"].to_numpy() ** 2) / 2
    site = _drawn_to(site, site_value, site_se, covariance, keep_excess=False)
    protein = _drawn_to(protein, protein_value, protein_se, covariance, keep_excess=from_peptides)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = covariance / np.maximum(site_se * protein_se, site.spread * protein.spread)
    known = np.isfinite(correlation)
    correlation = np.clip(np.where(known, correlation, 0.0), -_MAX_CORRELATION, _MAX_CORRELATION)
    return Paired(site, protein, correlation, np.where(known, ratios["df"].to_numpy(), np.nan))


def _drawn_to(
    full: Estimate, value: Floats, se: Floats, covariance: Floats, *, keep_excess: bool
) -> Estimate:
    """`full`, drawn towards the estimate from the shared samples by the share of variance that is common.

    With `keep_excess`, error beyond that of the shared samples stays whole: a protein's discordant peptides
    do not cancel against its sites.
    """
    known = np.isfinite(covariance)
    weight = np.clip(1 - covariance / se**2, 0.0, 1.0)

    def reach(own: Reach) -> Reach:
        excess = own.spread**2 - se**2
        with np.errstate(invalid="ignore"):
            kept = np.where(np.isinf(excess) | (keep_excess & (excess > 0)), excess, weight**2 * excess)
        return Reach(
            np.where(known, weight * own.flat, own.flat), np.where(known, np.sqrt(se**2 + kept), own.spread)
        )

    moved = np.where(known, value + weight * (full.value - value), full.value)
    return Estimate(moved, reach(full.down), reach(full.up), full.df, full.open)
