"""How much of a noisy sample's extra noise sways what is detected.

If noise comes before detection, as when amounts really vary, the faint values that are seen are the lucky
ones and lie too high. If it comes after, as with poor integration of peaks, they do not. A test that
expects the wrong one takes a noisy group's ordinary gaps for a change. A table cannot tell the two apart,
because real changes mimic that luck, so a fixed share of the extra noise is taken to come before.
"""

from __future__ import annotations

import numpy as np

from protmiss._base.arrays import Floats
from protmiss._selection.constants import SWAYING_SHARE, USUAL_NOISE


def sway_of(noise: Floats) -> Floats:
    """The share of each sample's whole noise that sways detection."""
    usual = USUAL_NOISE * np.sort(noise)[(len(noise) - 1) // 2]
    return 1 - (1 - SWAYING_SHARE) * np.maximum(1 - usual / noise, 0.0)
