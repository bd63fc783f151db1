"""Choose the columns of a sample sheet that hold the condition, the subject and the batch.

A chosen column takes the role's name, and its own is remembered, so that a formula may use either.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import headers
from protmiss._base.headers import ORGANISMS, PEOPLE, PLEXES, RESERVED_WORDS, of_kind, word_of
from protmiss._base.labels import as_text, determines, repeats
from protmiss._base.validation import ONE_CONDITION
from protmiss.errors import listing, warn
from protmiss.io._sheets import runs
from protmiss.io._sheets.cells import UNKNOWN, ages, as_count
from protmiss.io._sheets.fractions import check_named_fractions, fractions_in_names
from protmiss.io._sheets.replicates import with_subjects


def with_roles(design: pd.DataFrame) -> pd.DataFrame:
    """A design held in memory, with its columns recognised as those of a sheet are."""
    if not design.columns.is_unique or design.empty:
        return design
    design = design.copy()
    for header in design:
        if (years := ages(str(header), as_text(design[header]))) is not None:
            design[header] = years.to_numpy()
    names = list(map(str, design.get("sample", design.index)))
    if of_kind(design.columns, "condition"):
        return settle(design, names)
    return settle(design.assign(condition=ONE_CONDITION), names).drop(columns="condition")


def settle(design: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The design with a column ``condition``, and the ``subject`` and ``batch`` that its columns imply."""
    header = of_kind(design.columns, "condition")[0]
    conditions = as_text(design[header])
    design = _give(design, "condition", header, conditions)
    if (header := _subject_header(design, conditions)) is not None:
        design = _give(design, "subject", header, _subjects(as_text(design[header]), names))
        if word_of(header) not in PEOPLE:
            check_pairing(design, header)
    if (header := _batch_header(design, conditions)) is not None:
        design = _give(design, "batch", header, _batches(as_text(design[header]), names))
    for role in design.columns.intersection(list(headers.ROLES)):
        _check_spelling(role, as_text(design[role]))
    if (fractions := fractions_in_names(design, names)) is not None:
        design = design.assign(fraction=fractions)
    if runs.numbered_column(design, "fraction") is not None:
        return design  # subjects are found once the fractions have been added
    check_named_fractions(design)
    return with_subjects(design, names)


def _give(design: pd.DataFrame, role: str, header: Any, labels: list[str]) -> pd.DataFrame:
    design = design.copy()
    if header != role and headers.squeezed(header) in headers.SYNONYMS:
        design.attrs[headers.OWN_HEADERS] = {**design.attrs.get(headers.OWN_HEADERS, {}), role: str(header)}
        design, header = design.rename(columns={header: role}), role
    design[role] = design[header] = np.array(labels, dtype=object)
    return design


def _subject_header(design: pd.DataFrame, conditions: list[str]) -> Any:
    """Beside an animal's name, a column such as ``animal`` may hold its species or its strain."""
    for header in of_kind(design.columns, "subject"):
        labels = as_text(design[header])
        distinct = {label.lower() for label in labels}
        if word_of(header) not in ORGANISMS:
            return header
        if distinct <= {*ORGANISMS, *UNKNOWN} or len(distinct) == 1:
            continue
        if any(map(str.isdecimal, "".join(distinct))) or not determines(conditions, labels):
            return header
        warn(
            f"column {header!r} has one value in each condition, and was taken for a strain; if it names "
            "individuals, whose runs are technical replicates, call it 'subject'"
        )
    return None


