"""A table's layout: by its engine if it has one, else as a plain table, and in the end as the user says."""

from __future__ import annotations

from dataclasses import replace

from protmiss.errors import InputError
from protmiss.io._columns import named_columns
from protmiss.io._columns.layout import Layout, choose, engine_offers
from protmiss.io._columns.named_columns import NamedColumns
from protmiss.io._columns.plain_layout import plain_layout
from protmiss.io._engines.refused import refuse_known
from protmiss.io._formats.table import Table, plain_name
from protmiss.io._sheets.sheet import Sheet


def detect_layout(table: Table, quantity: str | None, named: NamedColumns, sheet: Sheet | None) -> Layout:
    if named.run is None and not named.samples:
        refuse_known(table)
    layout = _of_engine(table, quantity, named, sheet)
    if layout is None and table.facts["format"] == "mzTab":
        raise InputError("the mzTab section names no sequences or accessions; export the file again")
    return named_columns.overruled(table, layout or plain_layout(table, quantity, named, sheet), named)


def _of_engine(table: Table, quantity: str | None, named: NamedColumns, sheet: Sheet | None) -> Layout | None:
    try:
        offers = engine_offers(table, sheet)
    except InputError:
        if named.samples or table.samples:  # which settle the doubt
            return None
        raise
    if named.run is not None or named.samples:
        offers = [offer for offer in offers if (offer.run is None) == (named.run is None)]
    if table.samples:  # Perseus has said which they are, and may have split a site into several rows
        whole = table.find("Multiplicity") is None
        offers = [offer for offer in offers if whole and list(offer.values) == list(table.samples)]
    if not offers:
        return None
    if quantity and offers[0].run is not None:
        known = {plain_name(offer.quantity) for offer in offers}
        if plain_name(quantity) not in known and (j := named_columns.lookup(table, quantity)) is not None:
            offers.append(replace(offers[0], quantity=table.header[j], values={j: []}, other_quantities=[]))
    return choose(offers, quantity, sheet)
