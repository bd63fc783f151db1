"""How far a row has fallen where it has no value, learnt from the changes of all rows.

The distribution of falls is a smoothed histogram, fitted by EM. A row that was seen on both sides
adds its change. An absent row adds the falls that would have hidden it, in proportion to how common
they are. So where the seen changes are small, absences are put down to small falls, and only a crowd
of absent bright rows is evidence of large ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from protmiss._base.arrays import Floats, Ints
from protmiss._selection import constants

_STEP = 0.5
_SIZES = np.arange(-3.0, constants.MAX_FALL + _STEP / 2, _STEP)
_UNIDENTIFIED = constants.UNIDENTIFIED_SHARES[0] + constants.UNIDENTIFIED_SHARES[1] * special.ndtr(
    (_SIZES - constants.UNIDENTIFIED_FALL[0]) / constants.UNIDENTIFIED_FALL[1]
)
_PRIOR = sum(
    rows * special.softmax(-0.5 * np.square((_SIZES - mean) / sd)) for rows, mean, sd in constants.FALL_PRIOR
)
_BLUR = np.maximum(constants.FALL_BLUR * np.abs(_SIZES), 0.01)
_SMOOTHER = special.softmax(-0.5 * np.square((_SIZES[:, None] - _SIZES) / _BLUR), axis=0)
_FEW = 3.0  # rows that vanish, which are no sign yet that others go unidentified
_SHARE_EVIDENT = 0.1  # of unidentified rows: the rest lie near the curve, which explains them too; tuned
_MAX_ROWS, _EM_STEPS = 1000, 30


@dataclass(frozen=True)
class Falls:
    """For each absent row, in log2 units: its fall's posterior mean and variance.

    `farthest` is the 97.5% point given that the fall is large, which the row's own gaps never rule out.
    """

    mean: Floats
    variance: Floats
    farthest: Floats


def fit_falls(seen: Floats, seen_variance: Floats, height: Floats, width: Floats, switched: Floats) -> Falls:
    """`seen` are the measured falls, or NaN. An absent row lies `height` above a curve of this `width`.

    `switched` is each absent row's chance that the curves do not explain it.
    """
    known = np.isfinite(seen + seen_variance)
    seen, seen_variance = seen[known], seen_variance[known]
    some, weight = _thinned(seen)
    distance = np.clip(seen[some], _SIZES[0], _SIZES[-1])[:, None] - _SIZES
    measured = special.softmax(-0.5 * distance**2 / (seen_variance[some, None] + _STEP**2 / 4), axis=1)
    measured[measured < 1e-30] = 0.0  # subnormal numbers are slow
    # Rows go unidentified no more often than the curves fail to explain an absence.
    counts = _PRIOR + weight * measured.sum(axis=0)
    evidence = max(switched.sum() - _FEW, 0.0) / _SHARE_EVIDENT / (counts @ _UNIDENTIFIED)
    unidentified = np.outer(1 - switched * max(1 - evidence, 0.0), _UNIDENTIFIED)
    hidden = unidentified + (1 - unidentified) * special.ndtr((_SIZES - height[:, None]) / width[:, None])
    some, absent_weight = _thinned(height)
    likelihood = np.vstack([measured, hidden[some]])
    weights = np.r_[np.full(len(measured), weight), np.full(len(some), absent_weight)]
    for _ in range(_EM_STEPS):
        counts = _PRIOR + _SMOOTHER @ (counts * ((weights / (likelihood @ counts)) @ likelihood))

    posterior = hidden * counts
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = posterior @ _SIZES
    below = np.cumsum(posterior * (_SIZES >= constants.LARGE_FALL), axis=1)
    below /= below[:, -1:]
    last, rows = np.argmax(below >= 0.975, axis=1), np.arange(len(below))
    within = (below[rows, last] - 0.975) / (below[rows, last] - below[rows, last - 1])
    variance = np.maximum(posterior @ _SIZES**2 - mean**2, 0.0) + _STEP**2 / 12
    return Falls(mean, variance, _SIZES[last] + _STEP * (0.5 - within))


def _thinned(values: Floats) -> tuple[Ints, int]:
    """Evenly spaced ranks of the values, and how many values each stands for."""
    step = max(-(-len(values) // _MAX_ROWS), 1)
    return np.argsort(values.round(9))[step // 2 :: step], step
