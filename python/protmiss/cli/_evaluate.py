"""``protmiss benchmark``, ``simulate`` and ``methods``."""

from __future__ import annotations

import inspect
import json
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import click

from protmiss.cli import _flags as flags
from protmiss.cli._files import load, step_keywords, threads_and_outputs
from protmiss.cli._terminal import conclude, say
from protmiss.errors import InputError

_PICTURES = (".png", ".pdf", ".svg")
_GAPS = {"MCAR": "random", "MNAR": "low", "both": "random and low"}
_VERBS = ("diagnose", "impute", "compare", "simulate")


@click.command(short_help="Find which imputer suits a table.")
@click.argument("table")
@click.option("-o", "--out", metavar="FILE", help="Write the ranking here.")
@click.option("--plot", metavar="FILE", help="Draw the ranking here: .png, .pdf or .svg.")
@click.option("--methods", multiple=True, metavar="A,B,...", help="The imputers. [a dozen of all families]")
@click.option("--sweep", multiple=True, metavar="METHOD.NAME=A,B", help="Values to try, as in knn.k=5,10,20.")
@flags.flag("benchmark", "--mask", "diagnosed, mcar, mar, mnar, mixed or proportional.", metavar="NAME")
@flags.flag("benchmark", "--setting", "1: complete rows alone; 2: keep real gaps. [2]", type=int, metavar="N")
@flags.flag("benchmark", "--share", "The share of observed cells to hide.", type=float, metavar="SHARE")
@flags.flag("benchmark", "--mnar-share", "For --mask mixed. [0.5]", type=float, metavar="SHARE")
@flags.flag("benchmark", "--repeats", "How many masks to draw. [3]", type=int, metavar="N")
@flags.PREPARE
@flags.normalizing("none")
@flags.RUNTIME
def benchmark(table: str, out: str | None, plot: str | None, **given: Any) -> None:
    """Hide observed cells of TABLE, fill them with each method, and rank the errors."""
    import protmiss as pm

    names = [name.strip() for names in given["methods"] for name in names.split(",")]
    sweep = flags.assigned(given["sweep"], "--sweep", lambda text: [*map(flags.parsed, text.split(","))])
    with threads_and_outputs(table, given) as outputs:
        ranking, picture = outputs.table(out, "benchmark.tsv"), outputs.file(plot, "benchmark.png")
        if picture and picture.suffix.lower() not in _PICTURES:
            raise InputError(f"cannot tell the format of {plot!r}; end it in {', '.join(_PICTURES)}")
        result = pm.benchmark(
            load(table, given), names or None, sweep=sweep, **step_keywords(given, "benchmark")
        )
        if ranking:
            pm.io.write_table(result.ranking, ranking)
        if picture:
            from matplotlib.figure import Figure

            figure = Figure((6, 1.2 + 0.22 * len(result.ranking)), layout="constrained")
            pm.plots.ranking(result, ax=figure.add_subplot())
            figure.savefig(picture, dpi=200)
    conclude(given["quiet"], repr(result), outputs.paths)


@click.command(short_help="Simulate an experiment, with the truth beside it.")
@click.option("-o", "--out", required=True, metavar="FOLDER", help="Where to write.")
@flags.method("simulate", "--method", "A name from 'protmiss methods simulate'.")
@flags.flag("simulate", "--n-features", "The number of rows.", type=int, metavar="N")
@flags.flag("simulate", "--n-changed", "How many of them really change.", type=int, metavar="N")
@flags.setter("NAME=VALUE", "n_subjects=4 or missing=0.3")
@flags.SEED
@flags.QUIET
def simulate(out: str, quiet: bool, **given: Any) -> None:
    """Write values.tsv (log2) and design.tsv, and the truth: changes.tsv, complete.tsv and is_mcar.tsv."""
    import protmiss as pm

    made = pm.simulate(**step_keywords(given, "simulate"))
    tables = {
        "values.tsv": made.data.features.join(made.data.values),
        "design.tsv": made.data.design.rename_axis("sample"),
        "changes.tsv": made.changed.to_frame().join(made.log2fc),
        "complete.tsv": made.complete,
        "is_mcar.tsv": made.is_mcar.astype("uint8"),
    }
    with pm.io.staged(out, owns=tables) as place:
        for name, table in tables.items():
            pm.io.write_table(table, place / name)
    conclude(quiet, repr(made), [f"{', '.join(tables)} in {out}"])


@click.command(short_help="List the methods, with their assumptions, costs and options.")
@click.argument("verb", required=False, type=click.Choice(_VERBS))
def methods(verb: str | None) -> None:
    """List the methods of one verb, or of all. In a cost, n is features and p is samples."""
    from protmiss._base.options import defaults

    for name in [verb] if verb else _VERBS:
        say(f"{name}:")
        for method, text, function, is_default in _entries(name):
            settings = " ".join(
                f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
                for key, value in defaults(function).items()
            )
            parts = [f"{'The default. ' * is_default}{text}".strip(), settings and f"Options: {settings}"]
            lines = [line for part in parts for line in textwrap.wrap(part, 82, break_on_hyphens=False)]
            say(f"  {method:<15}" + f"\n{'':17}".join(lines))
        say("")


def _entries(verb: str) -> Iterator[tuple[str, str, Callable[..., Any], bool]]:
    """Each method's name, description and function, and whether it is the default."""
    import protmiss as pm
    from protmiss import diagnosis, evaluation, imputation, inference
    from protmiss.inference._builtin import DEFAULT

    default = inspect.signature(getattr(pm, verb)).parameters["method"].default or DEFAULT
    rows: list[tuple[str, str, Callable[..., Any]]]
    if verb == "impute":
        rows = [
            (
                m.name,
                f"For {_GAPS[m.mechanism]} gaps ({m.family}). Assumes: {m.assumption}. Cost: {m.cost}.",
                m.function,
            )
            for m in imputation.imputers().values()
        ]
    elif verb == "compare":
        rows = [
            (n, f"{m.summary[0].upper()}{m.summary[1:]}.", m.function) for n, m in inference.METHODS.items()
        ]
    elif verb == "diagnose":
        rows = [(name, _first_line(function), function) for name, function in diagnosis.METHODS.items()]
    else:
        rows = [(name, _first_line(m.function), m.function) for name, m in evaluation.SIMULATORS.items()]
    for name, text, function in rows:
        yield name, text, function, name == default


def _first_line(function: Callable[..., Any]) -> str:
    return (function.__doc__ or "").partition("\n")[0].replace("`", "")


COMMANDS = (benchmark, simulate, methods)
