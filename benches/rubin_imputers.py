"""Whether Rubin's rules keep the false discovery rate after each imputer, on the scoreboard's planted cases.

It gives the table in docs/guide/imputing.md and the `keeps_fdr` of each imputer's record. Name imputers
on the command line to run those alone.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator

import pandas as pd

import protmiss as pm
from harness import shared
from protmiss.imputation import imputers

DRAWS = 20


def scores(names: Iterable[str]) -> Iterator[dict[str, object]]:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(shared("scoreboard")))
    import cases
    import metrics

    for case in cases.load(shared("scoreboard", "cases.json"), shared("data"), "planted"):
        data = pm.Dataset(case.values, case.design)
        for name in names:
            for by_condition in (False, True):
                filled = pm.impute(data, method=name, draws=DRAWS, by_condition=by_condition)
                found = metrics.score_test(case, pm.compare(filled, ("B", "A")), by_protein=False)
                yield {"imputer": name, "by_condition": by_condition, "draws": len(filled.draws), **found}


if __name__ == "__main__":
    warnings.simplefilter("ignore", pm.ProtmissWarning)
    groups = pd.DataFrame(scores(sys.argv[1:] or list(imputers()))).groupby(
        ["imputer", "by_condition"], sort=False
    )
    print(groups.mean().assign(worst_false_share=groups["false_share"].max()).round(3).to_string())
