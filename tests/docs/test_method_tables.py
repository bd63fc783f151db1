"""The manual's tables of imputers say what the registry says."""

from pathlib import Path

import pytest

import protmiss as pm
from protmiss._base.options import defaults
from protmiss.errors import collect_warnings
from protmiss.imputation import imputers
from protmiss.imputation._builtin import IMPUTERS
from support.low_rank_tables import hide, low_rank

BUILT_IN = {name: imputer for name, imputer in imputers().items() if imputer.family != "user"}


def table(heading, page="imputers"):
    """The first table under a heading, by its first column."""
    page = (Path(__file__).parents[2] / f"docs/methods/{page}.md").read_text(encoding="utf-8")
    first = next(
        part for part in page.split(f"## {heading}\n")[1].split("\n\n") if part.strip().startswith("|")
    )
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in first.strip().splitlines()[2:]]
    return {row[0].strip("`"): row[1:] for row in rows}


def test_no_method_is_missing_or_invented():
    assert set(table("Methods")) == set(BUILT_IN)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_row_is_true_of_its_method(name):
    imputer = BUILT_IN[name]
    with collect_warnings():
        result = pm.impute(hide(low_rank(30, 4, noise=0.3)), method=name)
    answers = ["yes" if fact else "no" for fact in (imputer.by_condition, result.sd is not None)]
    assert table("Methods")[name][:4] == [imputer.family, imputer.mechanism, *answers]


def test_options_and_their_defaults():
    expected = {
        imputer.name: [
            ", ".join(f"`{k}={v!r}`" for k, v in defaults(imputer.function).items()).replace("'", '"')
        ]
        for imputer in IMPUTERS
        if defaults(imputer.function)
    }
    assert table("Options") == expected


def test_each_verdict_on_the_false_discovery_rate_follows_from_the_measured_table():
    verdicts = {}
    for name, cells in table("Which imputers keep the false discovery rate", "tests").items():
        across, within = (float(cell.strip("*").partition("%")[0]) for cell in cells[::2])
        assert across < 5
        assert cells[2 * BUILT_IN[name].by_condition].startswith("**")
        verdicts[name] = "always" if within < 5 else "across conditions"
    assert verdicts == {name: imputer.keeps_fdr for name, imputer in BUILT_IN.items() if imputer.keeps_fdr}
