"""Finding a wide table's samples by the patterns in its headers, such as ``LFQ intensity {}``."""

from __future__ import annotations

import re
from collections.abc import Sequence

from protmiss.errors import InputError
from protmiss.io._engines import Engine
from protmiss.io._formats.table import Table
from protmiss.io._sample_names import short_names

Samples = dict[int, list[str]]
"""Columns, each with the names of its sample: its own, as it is in the header, the header, and others."""

_LONGEST_HEADER = 1000


def title(pattern: str) -> str:
    return pattern.replace("{}", "").strip(" _")


def sample_range(table: Table, engine: Engine) -> range:
    """The columns in which the engine puts its samples."""
    after, before = map(table.find, engine.samples_between)
    if any(j is not None and j < (table.find(engine.ids[0]) or 0) for j in (after, before)):
        raise InputError(
            f"{engine.name}'s samples are known by their place, but the columns have been reordered; "
            "name the samples with sample_columns= and the id with id_column="
        )
    return range(0 if after is None else after + 1, len(table.header) if before is None else before)


def fitting(table: Table, patterns: Sequence[str], columns: Sequence[int]) -> dict[str, dict[int, str]]:
    """For each pattern, the headers that fit it and what stands for ``{}``. The longest pattern wins."""
    found: dict[str, dict[int, str]] = {pattern: {} for pattern in patterns}
    free = {j: table.header[j] for j in columns if len(table.header[j]) <= _LONGEST_HEADER}
    for pattern in sorted(found, key=len, reverse=True):
        words = r"[\W_]*".join(re.findall(r"[^\W_]+", pattern))
        if pattern.startswith("{}"):
            forms = rf"(.+?)(?:\.|:? +){words}[.)]?", rf"(.+)_{words}"
        else:
            forms = rf"{words}(?:\)?:? +|\.+|\[)(.+)", rf"{words}_(.+)"
        spaced, joined = (re.compile(form, re.IGNORECASE) for form in forms)
        for j, name in list(free.items()):
            may_join = "_" in pattern or " " not in name
            if hit := spaced.fullmatch(name) or (may_join and joined.fullmatch(name)):
                found[pattern][j] = hit[1]
                del free[j]
    return found


def families(table: Table, engine: Engine) -> dict[str, Samples]:
    """For each of the engine's patterns that the table has, the samples."""
    patterns = [pattern for pattern in engine.quantities if "{}" in pattern]
    found = {}
    for pattern, columns in fitting(table, patterns, sample_range(table, engine)).items():
        samples = {j: name for j, name in columns.items() if not re.fullmatch(engine.not_samples, name)}
        if samples:
            found[pattern] = named(table, engine, _without_totals(table, engine, samples))
    return found


def by_multiplicity(table: Table, engine: Engine, pattern: str) -> dict[str, Samples]:
    """The samples of a pattern for each multiplicity, if all have the same ones."""
    found: dict[str, dict[int, str]] = {}
    for j, name in fitting(table, [pattern], range(len(table.header)))[pattern].items():
        if hit := re.fullmatch(engine.multiplicity_form, name):
            found.setdefault(hit[2], {})[j] = hit[1]
    if len({tuple(columns.values()) for columns in found.values()}) != 1:
        return {}
    return {m: named(table, engine, _without_totals(table, engine, found[m])) for m in sorted(found)}


def _without_totals(table: Table, engine: Engine, columns: dict[int, str]) -> dict[int, str]:
    """Beside the samples ``L a`` and ``H a``, the columns ``L``, ``H`` and ``a`` are sums."""
    labels = {name for j, name in columns.items() if re.fullmatch(engine.label_totals, table.header[j])}
    parts = {j: re.split("[ .]", name, maxsplit=1) for j, name in columns.items()}
    samples = {j: columns[j] for j, words in parts.items() if len(words) == 2 and words[0] in labels}
    if len(labels) < 2 or {parts[j][0] for j in samples} != labels:
        return columns
    sums = labels | {parts[j][1] for j in samples}
    return {j: name for j, name in columns.items() if j in samples or name not in sums}


def _bare(engine: Engine, name: str) -> str:
    return re.sub(f"^(?:{engine.sample_prefix_form})", "", name) or name


def named(table: Table, engine: Engine, columns: dict[int, str]) -> Samples:
    """Samples lose the engine's prefix, their folder and their extension, if they stay distinct."""
    bare = [_bare(engine, name) for name in columns.values()]
    names = short_names(bare if len(set(bare)) == len(bare) else list(columns.values()))
    return {
        j: [name, columns[j], table.header[j], *re.findall(f"^(?:{engine.sample_alias_form})", name)]
        for j, name in zip(columns, names, strict=True)
    }


def beside(table: Table, engine: Engine, samples: Samples, pattern: str) -> list[tuple[int, int]]:
    """Where each sample has a column of this pattern too: the sample's position, and that column."""
    found = fitting(table, [pattern], range(len(table.header)))[pattern]
    columns = {_bare(engine, name): j for j, name in found.items()} | {name: j for j, name in found.items()}
    pairs = ((k, columns.get(names[1])) for k, names in enumerate(samples.values()))
    return [(k, j) for k, j in pairs if j is not None]
