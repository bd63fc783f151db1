"""Whether Rubin's rules keep the false discovery rate after each imputer, on the scoreboard's planted cases.

It gives the table in docs/methods/tests.md and the `keeps_fdr` of each imputer's record. Name imputers
on the command line to run those alone. Without names it takes all that give draws.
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
                yield {"imputer": name, "by_condition": by_condition, **found}


def markdown(found: pd.DataFrame) -> Iterator[str]:
    """For each imputer: across conditions and then within them, the mean and worst false share and recall."""
    for name, own in found.groupby("imputer", sort=False):
        cells = []
        for by_condition, part in own.groupby("by_condition"):
            share = f"{part['false_share'].mean():.1%} ({part['false_share'].max():.0%})"
            is_default = by_condition == imputers()[name].by_condition
            cells += [f"**{share}**" if is_default else share, f"{part['recall'].mean():.0%}"]
        yield f"| `{name}` | {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", pm.ProtmissWarning)
    names = sys.argv[1:] or [name for name, imputer in imputers().items() if imputer.keeps_fdr]
    print(*markdown(pd.DataFrame(scores(names))), sep="\n")
