"""One test's estimates as rows of the result: observed counts, a status, and nothing half-tested."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import count_rows
from protmiss._linear import Design
from protmiss.inference._contract import Estimates

STATUSES: Mapping[str, str] = MappingProxyType(
    {
        "ok": "Tested, with observed values in every group compared.",
        "absent_in_condition": "Tested, but never observed in one of the groups compared, "
        "so the size of the change rests on the gaps.",
        "peptides_disagree": "Tested, but many of the protein's peptides vanish from a group while the "
        "others hardly fall. If those others are the fewer, they were taken for wrong matches.",
        "absent_not_tested": "Never observed in one of the groups compared, which this method cannot test.",
        "no_values": "Not tested: never observed in any of the groups compared.",
        "too_few_values": "Not tested: too few observed values to estimate the variance.",
        "not_estimable": "Not tested: its gaps confound the change with subjects, batches or covariates.",
        "no_variance": "Not tested: its values do not vary within groups.",
        "too_sparse": "Not tested: observed in fewer samples than the test's filter asks for.",
    }
)
_CODES = {name: code for code, name in enumerate(STATUSES)}
_ESTIMATES = ("log2fc", "se", "ci_low", "ci_high", "statistic", "df")


@dataclass(frozen=True)
class Counts:
    """The observed samples of each row on a test's two sides, and whether a whole class has none.

    The sides of a joint test are the row's best and worst observed classes.
    """

    first: Ints
    second: Ints
    absent: Bools
    empty: Bools


def count_observed(seen: Bools, design: Design) -> list[Counts]:
    """`Counts` for each test of the design."""
    known: dict[bytes, Ints] = {}

    def count(samples: Bools) -> Ints:
        if (key := samples.tobytes()) not in known:
            known[key] = count_rows(seen, samples)
        return known[key]

    counts = []
    for contrast, classes in zip(design.contrasts, design.classes, strict=False):
        each = np.array(
            [count(classes == c) for c in np.unique(classes[classes >= 0])] or [count(classes < 0)]
        )
        most, fewest = each.max(axis=0), each.min(axis=0)
        first, second = (most, fewest) if design.joint else (count(contrast.first), count(contrast.second))
        counts.append(Counts(first, second, absent=(fewest == 0) & bool(contrast.variables), empty=most == 0))
    return counts


def p_values(estimates: Estimates, counts: Counts) -> Floats:
    """The method's p-values, never 0, and none for a row without an observed value."""
    return np.where(counts.empty, np.nan, np.clip(estimates.p_value, np.finfo(float).tiny, 1.0))


def columns(
    estimates: Estimates, counts: Counts, p_value: Floats, q_value: Floats, n_peptides: Ints | None
) -> dict[str, Any]:
    tested = ~np.isnan(p_value)

    def shown(values: Floats | None) -> Floats:
        return np.where(tested, np.nan if values is None else values, np.nan)

    status = np.where(tested, _CODES["ok"], _CODES["too_few_values"])
    status[counts.absent & tested] = _CODES["absent_in_condition"]
    for name, rows in estimates.statuses.items():
        status[rows] = _CODES[name]
    vague = np.isin(status, [_CODES["too_few_values"], _CODES["not_estimable"]])
    status[counts.absent & vague] = _CODES["absent_not_tested"]
    status[counts.empty] = _CODES["no_values"]
    return {
        **{name: shown(getattr(estimates, name)) for name in _ESTIMATES},
        "p_value": p_value,
        "q_value": q_value,
        **{name: shown(values) for name, values in estimates.columns.items()},
        "n_observed_1": counts.first,
        "n_observed_2": counts.second,
        **({} if n_peptides is None else {"n_peptides": n_peptides}),
        "status": np.array(list(STATUSES), dtype=object)[status],
    }
