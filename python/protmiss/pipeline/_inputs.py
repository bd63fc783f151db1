"""A run's inputs: its table, and for modified sites perhaps the proteome beside it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from protmiss._base.headers import squeezed
from protmiss._preparation import filter_features, normalize
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, collect_warnings, warn
from protmiss.io import read, read_design
from protmiss.io._sheets.fractions import add_fractions
from protmiss.io._sheets.roles import with_roles
from protmiss.pipeline._record import is_path


def load(source: Any, design: Any, keywords: Mapping[str, Any]) -> Dataset:
    """A file or a table in memory, under a design that means the same for both. `keywords` are `read`'s."""
    if is_path(source):
        return read(source, design=design, **keywords)
    if keywords:
        raise InputError("the options for read apply to a file, not to a table in memory; leave them out")
    data = as_dataset(source)
    if design is None:
        return data
    if isinstance(design, pd.DataFrame):
        design = with_roles(design)
    return add_fractions(data.with_design(read_design(design) if is_path(design) else design))


def load_proteome(
    source: Any, design: Any, sites: Dataset, sites_design: Any, formula: Any
) -> Dataset | None:
    """The proteome, prepared with the default options, as the user's own describe the table of sites.

    Without a sheet of its own a file is read with the sites' sheet, unless that names the proteome's samples.
    """
    if source is None:
        if design is not None:
            raise InputError(
                "there is a sample sheet for a proteome, but no proteome; give one with proteome="
            )
        return None
    names_them = any(squeezed(header).startswith("proteome") for header in sites.design)
    if design is None and is_path(source) and not names_them:
        design = sites_design
    with collect_warnings() as messages:
        data = filter_features(load(source, design, {}))
        has_terms = design is not None and set(sites.design) <= set(data.design)
        data = normalize(data, **normalizing({}, formula if has_terms else None))
    for message in messages:
        warn(f"in the proteome, {message}")
    return data


def normalizing(keywords: Mapping[str, Any], formula: str | None) -> dict[str, Any]:
    """The keywords of `normalize`, which must guard the same differences that are to be tested."""
    return {"formula": formula, **keywords} if formula else dict(keywords)


def checksums(data: Dataset | None, source: Any, names: tuple[str, str]) -> dict[str, Any]:
    """Under `names`, the SHA-256 of the table and of its sheet, if they were read from files just now."""
    facts = data.history[0].details if data is not None and is_path(source) else {}
    return dict(zip(names, (facts.get("sha256"), facts.get("design_sha256")), strict=True))


def paths(*tables: Dataset | None) -> list[Path]:
    """The files that some tables came from."""
    steps = [step for data in tables if data is not None for step in data.history]
    found = [step.details.get(key) for step in steps for key in ("path", "design_path")]
    return [Path(os.path.expanduser(path)) for path in found if path]
