import numpy as np
import pytest

from support.low_rank_tables import filled

TABLE = np.array([[20.0, 22.0, np.nan], [np.nan, 10.0, 16.0], [30.0, 34.0, 26.0]])


@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        ("mean", {}, [21, 13]),
        ("mean", {"over": "sample"}, [21, 25]),
        ("mean", {"over": "table"}, [158 / 7] * 2),
        ("min", {}, [10, 10]),
        ("min", {"over": "sample"}, [16, 20]),
        ("min", {"over": "feature"}, [20, 10]),
        ("half_min", {}, np.log2([2**20 / 2, 2**10 / 2])),
        ("half_min", {"over": "table"}, [9, 9]),
        ("min_det", {}, [16.1, 20.1]),
        ("min_det", {"quantile": 0.5, "over": "table"}, [22, 22]),
        ("min_det", {"quantile": 0.25, "over": "feature"}, [20.5, 11.5]),
    ],
)
def test_summaries_worked_by_hand(method, options, expected):
    np.testing.assert_allclose(filled(TABLE, method, **options)[np.isnan(TABLE)], expected)
