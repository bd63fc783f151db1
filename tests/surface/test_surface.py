"""Programs written against a release keep working.

surface.txt holds one promise a line. Each must still be true; new ones are allowed. Run this file
as a script to add the new ones.
"""

import importlib
import inspect
import json
import re
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd

import protmiss as pm
from protmiss import diagnosis, evaluation, imputation, inference
from protmiss._base import limits
from protmiss._base.options import defaults
from protmiss._preparation.aggregation import grouping
from protmiss._preparation.aggregation import methods as aggregate_methods
from protmiss.cli import _main
from protmiss.errors import collect_warnings

SNAPSHOT = Path(__file__).with_name("surface.txt")
DOCS = Path(__file__).resolve().parents[2] / "docs"
MODULES = ["adapters", "cli", "diagnosis", "evaluation", "imputation", "inference", "io", "pipeline"]
MODULES += ["plots", "report"]
BUILT_BY_USERS = ("Dataset", "Fill", "ProtmissImputer")


def public():
    """Each public name with its object. One that is also at the top is listed only there."""
    for name in pm.__all__:
        yield name, getattr(pm, name)
    for module in MODULES:
        loaded = importlib.import_module(f"protmiss.{module}")
        yield from (
            (f"{module}.{name}", getattr(loaded, name)) for name in loaded.__all__ if name not in pm.__all__
        )


def signature(name, function):
    """A line for each parameter, and one for those that are required, so that none can be added."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for position, p in enumerate(parameters):
        default = "" if p.default is p.empty else f"={p.default!r}"
        if p.kind is p.VAR_KEYWORD:
            yield f"{name} takes further keywords"
        else:
            where = "keyword" if p.kind is p.KEYWORD_ONLY else f"argument {position}"
            yield f"{name} {where} {p.name}{default}"


def python_names():
    for name, thing in public():
        yield name
        if inspect.isfunction(thing) or name.endswith(BUILT_BY_USERS):
            yield from signature(name, thing)
        if inspect.isclass(thing):
            members = {
                *vars(thing),
                *(field.name for field in (fields(thing) if is_dataclass(thing) else ())),
            }
            for member in (member for member in members if not member.startswith(("_", "set_"))):
                yield f"{name}.{member}"
                if callable(value := getattr(thing, member, None)):
                    yield from signature(f"{name}.{member}", value)


def methods():
    tables = {
        "diagnose": diagnosis.METHODS,
        "impute": {name: m.function for name, m in imputation.imputers().items() if m.family != "user"},
        "compare": {name: method.function for name, method in inference.METHODS.items()},
        "aggregate": aggregate_methods.METHODS,
        "simulate": {name: method.function for name, method in evaluation.SIMULATORS.items()},
    }
    for verb, table in tables.items():
        for name, function in table.items():
            yield f"{verb} method {name}"
            yield from (
                f"{verb} method {name} option {key}={value!r}" for key, value in defaults(function).items()
            )
    yield from (f"aggregate shared {rule}" for rule in grouping.RULES)
    yield from (f"compare status {name}" for name in inference.STATUSES)
    yield from (f"benchmark mask {name}" for name in evaluation.MASKS)
    yield from (f"limit {name}" for name in limits.DEFAULTS)


def command_line():
    for name, command in _main.commands.commands.items():
        yield f"protmiss {name} requires ({', '.join(p.opts[-1] for p in command.params if p.required)})"
        for parameter in command.params:
            kind = "switch" if getattr(parameter, "is_flag", False) else parameter.type.name
            yield from (
                f"protmiss {name} {flag} {kind}" for flag in (*parameter.opts, *parameter.secondary_opts)
            )
    for name in ("FAULT", "REFUSED", "SYSTEM", "INTERRUPTED", "TERMINATED"):
        yield f"exit code {name.lower()} {getattr(_main, name)}"


def outputs():
    data = pm.simulate(method="realistic", n_features=200, n_subjects=4, n_batches=1).data
    with tempfile.TemporaryDirectory() as out, collect_warnings():
        run = pm.run(data, out=out, impute={"draws": 2})
        yield from (f"run writes {path.name}" for path in run.files)
        record = json.loads(Path(out, "run.json").read_text())
        yield from (f"run.json has {key}" for key in record)
        yield from (f"run.json has options.{key}" for key in record["options"])
        names = ("results.tsv", "results_protein.tsv", "diagnosis.tsv")
        tables = {name: pd.read_csv(Path(out, name), sep="\t") for name in names}
        yield from (f"{name} starts with {table.columns[0]}" for name, table in tables.items())
        for name, method in inference.METHODS.items():
            tables[f"compare {name}"] = pm.compare(
                run.imputation if method.takes == "draws" else data, method=name
            )
        for name in diagnosis.METHODS:
            tables[f"diagnose {name}"] = pm.diagnose(data, method=name).samples
        ranked = pm.benchmark(data, ["mean"], mask="mcar", repeats=1)
        tables |= {
            f"benchmark {name}": getattr(ranked, name) for name in ("ranking", "scores", "by_intensity")
        }
        tables["fit_loss samples"] = pm.fit_loss(data).samples
    yield from (f"{name} has column {column}" for name, table in tables.items() for column in table)


def surface():
    return {*python_names(), *methods(), *command_line(), *outputs()}


def promised():
    return set(SNAPSHOT.read_text("utf-8").splitlines())


def test_every_promise_is_kept():
    assert len(promised()) > 500
    assert sorted(promised() - surface()) == []


def test_the_manuals_modules_need_no_import_of_their_own():
    manual = " ".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    names = set(re.findall(r"\bpm\.(\w+)", manual))
    assert names - set(dir(pm)) == set()


if __name__ == "__main__":
    before = promised() if SNAPSHOT.exists() else set()
    now = surface()
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(before | now)), "utf-8")
    print(f"{len(now - before)} promises added, {len(before - now)} broken")
