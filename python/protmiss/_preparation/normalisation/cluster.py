"""Among rows' estimates of one contrast, the cluster of those that do not change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats

# All were tuned on the cases of docs/validation/accuracy.md, and on simulations in which a third rise.
_NARROW, _WIDE, _MARGIN = 1.0, 2.0, 0.5  # in sds of the cluster: two kernels, and the window beyond one
_LOPSIDED = (1.5, 3.5)  # the imbalance between the sides, in its sds, over which the kernel narrows
_APART, _RIVAL = 2.5, 0.65  # another cluster is a rival if this many sds away, and this dense beside it
_MAX_SPREAD = 2.5  # standard errors; the rows of a broader cluster do change
_CLIMBS = 30


@dataclass(frozen=True)
class Cluster:
    """It reaches `window` standard errors from its `centre`. `doubt` is how far off a rival lies, or 0."""

    centre: float
    window: float
    doubt: float


def steady_cluster(estimate: Floats, se: Floats) -> Cluster:
    """The densest cluster if it stands out, and otherwise the middle of all rows.

    The search starts from the value that is closest to a third of the rows. A narrow kernel is hardly
    pulled but is noisy, so it widens unless far more rows lie on one side of its centre than on the other.
    """
    places = np.quantile(estimate, np.linspace(0.05, 0.95, 19))
    distance, third = np.abs(estimate - places[:, None]) / se, len(se) // 3
    start = places[np.argmin(np.partition(distance, third, axis=1)[:, third])]
    centre, spread = _climb(estimate, se, start, _NARROW)
    apart = np.abs(places - centre)
    rivals = (distance < spread).sum(axis=1) * (apart > _APART * spread * np.median(se))
    has_rival = rivals.max() > _RIVAL * np.count_nonzero(np.abs(estimate - centre) < spread * se)
    imbalance = abs(np.sign(estimate - centre).sum()) / np.sqrt(len(se))
    kernel = float(np.interp(imbalance, _LOPSIDED, (_WIDE, _NARROW)))
    if has_rival or spread > _MAX_SPREAD:
        centre, kernel = float(np.median(estimate)), _WIDE
    centre, spread = _climb(estimate, se, centre, kernel)
    return Cluster(centre, (kernel + _MARGIN) * spread, float(has_rival * apart[np.argmax(rivals)]))


def _climb(estimate: Floats, se: Floats, centre: float, kernel: float) -> tuple[float, float]:
    """The nearest mode, by mean shift, and the sd on its narrower side, where fewer changed rows lie."""
    for _ in range(_CLIMBS):
        z = (estimate - centre) / se
        halves = [np.median(side) for side in (z[z > 0], -z[z < 0]) if len(side)]
        spread = max(min(halves, default=0.0) / special.ndtri(0.75), 1e-6)
        weights = np.exp(-0.5 * np.square(z / (kernel * spread))) / se + 1e-300
        step = weights @ (estimate - centre) / weights.sum()
        centre += step
        if abs(step) < 0.005 * spread * np.median(se):
            break
    return float(centre), spread
