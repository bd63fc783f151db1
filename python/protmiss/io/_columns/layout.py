"""Which engine wrote a table, and so which columns hold what."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from protmiss.errors import InputError, did_you_mean, listing
from protmiss.io._columns import annotation_columns, headers, sample_columns
from protmiss.io._engines import ENGINES, Engine
from protmiss.io._formats.parse_numbers import GAPS, rough
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._sample_names import is_run_file
from protmiss.io._sheets.sheet import Sheet


@dataclass(frozen=True)
class Layout:
    """An engine's description, resolved to the column numbers of one table.

    Attributes
    ----------
    ids
        The parts of a feature's id, each with the columns that may supply it.
    values
        The columns of numbers, each with the names that its sample goes by, its own first. In a long
        table `run` names the samples, and there is one column with no names, or one for each channel.
    multiplicities
        If there are any, `values` holds all samples for the first, then all for the second, and so on.
    turned
        Whether the rows are the samples.
    guessed
        Whether nothing but the look of the table says that these are its ids and samples.
    former_id
        Where the user named another id, the column that was detected. It still marks contaminants.
    """

    engine: Engine
    quantity: str
    ids: list[list[int]]
    values: headers.Samples
    notes: dict[str, int] = field(default_factory=dict)
    run: int | None = None
    multiplicities: tuple[str, ...] = ()
    turned: bool = False
    guessed: bool = False
    former_id: int | None = None
    other_quantities: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)


def _filled(table: Table, columns: list[int]) -> bool:
    return any(cell.lower() not in GAPS for j in columns for cell in table.glimpse(j))


def _ids(table: Table, engine: Engine) -> list[list[int]] | None:
    """The columns of the id, if the table has all that marks this engine's."""
    if not all(map(table.find_all, (*engine.markers, *engine.ids))) or table.find_all(engine.not_with):
        return None
    ids = [table.find_all(names) for names in engine.ids]
    if not all(_filled(table, part) for part in ids):
        return None
    if engine.id_form:
        cells = table.glimpse(ids[0][0])
        if 2 * sum(re.fullmatch(engine.id_form, cell[:1000]) is not None for cell in cells) <= len(cells):
            return None
    extra = filter(None, map(table.find_all, engine.extra_ids))
    return ids + [
        part
        for part in extra
        if not {rough(cell) for j in part for cell in table.glimpse(j)} <= set(engine.unset)
    ]


def _offers(table: Table, engine: Engine, sheet: Sheet | None) -> list[Layout]:
    """One layout for each quantity that the table has, if it is this engine's."""
    if (ids := _ids(table, engine)) is None:
        return []
    notes = annotation_columns.of_engine(table, engine)
    if engine.run is not None:
        return _long_offers(table, engine, ids, notes)
    if engine.quantities == ("{}",):
        return _unnamed_offers(table, engine, ids, notes, sheet)
    found, offers = headers.families(table, engine), []
    for pattern in engine.quantities:
        name = headers.title(pattern)
        if pattern in found:
            offers.append(Layout(engine, name, ids, found[pattern], notes))
        if engine.level == "site" and (split := headers.by_multiplicity(table, engine, pattern)):
            values = {j: names for samples in split.values() for j, names in samples.items()}
            offers.append(Layout(engine, f"{name} by multiplicity", ids, values, notes, None, tuple(split)))
    return offers


def _long_offers(table: Table, engine: Engine, ids: list[list[int]], notes: dict[str, int]) -> list[Layout]:
    run = next((j for j in table.find_all(engine.run or "") if _filled(table, [j])), None)
    if run is None:
        return []
    found = headers.families(table, engine)
    found |= {
        name: {j: []}
        for name in engine.quantities
        if (j := table.find(name)) is not None and "{}" not in name
    }
    offers = [
        Layout(engine, headers.title(name), ids, found[name], notes, run)
        for name in engine.quantities
        if name in found
    ]
    return [offer for offer in offers if not engine.shared_quantity or _is_shared(table, offer)]


def _is_shared(table: Table, layout: Layout) -> bool:
    """Whether, in the first rows, a feature comes again within a run, and always with the same value."""
    key = [layout.ids[0][0], *table.find_all(f"{layout.engine.run}|{layout.engine.channel}")]
    cells = {tuple(row[j] for j in key) for row in table.head}
    values = {tuple(row[j] for j in (*key, *layout.values)) for row in table.head}
    return len(values) == len(cells) < len(table.head)


def _unnamed_offers(
    table: Table, engine: Engine, ids: list[list[int]], notes: dict[str, int], sheet: Sheet | None
) -> list[Layout]:
    """For a table in which a sample's header is its name and no more."""
    ignored: list[str] = []
    if any(engine.samples_between):
        samples = [
            j
            for j in headers.sample_range(table, engine)
            if table.header[j] and table.numbers(j) is not None and j not in notes.values()
        ]
    elif engine.samples_are_files and not any(map(is_run_file, table.header)):
        return []
    else:
        used = {*notes.values(), *(j for part in ids for j in part)}
        samples, ignored = sample_columns.samples(table, used, sheet)
    names = {j: table.header[j] for j in samples if not re.fullmatch(engine.not_samples, table.header[j])}
    values = headers.named(table, engine, names)
    return [Layout(engine, engine.unnamed, ids, values, notes, ignored=ignored)] if values else []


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
            if offer.run is not None or offer.multiplicities:
                return 0
            return len(sheet.best_match([aliases[2:3] for aliases in offer.values.values()])[1])

        offers = [max(offers, key=listed)]
    offers[0].other_quantities.extend(name for name in names if name != offers[0].quantity)
    return offers[0]


def engine_offers(table: Table, sheet: Sheet | None) -> list[Layout]:
    """A layout for each quantity of the first engine that fits, in order of preference."""
    offers: list[Layout] = []
    for engine in ENGINES:
        same = not offers or offers[0].engine.name == engine.name
        if same and not (offers and engine.quantities == ("{}",)):
            taken = {offer.quantity for offer in offers}
            offers += [offer for offer in _offers(table, engine, sheet) if offer.quantity not in taken]
    if offers and offers[0].run is not None:  # a report's template may ask for columns that stay empty
        offers = [offer for offer in offers if offer.run is not None]
        level = offers[0].engine.level
        offers.sort(key=lambda offer: offer.engine.level != level or not _filled(table, list(offer.values)))
    return offers


def is_known(table: Table) -> bool:
    """Whether an engine's description fits the table."""
    try:
        return bool(engine_offers(table, None))
    except InputError:
        return False
