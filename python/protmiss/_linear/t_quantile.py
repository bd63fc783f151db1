"""The critical values of Student's t."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from protmiss._base.arrays import Floats


def critical_t(df: Floats, confidence: float) -> Floats:
    """How many standard errors a two-sided interval reaches, for each of these degrees of freedom."""
    which, levels = pd.factorize(df, use_na_sentinel=False)
    tail = (1 - confidence) / 2
    t = -special.stdtrit(levels, tail)
    # Old SciPy releases give eight digits; a secant step gives the rest.
    here, beyond = special.stdtr(levels, -t), special.stdtr(levels, -t * (1 + 1e-6))
    step = np.divide(here - tail, here - beyond, out=np.zeros_like(t), where=here > beyond)
    return (t * (1 + 1e-6 * step))[which]
