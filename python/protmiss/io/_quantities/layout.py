"""Which engine wrote a table, and so which columns hold what."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from protmiss.errors import InputError, did_you_mean, listing
from protmiss.io._engines import ENGINES, Engine
from protmiss.io._formats.parse_numbers import GAPS, rough
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._quantities import sample_columns
from protmiss.io._sample_names import is_run_file, short_names
from protmiss.io._sheets.sheet import Sheet


@dataclass(frozen=True)
class Layout:
    """An engine's description, resolved to the column numbers of one table.

    Attributes
    ----------
    ids
        The parts of a feature's id, each with the columns that may supply it.
    values
        The columns of numbers, each with the names that its sample goes by, its own first. A long
        table has one, and `run` names the samples.
    turned
        Whether the rows are the samples.
    """

    engine: Engine
    quantity: str
    ids: list[list[int]]
    values: dict[int, list[str]]
    notes: dict[str, int] = field(default_factory=dict)
    run: int | None = None
    turned: bool = False
    other_quantities: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)


def title(pattern: str) -> str:
    return pattern.replace("{}", "").strip()


def families(table: Table, engine: Engine) -> dict[str, dict[int, list[str]]]:
    """For each pattern of a wide table, its columns and their samples. The longest pattern wins."""
    found: dict[str, dict[int, str]] = {pattern: {} for pattern in engine.quantities}
    taken = set()
    for pattern in sorted(found, key=len, reverse=True):
        words = r"[\W_]*".join(re.findall(r"[^\W_]+", pattern))
        if pattern.startswith("{}"):
            forms = rf"(.+?)(?:\.|:? +){words}[.)]?", rf"(.+)_{words}"
        else:
            forms = rf"{words}(?:\)?:? +|\.+|\[)(.+)", rf"{words}_(.+)"
        spaced, joined = (re.compile(form, re.IGNORECASE) for form in forms)
        for j, name in enumerate(table.header):
            if j in taken or len(name) > 1000:
                continue
            if hit := spaced.fullmatch(name) or (None if " " in name else joined.fullmatch(name)):
                taken.add(j)
                if not re.fullmatch(engine.not_samples, hit[1]):
                    found[pattern][j] = hit[1]
    return {
        pattern: _named(table, _without_totals(table, engine, columns))
        for pattern, columns in found.items()
        if columns
    }


def _without_totals(table: Table, engine: Engine, columns: dict[int, str]) -> dict[int, str]:
    """Beside the samples ``L a`` and ``H a``, the columns ``L``, ``H`` and ``a`` are sums."""
    labels = {name for j, name in columns.items() if re.fullmatch(engine.label_totals, table.header[j])}
    parts = {j: re.split("[ .]", name, maxsplit=1) for j, name in columns.items()}
    samples = {j: columns[j] for j, words in parts.items() if len(words) == 2 and words[0] in labels}
    if len(labels) < 2 or {parts[j][0] for j in samples} != labels:
        return columns
    sums = labels | {parts[j][1] for j in samples}
    return {j: name for j, name in columns.items() if j in samples or name not in sums}


def _named(table: Table, columns: dict[int, str]) -> dict[int, list[str]]:
    """Samples without Spectronaut's ``[1]``; Proteome Discoverer's also go by their file id."""
    bare = [re.sub(r"^(\[\d+\] ?|X\.\d+\.\.)", "", name) or name for name in columns.values()]
    names = short_names(bare if len(set(bare)) == len(bare) else list(columns.values()))
    return {
        j: [name, columns[j], table.header[j], *re.findall(r"^F\d+(?=[:. ])", name)]
        for j, name in zip(columns, names, strict=True)
    }


def _filled(table: Table, columns: list[int]) -> bool:
    return any(cell.lower() not in GAPS for j in columns for cell in table.glimpse(j))


def _offers(table: Table, engine: Engine, sheet: Sheet | None) -> list[Layout]:
    """One layout for each quantity that the table has, if it is this engine's."""
    ids = [table.find_all(names) for names in engine.ids]
    if not all(map(table.find_all, engine.markers)) or not all(_filled(table, part) for part in ids):
        return []
    ids += [part for part in map(table.find_all, engine.extra_ids) if part and not _unset(table, part)]
    described = {"protein": engine.protein, **engine.notes}
    notes = {name: j for name, names in described.items() if (j := table.find(names)) is not None}
    if engine.run is not None:
        run = next((j for j in table.find_all(engine.run) if _filled(table, [j])), None)
        columns = {name: j for name in engine.quantities if (j := table.find(name)) is not None}
        return [
            Layout(engine, name, ids, {j: []}, notes, run) for name, j in columns.items() if run is not None
        ]
    if engine.quantities != ("{}",):
        found = families(table, engine)
        return [Layout(engine, title(pattern), ids, values, notes) for pattern, values in found.items()]
    if table.find("Run|File.Name") is not None:
        return []
    used = {*notes.values(), *(j for part in ids for j in part)}
    samples, ignored = sample_columns.samples(table, used, sheet)
    values = _named(table, {j: table.header[j] for j in samples})
    return [Layout(engine, engine.unnamed, ids, values, notes, ignored=ignored)] if values else []


