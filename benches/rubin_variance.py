"""Rubin's two variances on the scoreboard's planted cases, for the table in docs/methods/tests.md."""

import sys
import warnings
from collections.abc import Iterator

import pandas as pd

import protmiss as pm
from harness import shared

IMPUTERS = ("mle", "norm", "knn", "mi")
DRAWS = 20


def scores() -> Iterator[dict[str, object]]:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(shared("scoreboard")))
    import cases
    import metrics

    for case in cases.load(shared("scoreboard", "cases.json"), shared("data"), "planted"):
        data = pm.Dataset(case.values, case.design)
        for imputer in IMPUTERS:
            filled = pm.Imputation.from_draws(data, pm.impute(data, method=imputer, draws=DRAWS).draws)
            for variance in ("contrast", "projection"):
                table = pm.compare(filled, ("B", "A"), variance=variance)
                yield {
                    "imputer": imputer,
                    "variance": variance,
                    **metrics.score_test(case, table, by_protein=False),
                }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pm.ProtmissWarning)
    print(pd.DataFrame(scores()).groupby(["imputer", "variance"], sort=False).mean().round(3))
