"""Whether a table's gaps are of the kind that the loss model describes."""

from __future__ import annotations

import numpy as np

from protmiss._base.arrays import Floats
from protmiss._selection import constants
from protmiss._selection.loss.switching import Switching
from protmiss._selection.samples.groups import SampleGroups
from protmiss._selection.samples.row_stats import RowCounts
from protmiss.errors import counted


def check_fitness(
    values: Floats, groups: SampleGroups, row_counts: RowCounts, switching: Switching
) -> tuple[bool, str | None]:
    """Whether gaps follow intensity, and what to tell the user of data that the model does not suit.

    Only the gaps that the curves must explain count: not those of an empty batch or a switched-off row.
    """
    lost = groups.in_empty_batch(values)
    cells = np.full(len(values), float(values.shape[1])) - (0 if lost is None else lost.sum(axis=1))
    seen, has_value = row_counts.counts.sum(axis=1), ~np.isnan(row_counts.mean)
    cells[switching.rows] -= switching.chance * (cells - seen)[switching.rows]
    means, gaps, cells = row_counts.mean[has_value], (cells - seen)[has_value], cells[has_value]
    if gaps.sum() < constants.MIN_GAPS and len(means) >= constants.MANY_ROWS:
        return False, None  # so few gaps in so many rows do show that the limits lie under the data
    if gaps.sum() < constants.MIN_GAPS or len(means) < 6:
        return False, (
            f"with only {counted(round(gaps.sum()), 'gap')} in {counted(len(means), 'feature')}, the "
            "detection curves rest mostly on their priors; treat results that depend on gaps with caution"
        )
    shares = (gaps / cells)[np.argsort(means, kind="stable")]
    faint, bright = shares[: len(shares) // 3], shares[-(len(shares) // 3) :]
    error = np.sqrt((faint.var() + bright.var()) / len(faint))
    found = f"the faintest third of features is {faint.mean():.0%} gaps, the brightest {bright.mean():.0%}"
    if faint.mean() <= max(constants.MIN_GAP_CONTRAST * bright.mean(), bright.mean() + 2 * error):
        unlinked = (
            f"gaps show no clear link with intensity ({found}), so a gap is no sign of a low value; if "
            "whole batches are missing, as with TMT plexes, name them in the sheet's batch column"
        )
        return False, unlinked if lost is None else None
    if shares[-max(len(shares) // 10, 1) :].mean() > constants.MAX_BRIGHT_GAPS:
        return True, (
            f"even bright features are often missing ({found}), so they may be truly absent, as in "
            "metaproteomes; if so, do not impute, and compare with method='combined'"
        )
    return True, None
