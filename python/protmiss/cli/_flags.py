"""The flags that commands share. A flag stored as ``step__keyword`` is that step's keyword."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from protmiss.errors import InputError

Decorator = Callable[[Any], Any]

_WORDS = {"true": True, "false": False, "none": None}
_FLAG_OF: dict[str, str] = {"design": "--design", "format": "--format"}


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def flag(step: str, declaration: str, text: str, keyword: str = "", **settings: Any) -> Decorator:
    """A flag that stands for a keyword of a step, and is None unless it is given."""
    name = declaration.split("/")[0]
    keyword = keyword or name[2:].replace("-", "_")
    if keyword != "method":
        _FLAG_OF[keyword] = name
    return click.option(declaration, f"{step}__{keyword}", default=None, help=text, **settings)


def method(step: str, declaration: str, text: str) -> Decorator:
    return flag(step, declaration, text, "method", metavar="METHOD")


def setter(metavar: str, example: str) -> Decorator:
    text = f"Any option of a method, as in {example}. 'protmiss methods' lists them."
    return click.option("--set", "assignments", multiple=True, metavar=metavar, help=text)


SEED = click.option("--seed", type=int, metavar="N", help="The seed of all random numbers. [0]")
QUIET = click.option("-q", "--quiet", is_flag=True, help="Show no progress and no summary.")
RUNTIME = together(
    SEED, click.option("--threads", type=int, metavar="N", help="The most threads to use. [all]"), QUIET
)
ALPHA = click.option(
    "--alpha",
    type=float,
    metavar="RATE",
    help="The false discovery rate at which changes are counted. [0.05]",
)

PREPARE = together(
    click.option("--design", metavar="FILE", help="The sample sheet, with columns sample and condition."),
    flag("read", "--quantity", "Which of the file's quantities to read, such as iBAQ.", metavar="NAME"),
    flag("read", "--scale", "raw, log2, log10 or ln. [detected]", metavar="SCALE"),
    flag("read", "--keep", "Keep decoys, contaminants or flagged rows.", metavar="KIND", multiple=True),
    flag("read", "--max-q-value", "Drop rows identified above this. [0.01]", type=float, metavar="Q"),
    flag(
        "read",
        "--min-localization",
        "Drop modified sites localised below this probability. [0.75]",
        type=float,
        metavar="P",
    ),
    flag("read", "--match-between-runs/--no-match-between-runs", "Keep values matched between runs. [keep]"),
    flag(
        "read", "--id-column", "A column of the features' id; may be repeated.", metavar="NAME", multiple=True
    ),
    flag("read", "--run-column", "The column that names the run of each row.", metavar="NAME"),
    flag("read", "--protein-column", "The column that gives each row's protein.", metavar="NAME"),
    flag(
        "read",
        "--sample-columns",
        "A sample's column, or a pattern such as 'Area *'; may be repeated.",
        metavar="NAME",
        multiple=True,
    ),
    flag("read", "--combine-rows", "sum or max, for several values of a feature in a run.", metavar="RULE"),
    flag("read", "--zero-is-gap/--no-zero-is-gap", "Whether 0 among logged values is a gap. [detected]"),
    flag("read", "--decimal", "The decimal mark, '.' or ','. [detected]", metavar="MARK"),
    flag("read", "--encoding", "The text encoding, such as cp1250. [detected]", metavar="NAME"),
    flag("read", "--worksheet", "The worksheet of a workbook. [the largest]", metavar="NAME"),
    flag("filter", "--min-observed", "Keep rows with this many observed values.", type=int, metavar="N"),
    flag("filter", "--min-share", "Keep rows with this share observed, 0 to 1.", type=float, metavar="SHARE"),
    flag("filter", "--within", "Count overall, in any condition, or in each. [overall]", metavar="WHERE"),
)


def normalizing(default: str) -> Decorator:
    return together(
        method("normalize", "--normalize", f"median, quantile or none. [{default}]"),
        flag("normalize", "--reference", "Normalise on these rows alone.", metavar="COLUMN=VALUE"),
    )


IMPUTE = together(
    flag("impute", "--draws", "The number of draws. [the percentage missing]", type=int, metavar="N"),
    flag("impute", "--by-condition/--no-by-condition", "Fill each condition separately. [by method]"),
)


def _not_a_rate(_context: click.Context, _flag: click.Parameter, text: str | None) -> str | None:
    if text is not None and re.fullmatch(r"[\d.,]+ ?%?", text):
        raise InputError(
            "--fdr names a procedure (bh, storey or resampling); set the rate as in --alpha 0.05"
        )
    return text


COMPARE = together(
    flag(
        "compare",
        "--contrast",
        "Such as 'B vs A', '(B + C)/2 - A' or 'age'; may be repeated. [all pairs]",
        metavar="TEXT",
        multiple=True,
    ),
    flag("compare", "--formula", "The model, such as '~ condition + age'. [from the sheet]", metavar="TEXT"),
    flag("compare", "--omnibus/--no-omnibus", "One test of any difference among the conditions."),
    flag("compare", "--min-log2fc", "Test for a change larger than this. [0]", type=float, metavar="X"),
    flag("compare", "--confidence", "The level of the intervals. [0.95]", type=float, metavar="LEVEL"),
    flag("compare", "--fdr", "bh, storey or resampling. [bh]", metavar="METHOD", callback=_not_a_rate),
    flag("compare", "--resamples", "Relabellings for --fdr resampling. [100]", type=int, metavar="N"),
    flag("compare", "--aggregation", "How to summarise peptides before a protein test.", metavar="METHOD"),
    flag("compare", "--shared", "The rule for peptides of several proteins. [group]", metavar="RULE"),
)


def level(text: str) -> Decorator:
    return flag("compare", "--level", text, metavar="LEVEL")


def keywords(flags: Mapping[str, Any], step: str) -> dict[str, Any]:
    """The keywords of one step among the flags that were given, in a fixed order."""
    found = {}
    for name, value in sorted(flags.items()):
        owner, _, keyword = name.partition("__")
        if owner == step and keyword and value is not None and value != ():
            found[keyword] = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return found


def parsed(text: str) -> Any:
    """A value typed at the command line: a number, a truth value, JSON, or else the text itself."""
    if text.lower() in _WORDS and text != "none":  # some options take the word "none"
        return _WORDS[text.lower()]
    for convert in (int, float, json.loads):
        try:
            return convert(text)
        except (ValueError, RecursionError):
            continue
    return text


def assigned(assignments: Iterable[str], name: str = "--set", value: Callable[[str], Any] = parsed) -> Any:
    """``a.b=1`` as ``{"a": {"b": 1}}``."""
    result: dict[str, Any] = {}
    for assignment in assignments:
        path, equals, text = assignment.partition("=")
        *parents, last = (part.strip().replace("-", "_") for part in path.split("."))
        table = result
        for parent in parents:
            table = table.setdefault(parent, {}) if isinstance(table, dict) else table
        if not equals or not last or not isinstance(table, dict) or last in table or last == "data":
            raise InputError(
                f"{name} {assignment!r} is not understood; write NAME=VALUE, once for each option"
            )
        table[last] = value(text.strip())
    return result


def as_flags(message: str) -> str:
    """A library message with the keywords that it recommends, such as ``scale=``, turned into flags."""

    def turned(match: re.Match[str]) -> str:
        name = _FLAG_OF.get(match[1])
        if name is None:
            return match[0]
        if match[2]:
            return name if match[2] == "True" else f"--no-{name[2:]}"
        return f"{name} " if re.match(r"[\w'\"]", message[match.end() :]) else name

    return re.sub(r"(?<=[ (])(\w+)=(True|False)?", turned, message)
