"""Which column of a sample sheet names the samples, and which hold the condition, subject and batch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from protmiss._base.validation import is_blank
from protmiss.errors import warn
from protmiss.io._formats.table import plain_name

_NAMES_TEXT = """
    sample samples samplename sampleid run rawfile filename file label name rfilename runlabel
    runname reference spectrumfile experiment column channel id
"""
NAMES = tuple(_NAMES_TEXT.split())
"""The headers of a column of sample names, the likeliest first."""

ROLES = {
    "condition": (
        "condition",
        "conditions",
        "rcondition",
        "group",
        "groups",
        "samplegroup",
        "treatment",
        "class",
    ),
    "subject": ("subject", "subjectid", "bioreplicate", "patient", "patientid", "donor", "individual"),
    "batch": ("batch",),
}
_NESTED_SUBJECT = ("biologicalreplicate", "biorep")


def find_roles(headers: Iterable[str]) -> dict[str, str]:
    """Which header holds the condition, the subject and the batch."""
    titles = {plain_name(name): name for name in reversed(list(headers))}
    found = {role: [titles[name] for name in names if name in titles] for role, names in ROLES.items()}
    return {role: names[0] for role, names in found.items() if names}


def nested_subjects(columns: Mapping[str, Any], conditions: Iterable[Any]) -> list[str] | None:
    """Subjects from replicates numbered within each condition, if any subject has several samples."""
    nested = [
        cells for title in _NESTED_SUBJECT for name, cells in columns.items() if plain_name(name) == title
    ]
    if not nested or is_blank(pd.Series(nested[0], dtype=object)).any():
        return None
    subjects = [f"{a}_{b}" for a, b in zip(conditions, nested[0], strict=True)]
    return subjects if len(set(subjects)) < len(subjects) else None


def with_roles(design: pd.DataFrame) -> pd.DataFrame:
    """A design held in memory, with its columns recognised as those of a sheet are."""
    labels = {str(label): label for label in design.columns}
    roles = {role: name for role, name in find_roles(labels).items() if role not in labels}
    design = design.rename(columns={labels[name]: role for role, name in roles.items()})
    if "condition" not in design or not design.columns.is_unique:
        return design
    if plain_name(roles.get("subject", "")) == "bioreplicate":
        check_pairing(design[["subject", "condition"]].astype(str))
    if "subject" not in design:
        columns = {str(label): column for label, column in design.items()}
        if subjects := nested_subjects(columns, design["condition"]):
            design = design.assign(subject=subjects)
    return design


def check_pairing(design: pd.DataFrame) -> None:
    """MSstats takes a BioReplicate that is in two conditions for one subject; not all users know."""
    numbered = "subject" in design and design["subject"].str.isdecimal().all()
    if numbered and (design.groupby("subject")["condition"].nunique() > 1).any():
        warn(
            "the same replicate numbers are used in several conditions, so those samples are taken as "
            "paired; if they are not, give a sample sheet in which each subject has its own name"
        )
