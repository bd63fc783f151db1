"""Find the subjects of a sheet that names none, from the way it numbers its replicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable

import pandas as pd

from protmiss._base.headers import kind_of, of_kind, word_of
from protmiss._base.labels import Labels, as_text, determines, repeats, together
from protmiss.errors import listing, warn
from protmiss.io._sheets import runs
from protmiss.io._sheets.cells import UNKNOWN

_REMEDY = "add a column 'subject' that names the animal, patient or culture behind each run"


def with_subjects(design: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """`design` with a ``subject``, if it has none and says that some runs share a biological sample."""
    if "subject" in design:
        return design
    conditions = as_text(design["condition"])
    subjects = _from_samples(design, conditions, names) or _from_injections(design, conditions, names)
    if subjects is None:
        _check_plain_replicates(design, conditions)
        return design
    return design.assign(subject=pd.Series(subjects, design.index, object))


def _from_samples(design: pd.DataFrame, conditions: list[str], names: list[str]) -> list[str] | None:
    """Biological replicates and samples are numbered within each condition, so none is paired."""
    for header in (*of_kind(design.columns, "biological replicate"), *of_kind(design.columns, "specimen")):
        labels = as_text(design[header])
        if kind_of(header) == "specimen" and determines(conditions, labels):
            continue  # it says what the samples are, such as "plasma"
        subjects = [
            name if label.lower() in UNKNOWN else f"{condition}_{label}"
            for name, condition, label in zip(names, conditions, labels, strict=True)
        ]
        if repeats(subjects):
            return subjects
    return None


def _from_injections(design: pd.DataFrame, conditions: list[str], names: list[str]) -> list[str] | None:
    header = runs.numbered_column(design, "technical replicate")
    if header is None:
        for header in of_kind(design.columns, "technical replicate"):
            if word_of(header).startswith("tech") and design[header].nunique() > 1:
                warn(
                    f"column {header!r} does not number the runs of each sample, so it was not used; "
                    f"{_REMEDY}"
                )
        return None
    parts = as_text(design[header])
    if not repeats(parts) and not word_of(header).startswith("tech"):
        return None  # the order of injection
    if "" not in parts and repeats(parts) and determines(parts, conditions):
        return parts  # runs of one sample share a label
    if not repeats(together(conditions, parts)):
        warn(
            f"by column {header!r}, the runs of each condition are technical replicates of one sample; they "
            "were tested as independent, so the results hold for these samples only; if that is wrong, "
            f"{_REMEDY}"
        )
        return None
    groups = runs.split_groups(conditions, parts, design.drop(columns=header), names)
    if repeats(together(groups, parts)):
        if (ordered := runs.split_by_order(groups, parts)) is None:
            warn(
                f"column {header!r} marks technical replicates, but nothing says which runs belong "
                f"together, so all count as independent and p-values will be too small; {_REMEDY}"
            )
            return None
        groups = ordered
        example = next(group for group, size in Counter(groups).items() if size > 1)
        first = [name for name, group in zip(names, groups, strict=True) if group == example]
        warn(
            f"by column {header!r} and the order of the rows, {listing(first)} are technical replicates of "
            f"one sample, and so on; if that is wrong, {_REMEDY}"
        )
    return _numbered(groups, conditions)


def _check_plain_replicates(design: pd.DataFrame, conditions: list[str]) -> None:
    """A plain ``replicate`` is never a subject, but runs that share it and all else are suspect."""
    header = runs.numbered_column(design, "replicate")
    if header is None or "" in (labels := as_text(design[header])) or determines(conditions, labels):
        return
    others = [cells for _, column in design.items() if repeats(cells := as_text(column))]
    if repeats(together(*others)):
        warn(
            f"some runs share their condition and their {header!r}, yet count as independent; if they are "
            f"technical replicates, {_REMEDY}"
        )


def _numbered(groups: Labels, conditions: list[str]) -> list[str]:
    """A name for each group: its condition, and its number there."""
    names: dict[Hashable, str] = {}
    count: Counter[str] = Counter()
    for group, condition in zip(groups, conditions, strict=True):
        if group not in names:
            count[condition] += 1
            names[group] = f"{condition}_{count[condition]}"
    return [names[group] for group in groups]