def _unset(table: Table, part: list[int]) -> bool:
    """Whether a column only ever says "none" in numbers, as Sage's charge does with -1."""
    return {rough(cell) for j in part for cell in table.glimpse(j)} <= {0, -1}


def choose(offers: list[Layout], quantity: str | None, sheet: Sheet | None) -> Layout:
    """The quantity asked for; or the one whose full headers the sheet lists; or the first."""
    names = list(dict.fromkeys(offer.quantity for offer in offers))
    if quantity is not None:
        asked = plain_name(quantity)
        fits = [offer for offer in offers if plain_name(offer.quantity) == asked]
        fits = fits or [offer for offer in offers if asked and asked in plain_name(offer.quantity)]
        if not fits:
            raise InputError(
                f"there is no quantity {quantity!r}{did_you_mean(quantity, names)}; "
                f"choose from {listing(names, 20)}"
            )
        offers = fits
    elif sheet is not None and len(offers) > 1:

        def listed(offer: Layout) -> int:
            return len(sheet.best_match([aliases[2:3] for aliases in offer.values.values()])[1])

        offers = [max(offers, key=listed)]
    offers[0].other_quantities.extend(name for name in names if name != offers[0].quantity)
    return offers[0]


def engine_layout(table: Table, quantity: str | None, sheet: Sheet | None) -> Layout | None:
    offers: list[Layout] = []
    for engine in ENGINES:
        same = not offers or offers[0].engine.name == engine.name
        if same and not (offers and engine.quantities == ("{}",)):
            taken = {offer.quantity for offer in offers}
            offers += [offer for offer in _offers(table, engine, sheet) if offer.quantity not in taken]
    return choose(offers, quantity, sheet) if offers else None


def refuse_long_report(table: Table) -> None:
    """A long report that could not be read as one would otherwise pass for a wide table."""
    for engine in ENGINES:
        needed = (*engine.markers, *engine.ids, "|".join(engine.quantities))
        if engine.run is not None and all(map(table.find_all, needed)):
            raise InputError(
                f"this looks like a long {engine.name} report, but no column names the runs; "
                f"export it again with {engine.run.partition('|')[0]!r}"
            )
    if any(map(is_run_file, table.header)):
        return
    named = table.find_all("run|raw file|file name|spectrum file|R.FileName")
    for j, cell in enumerate(table.head[0]):
        if j in named or is_run_file(cell):
            runs = table.glimpse(j)
            if all(runs) and 2 * len(set(runs)) <= len(runs) and (j in named or all(map(is_run_file, runs))):
                raise InputError(
                    f"column {table.header[j]!r} names a run in each row, but no column is known to hold the "
                    "quantity; name it with quantity=, or list the sample columns in a sample sheet"
                )
