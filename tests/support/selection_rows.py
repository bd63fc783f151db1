"""Five rows and a loss model, small enough for slow and obvious versions of the kernels."""

import numpy as np

from protmiss._base import runtime
from protmiss._selection.loss.parameters import LossParameters

NAN = np.nan
CURVES = LossParameters(
    np.array([21.0, 22.0, 21.5, 22.5, 21.2, 21.8]), np.linspace(0.02, 0.08, 6), 0.9, 0.7, np.ones(6)
)
CONDITIONS = [[0, 1, 2], [3, 4, 5]]
VALUES = np.array(
    [
        [23.0, 23.4, 22.9, 24.0, 24.2, 23.7],
        [22.1, NAN, 22.6, 23.0, 23.1, 22.5],
        [NAN, NAN, 21.9, NAN, 22.4, 22.0],
        [NAN, NAN, NAN, 23.5, 23.9, 23.2],
        [26.0, 26.3, NAN, 26.1, 26.6, 25.9],
    ]
)
NOISE, SWAY = np.array([4.0, 1.0, 0.5, 1.0, 3.0, 0.8]), np.array([0.4, 1.0, 1.0, 1.0, 0.6, 1.0])
JOB = runtime.job("test")
