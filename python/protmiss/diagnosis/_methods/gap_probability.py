"""From a sample's share of MCAR gaps to each gap's probability (Giai Gianetto et al. 2020, 3.3 and 3.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from protmiss._base.arrays import Floats

_MAX_POINTS = 200
_MIN_POINTS = 20
_GRID = np.linspace(0, 1, 200)


@dataclass(frozen=True)
class QQLine:
    """The normal distribution of a sample's complete values, from the upper part of a Q-Q plot (equation 17).

    Attributes
    ----------
    normal, observed
        The points of the plot: standard normal quantiles, and those of the observed values.
    start
        The intensity from which the line was fitted.
    mean, sd
        The line's intercept and slope. `sd` is 0 if all observed values are equal.
    """

    normal: Floats
    observed: Floats
    start: float
    mean: float
    sd: float

    @classmethod
    def fit(cls, ordered: Floats, censored: float, start: float) -> QQLine:
        """Fit the sorted values above `start`, given that a share `censored` of lower ones is lost."""

        def points(first: int) -> tuple[Floats, Floats]:
            step = -(-(len(ordered) - first) // _MAX_POINTS)
            ranks = np.arange(first + step // 2, len(ordered), step)
            return ndtri(censored + (1 - censored) * (ranks + 0.5) / len(ordered)), ordered[ranks]

        least = max(_MIN_POINTS, len(ordered) // 20)
        first = max(0, min(int(np.searchsorted(ordered, start)), len(ordered) - least))
        z, x = points(first)
        if x[0] == x[-1]:
            z, x = points(first := 0)
        centred = z - z.mean()
        sd = float(centred @ (x - x[0]) / (centred @ centred)) if x[0] < x[-1] else 0.0
        return cls(*points(0), float(ordered[first]), float(x.mean() - sd * z.mean()), sd)


@dataclass(frozen=True)
class Posterior:
    """A gap's probability of being MCAR, against the highest value of its row (equation 21).

    Attributes
    ----------
    bound
        A grid of intensities.
    cdf_observed, cdf_complete
        The distribution functions of the observed values and of the fitted normal distribution.
    p_mcar
        The probability, which rises with the bound towards the sample's share of MCAR gaps.
    """

    bound: Floats
    cdf_observed: Floats
    cdf_complete: Floats
    p_mcar: Floats

    def at(self, bounds: Floats) -> Floats:
        return np.interp(bounds, self.bound, self.p_mcar)


def posterior(ordered: Floats, pi_na: float, pi_mcar: float, start: float) -> tuple[QQLine, Posterior]:
    """Both steps for one sample, whose gaps are taken to be MCAR above the intensity `start`."""
    line = QQLine.fit(ordered, pi_na * (1 - pi_mcar) / (1 - pi_na * pi_mcar), start)
    bound = ordered[0] + _GRID * (ordered[-1] - ordered[0])
    seen = np.searchsorted(ordered, bound, side="right") / len(ordered)
    complete = ndtr((bound - line.mean) / line.sd) if line.sd > 0 else seen
    # The share of all values that are MNAR and under the bound. It cannot fall as the bound rises.
    kept = (1 - pi_na) / (1 - pi_na * pi_mcar)
    censored = np.clip(np.maximum.accumulate(complete - kept * seen), 0, 1 - kept)
    random = pi_na * pi_mcar * (kept * seen + censored)
    p_mcar = random / np.maximum(random + (1 - pi_na * pi_mcar) * censored, np.finfo(float).tiny)
    p_mcar = np.minimum.accumulate(np.minimum(p_mcar, pi_mcar)[::-1])[::-1]
    return line, Posterior(bound, seen, complete, p_mcar)