def _subjects(labels: list[str], names: list[str]) -> list[str]:
    """A sample whose subject is not known is a subject of its own."""
    unknown = [not label or label.lower() in RESERVED_WORDS for label in labels]
    if any(unknown):
        lacking = [name for name, lacks in zip(names, unknown, strict=True) if lacks]
        warn(f"sample {listing(lacking, 3)} has no subject in the sample sheet; each counts as its own")
    gaps = [
        label for label, lacks in zip(labels, unknown, strict=True) if not lacks and label.lower() in UNKNOWN
    ]
    if repeats(gaps):
        warn(
            f"several samples have the subject {gaps[0]!r}, and are taken to share one; "
            "if it is not known, leave those cells empty"
        )
    taken = set(labels)
    own = [f"{name} (no subject)" if name in taken else name for name in names]
    return [name if lacks else label for name, label, lacks in zip(own, labels, unknown, strict=True)]


def _batch_header(design: pd.DataFrame, conditions: list[str]) -> Any:
    """A column called ``batch`` or ``plex`` is taken at its word; a plate, only if a test can bear it."""
    chosen = None
    for header in of_kind(design.columns, "batch"):
        labels = as_text(design[header])
        plex = word_of(header) in PLEXES or (
            word_of(header) == "mixture" and of_kind(design.columns, "channel")
        )
        if chosen is None and headers.squeezed(header) == "batch":
            chosen = header
        elif len(set(labels) - {""}) < 2 or not repeats(labels):
            continue
        elif chosen is not None:
            if not determines(as_text(design[chosen]), labels):
                warn(
                    f"the batches are those of column {chosen!r}; to allow for {header!r} too, name both in "
                    f"a formula, such as '~ condition + {chosen} + {header}'"
                )
        elif plex or can_separate(conditions, labels):
            chosen = header
        else:
            warn(
                f"column {header!r} was not used as the batch, because its effect cannot be told apart from "
                f"the conditions'; a difference between conditions may be one of {header!r}"
            )
    return chosen


def can_separate(conditions: list[str], batches: list[str]) -> bool:
    """Whether batches link all conditions, and leave some freedom to estimate the variance."""
    pairs = set(zip(conditions, batches, strict=True))
    reached, size = {conditions[0]}, 0
    while len(reached) > size:
        size, shared = len(reached), {batch for condition, batch in pairs if condition in reached}
        reached = {condition for condition, batch in pairs if batch in shared}
    return reached == set(conditions) and len(conditions) >= len(reached) + len(set(batches))


def _batches(labels: list[str], names: list[str]) -> list[str]:
    """Blank cells form one batch. A reserved word promises nothing in common, so each stands alone."""
    blank = [name for name, label in zip(names, labels, strict=True) if not label]
    hidden = [name for name, label in zip(names, labels, strict=True) if label.lower() in RESERVED_WORDS]
    if len(hidden) == len(names):
        return ["unknown"] * len(names)
    if len(hidden) == 1 and not blank:
        blank, hidden = hidden, []
    if blank:
        warn(
            f"sample {listing(blank, 3)} has no batch in the sample sheet; such samples form one batch, "
            "'unknown'"
        )
    if hidden:
        warn(
            f"sample {listing(hidden, 3)} has no batch in the sample sheet, so each forms its own and adds "
            "nothing to a test; fill them in, or leave the batch out"
        )
    stand_ins = dict.fromkeys(blank, "unknown") | {name: f"unknown ({name})" for name in hidden}
    return [stand_ins.get(name, label) for name, label in zip(names, labels, strict=True)]


def _check_spelling(role: str, labels: list[str]) -> None:
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        spellings["".join(as_count(label).casefold().split())].append(label)
    for alike in spellings.values():
        if len(alike) > 1:
            warn(f"the {role} labels {listing(alike)} differ only in case or spaces; both are kept")


def check_pairing(design: pd.DataFrame, header: Any = "replicate") -> None:
    """Mouse 1 of one condition and mouse 1 of another count as one animal; not all users mean that."""
    numbered = "subject" in design and design["subject"].str.isdecimal().all()
    if numbered and (design.groupby("subject")["condition"].nunique() > 1).any():
        warn(
            f"the same {header} numbers are used in several conditions, so those samples are taken as "
            "paired; if they are not, give a sample sheet in which each subject has its own name"
        )
