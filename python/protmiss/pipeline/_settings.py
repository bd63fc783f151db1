"""The options of a run, gathered from a TOML file or an earlier run.json, and from keywords."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from protmiss._base import options as check
from protmiss.errors import InputError, did_you_mean, listing
from protmiss.pipeline import _record
from protmiss.pipeline._record import is_path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

STEPS = ("read", "filter", "normalize", "diagnose", "impute", "compare")
FORMATS = ("tsv", "csv", "parquet", "xlsx")
SKIP = "none"

_PATHS = (*_record.INPUTS, "out")
_DEFAULTS = {"input": None, "design": None, "out": None, "seed": 0, "alpha": 0.05, "format": "tsv"}
_DEFAULTS |= {"control": None, "min_peptides": 1, "weights": True, "proteome": None, "proteome_design": None}
RECORDED = tuple(name for name in _DEFAULTS if name != "out")
"""The options of the run as a whole that go in run.json."""
_OF_THE_RUN = ("data", "path", "design", "seed", "threads", "progress")
_LARGEST_CONFIG = 50_000_000


@dataclass(frozen=True)
class Settings:
    """Everything that decides what a run writes.

    `earlier` is the record that is being run again, and `given` names the options that override it.
    """

    input: Any
    design: Any
    proteome: Any
    proteome_design: Any
    out: Path | None
    seed: int
    alpha: float
    format: str
    control: str | None
    min_peptides: int
    weights: bool
    steps: dict[str, dict[str, Any]]
    config: Path | None
    earlier: dict[str, Any] | None
    given: frozenset[str]


def gather(config: Any, given: Mapping[str, Any]) -> Settings:
    """Lay the keywords that were `given` over the options in the file `config`, if there is one."""
    given = {name: value for name, value in given.items() if value is not None}
    if config is None and is_path(given.get("input")) and Path(given["input"]).suffix in (".json", ".toml"):
        config = given.pop("input")
    _refuse_unknown(given, "run")
    stored: dict[str, Any] = {}
    earlier = None
    if config is not None:
        config = _path("config", config)
        stored, earlier = _load(config, given)
    _drop_replaced(stored, given)
    merged = _DEFAULTS | stored | given
    if merged["input"] is None:
        raise InputError("there is no table to analyse; name a file, or set input in the options file")
    steps = {name: _step(name, stored.get(name)) | _step(name, given.get(name)) for name in STEPS}
    return Settings(
        input=merged["input"],
        design=merged["design"],
        proteome=merged["proteome"],
        proteome_design=merged["proteome_design"],
        out=None if merged["out"] is None else _folder(merged["out"]),
        seed=check.seed(merged["seed"]),
        alpha=check.number("alpha", merged["alpha"], 0, 1, strict=True),
        format=check.choice("format", merged["format"], FORMATS),
        control=_condition(merged["control"]),
        min_peptides=check.integer("min_peptides", merged["min_peptides"], 1),
        weights=check.flag("weights", merged["weights"]),
        steps=steps,
        config=config,
        earlier=earlier,
        given=frozenset(given),
    )


def _drop_replaced(stored: dict[str, Any], given: Mapping[str, Any]) -> None:
    """A control replaces a stored contrast, and a contrast a stored control."""
    asks = ("contrast", "omnibus")
    if "control" in given:
        stored["compare"] = {
            k: v for k, v in _step("compare", stored.get("compare")).items() if k not in asks
        }
    elif any(key in _step("compare", given.get("compare")) for key in asks):
        stored.pop("control", None)


def _condition(value: Any) -> str | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, str | Real)):
        raise InputError(f"control is {value!r}; set it to the name of one condition")
    return None if value is None else str(value)


def _path(name: str, value: Any) -> Path:
    if not is_path(value) or value == "":
        raise InputError(f"{name} is {value!r}; set it to a path")
    return Path(os.path.expanduser(value))


def _folder(value: Any) -> Path:
    folder = _path("out", value)
    if folder.suffix[1:].lower() in (*FORMATS, "html", "txt", "xls") and not folder.exists():
        raise InputError(
            f"the output {str(folder)!r} looks like a file, but a run writes a folder; "
            "name a folder, and choose the kind of tables with format="
        )
    return folder


def _refuse_unknown(names: Mapping[str, Any], where: str) -> None:
    known = [*_DEFAULTS, *STEPS]
    for name in names:
        if name not in known:
            raise InputError(
                f"{where} has no option {name!r}{did_you_mean(name, known)}; "
                f"a step's options go under its name, one of {listing(STEPS, 6)}"
            )


def _step(name: str, value: Any) -> dict[str, Any]:
    """One step's keywords. A bare name stands for its method."""
    if value is None:
        return {}
    if isinstance(value, str) and name not in ("read", "filter"):
        return {"method": value}
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} is {value!r}; set it to a table of that step's options")
    for key in value:
        if key in _OF_THE_RUN:
            raise InputError(f"{key} cannot be set for {name} alone; set it for the whole run")
    return dict(value)


def _load(path: Path, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The options in a file, with paths taken from its folder, and the record if it is a run.json."""
    name = repr(str(path))
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_CONFIG)
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        is_record = text.lstrip().startswith("{")
        content = json.loads(text) if is_record else tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read {name} ({error.strerror}); check the path") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid TOML or a whole run.json ({error}); "
            "save it as UTF-8, with text in quotes and Windows paths in 'single' ones"
        ) from None
    stored = _record.options_to_repeat(content, path, given) if is_record else content
    _refuse_unknown(stored, name)
    for key in _PATHS:
        if stored.get(key) is not None:
            stored[key] = path.parent / _path(f"{key} in {name}", stored[key])
    return stored, content if is_record else None
