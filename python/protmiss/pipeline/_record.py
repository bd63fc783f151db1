"""run.json: what was run on what, in enough detail to run it again."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protmiss._native import __version__
from protmiss.errors import InputError, listing
from protmiss.report._analysis import Analysis

NAME = "run.json"
INPUTS = ("input", "design", "proteome", "proteome_design")
"""The options that may name a file to read."""

_FORMAT, _VERSION = "protmiss run", 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib")
_IN_MEMORY = "in memory"


def build(
    analysis: Analysis,
    options: Mapping[str, Any],
    checksums: Mapping[str, Any],
    warnings: list[str],
    files: Mapping[str, str],
) -> bytes:
    """The record. It names no time, thread count or output folder, so a rerun gives the same bytes."""
    steps = [asdict(step) for step in analysis.data.history]
    for step in steps:  # they stand once, under "options" and "checksums"
        for key in ("path", "sha256", "design_path", "design_sha256"):
            step["details"].pop(key, None)
    for name, part in (("diagnose", analysis.diagnosis), ("impute", analysis.imputation)):
        if part is not None:
            steps.append({"name": name, "details": {"method": part.method, **part.options}, "dropped": {}})
    steps += [
        {"name": "compare", "details": level.settings, "dropped": {}} for level in analysis.levels[::-1]
    ]
    if analysis.proteins is not None:
        steps += [asdict(step) for step in analysis.proteins.data.history[len(analysis.data.history) :]]
    libraries = {name: version(name) for name in _LIBRARIES}
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "versions": {"protmiss": __version__, "python": platform.python_version(), **libraries},
        "options": {name: _absolute(value) if name in INPUTS else value for name, value in options.items()},
        "checksums": dict(checksums),
        "features": analysis.data.shape[0],
        "samples": analysis.data.shape[1],
        "steps": steps,
        "warnings": warnings,
        "files": dict(files),
    }
    strict = json.loads(json.dumps(record, default=_plain, skipkeys=True), parse_constant=lambda _: None)
    return (json.dumps(strict, indent=2) + "\n").encode()


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _absolute(value: Any) -> Any:
    if is_path(value):
        return os.path.abspath(os.path.expanduser(value))
    return None if value is None else {_IN_MEMORY: type(value).__name__}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, Mapping):
        return dict(value)
    return {_IN_MEMORY: type(value).__name__}


def _in_memory(value: Any) -> bool:
    return isinstance(value, dict) and _IN_MEMORY in value


def _is_record(content: Any) -> bool:
    parts = ("options", "checksums", "files", "versions")
    return (
        isinstance(content, dict)
        and content.get("format") == _FORMAT
        and all(isinstance(content.get(part), dict) for part in parts)
    )


def options_to_repeat(record: Any, path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of an earlier run. A file that has moved is looked for beside the record."""
    name = repr(str(path))
    if isinstance(record, dict) and record.get("format") == _FORMAT and record.get("version") != _VERSION:
        raise InputError(
            f"{name} has format version {record.get('version')!r}, and this protmiss reads version "
            f"{_VERSION}; upgrade protmiss"
        )
    if not _is_record(record):
        raise InputError(f"{name} is not the run.json of a protmiss run; write options as TOML")
    options = dict(record["options"])
    lost = [key for key, value in options.items() if _in_memory(value) and key not in given]
    for step, keywords in options.items():
        if isinstance(keywords, dict):
            again = given[step] if isinstance(given.get(step), Mapping) else {}
            lost += [
                f"{step}.{key}" for key, value in keywords.items() if _in_memory(value) and key not in again
            ]
    if lost:
        raise InputError(f"{name} does not hold {listing(lost)}, which came from memory; pass that again")
    for key in INPUTS:
        if key in given:
            options.pop(key, None)
        elif isinstance(options.get(key), str) and not os.path.exists(options[key]):
            beside = path.parent / options[key].replace("\\", "/").rpartition("/")[2]
            if not beside.is_file():
                raise InputError(f"{name} names {options[key]!r}, which is gone; put it beside run.json")
            options[key] = beside.absolute()
    return options


def files_in(folder: Path) -> dict[str, Any]:
    """The checksum of each file that the last run wrote in a folder, as far as its record can be read."""
    try:
        content = json.loads((folder / NAME).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return dict(content["files"]) if _is_record(content) else {}
