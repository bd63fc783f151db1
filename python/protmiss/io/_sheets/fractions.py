"""Add up the runs that are fractions of one sample."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss._base.headers import ROLES, kind_of, of_kind
from protmiss._base.history import Step
from protmiss._base.labels import Labels, as_text, determines, repeats, together
from protmiss.dataset import Dataset
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io._sample_names import run_name
from protmiss.io._sheets import runs
from protmiss.io._sheets.replicates import with_subjects

_IN_NAME = re.compile(r"(?i)(?<![a-z])(?:f|fr|frac|fraction|fxn?)[ _.-]?(\d+)")
_IDENTIFYING = ("specimen", "biological replicate", "replicate", "technical replicate", "channel")
_NEAR_ZERO = 2.0  # log2 ratios and centred values lie closer to zero than this, and intensities do not


def fractions_in_names(design: pd.DataFrame, names: list[str]) -> list[str] | None:
    """The fraction of each run, if the runs of each sample are named ``..._F1``, ``..._F2`` and so on."""
    sample = of_kind(design.columns, "subject") + of_kind(design.columns, "specimen")
    found = [_IN_NAME.findall(run_name(name)) for name in names]
    if not sample or not all(found) or of_kind(design.columns, "fraction"):
        return None
    parts, conditions = [numbers[-1] for numbers in found], as_text(design["condition"])
    groups = together(conditions, as_text(design[sample[0]]))
    # Each sample must have the same few numbers, or they may be wells or Proteome Discoverer's files.
    complete = len(set(together(groups, parts))) == len(parts) == len(set(groups)) * len(set(parts))
    return parts if complete and repeats(groups) and not determines(conditions, groups) else None


def add_fractions(data: Dataset) -> Dataset:
    """The table with one column for each sample, if its design numbers fractions; otherwise `data`."""
    design, names = data.design, list(map(str, data.samples))
    header = runs.numbered_column(design, "fraction")
    if header is None:
        return data
    groups = _samples(design, header, names)
    if groups is None or not repeats(groups):
        return data
    columns: dict[Hashable, list[int]] = {}
    for j, group in enumerate(groups):
        columns.setdefault(group, []).append(j)
    members = list(columns.values())
    array = _summed(data.array, members)
    shared = [
        name
        for name, column in design.items()
        if name in ROLES or (name != header and determines(groups, as_text(column)))
    ]
    design = design[shared].iloc[[own[0] for own in members]]
    parts = [[names[j] for j in own] for own in members]
    samples = _names(design, parts)
    design = with_subjects(design.set_axis(pd.Index(samples, name="sample", dtype=object)), samples)
    sizes = sorted(map(len, members))
    uneven = f" (from {sizes[0]} to {sizes[-1]} each, which can bias them)" if sizes[0] < sizes[-1] else ""
    warn(
        f"{len(names):,} runs are fractions of {counted(len(samples), 'sample')}{uneven}; their intensities "
        f"were added; to keep them apart, give the sheet's column {header!r} another name"
    )
    step = Step("add_fractions", {"runs": dict(zip(samples, parts, strict=True))})
    values = pd.DataFrame(array, data.index, design.index, copy=False)
    return Dataset(values, design, data.features, history=[*data.history, step], copy=False)


def _samples(design: pd.DataFrame, header: Any, names: list[str]) -> Labels | None:
    """A label for each run that its fellow fractions share; None if the sheet leaves that open."""
    parts = as_text(design[header])
    known = [name for name in design if name in ROLES[:2] or kind_of(name) in _IDENTIFYING]
    known = [name for name in known if name in ROLES or repeats(as_text(design[name]))]
    groups: Labels = together(*(as_text(design[name]) for name in known))
    groups = [group if part else name for group, part, name in zip(groups, parts, names, strict=True)]
    groups = runs.split_groups(groups, parts, design.drop(columns=header), names)
    if not repeats(together(groups, parts)):
        return groups
    if "subject" in design:  # each fraction was injected more than once
        count: Counter[Hashable] = Counter()
        rounds = []
        for run in together(groups, parts):
            count[run] += 1
            rounds.append(count[run])
        return together(groups, rounds)
    warn(
        f"column {header!r} marks fractions, but nothing says which belong together, so they were not added "
        "and count as independent samples; add a column 'subject' that names the sample behind each run"
    )
    return None


def _summed(values: Floats, members: list[list[int]]) -> Floats:
    """The log2 of the summed intensities; a gap where no fraction has a value."""
    some = values[:: max(1, len(values) // 1000)]
    if abs(np.median(some[~np.isnan(some)]) if not np.isnan(some).all() else np.inf) < _NEAR_ZERO:
        raise InputError(
            "the runs are fractions, but their values look like ratios or are centred, and cannot be added; "
            "export intensities, or combine the fractions in the search engine"
        )
    sums = np.empty((len(values), len(members)))

    def add(rows: slice) -> None:
        raw = np.nan_to_num(np.exp2(values[rows]))
        total = np.column_stack([raw[:, own].sum(axis=1) for own in members])
        sums[rows] = np.log2(np.where(total > 0, total, np.nan))

    runtime.map_rows(add, values, "Adding fractions")
    return sums


def _names(design: pd.DataFrame, parts: list[list[str]]) -> list[str]:
    """The sheet's names for the samples; or else what the names of each one's runs begin with."""
    offers = [as_text(design[header]) for header in of_kind(design.columns, "specimen")]
    starts = [_common_start([run_name(name) for name in own]) for own in parts]
    offers.append([re.sub(r"(?i)([\W_]+(f|fr|frac|fraction|fxn?)[\W_]?0*)?[\W_]*$", "", s) for s in starts])
    offers += [as_text(design[header]) for header in of_kind(design.columns, "subject")]
    return next((names for names in offers if all(names) and not repeats(names)), [p[0] for p in parts])


def _common_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)


def check_named_fractions(design: pd.DataFrame) -> None:
    """Fractions such as "nuclear" and "cytosolic" are a factor of the study, and are not added."""
    for header in of_kind(design.columns, "fraction"):
        labels = as_text(design[header])
        if design[header].dtype.kind in "OU" and not determines(as_text(design["condition"]), labels):
            warn(
                f"column {header!r} holds names ({listing(dict.fromkeys(labels), 3)}), so its runs were not "
                "added up as fractions; number them 1, 2, ... for that, or put the column in a formula"
            )
