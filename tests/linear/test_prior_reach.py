import numpy as np

import protmiss as pm


def test_a_trend_learnt_on_a_narrow_range_is_not_extrapolated_into_certainty():
    spreads = np.array([0.8, 0.4, 0.2, 0.1])[:, None]
    learnt = 20 + 0.01 * np.arange(4)[:, None] + spreads * [-1, 1, -1, 1]
    data = pm.Dataset(np.vstack([learnt, [25.0, np.nan, 25.1, np.nan]]), list("AABB"))
    bright = pm.compare(data, method="moderated_t").iloc[-1]
    assert bright["se"] > 0.1
    assert bright["p_value"] > 0.3
