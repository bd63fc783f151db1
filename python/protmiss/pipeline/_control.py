"""Comparing every condition with a control, and noticing when the user may have wanted that."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from typing import Any

import pandas as pd

from protmiss._base import options
from protmiss._linear.terms import default_terms
from protmiss.dataset import Dataset
from protmiss.errors import InputError
from protmiss.report._findings import Finding

# Words that name a control, from the surest down. Each must stand apart from other letters.
_CONTROLS = (
    "controls?|ctrl?s?|cntr?l|ctl|con",
    "igg|mock|vehicle|veh|dmso|untreated|unstimulated|uninfected|placebo|sham|beads|empty|scrambled?|scr",
    "wt|wild[ _-]?type|parental|healthy|normal|baseline|naive|neg|negative",
)


def with_control(keywords: Mapping[str, Any], data: Dataset, control: Any) -> dict[str, Any]:
    """The keywords of `compare`, with each other condition against `control`, if there is one."""
    if control is None:
        return dict(keywords)
    if keywords.get("contrast") is not None or keywords.get("omnibus"):
        other = "omnibus=True" if keywords.get("omnibus") else "contrast="
        raise InputError(f"both control= and {other} say what to compare; leave one of them out")
    if len(data.conditions) == 1:
        raise InputError(
            "a control needs other conditions to compare with it; give a sample sheet with design="
        )
    name = options.choice("the control", str(control), data.conditions)
    in_order = default_terms(data.design[["condition"]]).factors["condition"]
    return {**keywords, "contrast": [(other, name) for other in in_order if other != name]}


def named(results: pd.DataFrame) -> pd.DataFrame:
    """Results with a ``contrast`` column even if there is just one, as they have without a control."""
    if "contrast" not in results:
        results.insert(0, "contrast", results.attrs["settings"]["contrasts"][0]["name"])
    return results


def advice(keywords: Mapping[str, Any], data: Dataset) -> list[Finding]:
    """The flag to use, if all pairs were compared and a condition is named like a control."""
    if keywords.get("contrast") is not None or keywords.get("omnibus"):
        return []
    for words in _CONTROLS:
        pattern = re.compile(f"(?<![a-z])({words})(?![a-z])")
        for name in data.conditions:
            if pattern.search(name.lower()) or pattern.search(
                re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
            ):
                flag = f"--control {shlex.quote(name)}"
                text = f"{name} looks like a control. To compare each other condition with it, so that up "
                return [Finding("Direction", f"{text}means higher than in {name}, add {flag}")]
    return []
