import numpy as np
import pytest

import protmiss as pm

PATTERNS = ["xxxxx", "xxx..", "x..x.", "...xx", "x....", "....."]
DATA = pm.Dataset(np.where([[c == "x" for c in row] for row in PATTERNS], 20.0, np.nan), list("AAABB"))


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"min_observed": 0}, [0, 1, 2, 3, 4, 5]),
        ({"min_observed": 2}, [0, 1, 2, 3]),
        ({"min_observed": 2, "within": "any"}, [0, 1, 3]),
        ({"within": "each"}, [0, 2]),
        ({"min_share": 0.6}, [0, 1]),
        ({"min_share": 1, "within": "any"}, [0, 1, 3]),
        ({"min_share": 1 / 3, "within": "each"}, [0, 2]),
        ({"min_share": 1, "min_observed": 3, "within": "any"}, [0, 1]),
    ],
)
def test_rules(options, kept):
    result = pm.filter_features(DATA, **options)
    assert list(result.index) == kept
    assert sum(result.history[-1].dropped.values()) == 6 - len(kept)


def test_empty_rows_are_counted_apart():
    dropped = pm.filter_features(DATA, min_observed=2).history[-1].dropped
    assert dropped == {"no observed value": 1, "fewer than 2 observed values": 1}


@pytest.mark.parametrize(
    "options", [{"min_observed": 6}, {"min_observed": 0.5}, {"min_share": 50}, {"within": "all"}]
)
def test_refusals(options):
    with pytest.raises(pm.InputError, match=next(iter(options))):
        pm.filter_features(DATA, **options)
