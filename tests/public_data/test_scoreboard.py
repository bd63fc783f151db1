"""The default methods against the scoreboard's targets."""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import protmiss as pm


@pytest.fixture(scope="module")
def board(shared):
    folder = shared / "scoreboard"
    sys.path.insert(0, str(folder))
    import score

    sys.path.remove(str(folder))
    cases = list(score.cases.load(folder / "cases.json", shared / "data"))

    @cache
    def misses(task):
        own = [
            c for c in cases if c.kind in score.TASKS[task] and (task != "protein" or c.protein is not None)
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pm.ProtmissWarning)
            rows = [
                (task, c.name, "protmiss", *item) for c in own for item in score.run(task, c, None).items()
            ]
        ours = score.summary(pd.DataFrame(rows, columns=score.COLUMNS)).loc["protmiss"]
        return score.misses(task, ours, folder / "targets.tsv")

    return cases, score.metrics, misses


@pytest.mark.parametrize("task", ["impute", "diagnose", "feature", "protein"])
def test_targets(board, task):
    assert [miss for miss in board[2](task) if not miss.startswith("masked rmse")] == []


@pytest.mark.xfail(reason="not reached: see docs/validation/accuracy.md", strict=True)
def test_target_for_masked_cells(board):
    assert not any(miss.startswith("masked rmse") for miss in board[2]("impute"))


@pytest.mark.filterwarnings("ignore::protmiss.ProtmissWarning")
def test_draws_are_safe_under_rubins_rules(board):
    cases, metrics, _ = board
    shares = [
        metrics.score_test(
            case, pm.compare(pm.impute(pm.Dataset(case.values, case.design)), ("B", "A")), False
        )["false_share"]
        for case in cases
        if case.kind == "planted"
    ]
    assert np.mean(shares) <= 0.10, shares
