"""The values of proteins and their peptides in every sample, for the page's profiles and heat map.

A cell takes two bytes. The first is its place between the row's lowest and highest value. The second
says whether it is a gap, and how unsure its imputed value is.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss._preparation.aggregation.grouping import group_peptides
from protmiss.plots._content import samples
from protmiss.report._analysis import Analysis, Level
from protmiss.report._payload.packing import SCALE, packed_within, texts, whole
from protmiss.report._quantities import Quantities

_MAX_CELLS = 3_500_000  # about what fits a pack
_FIRST_PEPTIDES = 12  # of a protein, which come before any protein's other peptides
_STEPS, _NO_VALUE = 254, 255
_SD_STEP = 0.04  # log2 units, so that a byte reaches 10


def packed_values(analysis: Analysis) -> str:
    """Where not all rows fit, those with the smallest p-values stay, and the peptides of such proteins."""
    tables, ranks = {"feature": analysis.features}, {"feature": np.full(analysis.data.shape[0], np.inf)}
    for level in analysis.levels:
        tables[level.name], ranks[level.name] = level.quantities, _best_ranks(level)
    owners = np.full(analysis.data.shape[0], -1)
    if "protein" in tables:
        owners = _owners(analysis, tables["protein"])
        ranks["feature"] = np.minimum(ranks["feature"], _inherited(analysis, owners, ranks["protein"]))
    every = np.concatenate(list(ranks.values()))
    queue = np.argsort(every, kind="stable")[: np.count_nonzero(np.isfinite(every))]
    order = samples.order(analysis.data)

    def contents(cells: int) -> dict[str, Any]:
        held = np.zeros(len(every), bool)
        held[queue[: max(cells // len(order), 1)]] = True
        parts = np.split(held, [analysis.data.shape[0]])
        rows = {name: np.flatnonzero(part) for name, part in zip(tables, parts, strict=False)}
        blocks = {name: _block(tables[name], rows[name], order) for name in tables}
        if "protein" in tables:
            peptides, proteins = rows["feature"], rows["protein"]
            blocks["feature"] |= {"names": texts(analysis.data.index[peptides]), "protein": owners[peptides]}
            sizes = np.bincount(owners[owners >= 0], minlength=len(ranks["protein"]))
            blocks["protein"] |= {
                "names": texts(tables["protein"].data.index[proteins]),
                "sizes": sizes[proteins],
            }
        return {"tables": blocks, "noun": analysis.noun, "steps": _STEPS, "sd_step": _SD_STEP}

    return packed_within(contents, min(_MAX_CELLS, len(queue) * len(order)))


def _best_ranks(level: Level) -> Floats:
    """Each row's best place by p-value in any comparison; inf if the results lack it."""
    best = np.full(level.quantities.data.shape[0] + 1, np.inf)  # the last stands for rows that the data lack
    ids = None
    for comparison, order in zip(level.comparisons, level.by_p_value, strict=True):
        if ids is None or not np.array_equal(
            ids, comparison.table.index
        ):  # as a rule, all have the same rows
            places = level.quantities.positions(ids := comparison.table.index)
        rows = places[order]
        best[rows] = np.minimum(best[rows], np.arange(len(rows)))
    return best[:-1]


def _owners(analysis: Analysis, proteins: Quantities) -> Ints:
    """Each feature's row in the table of proteins, or -1."""
    owners = np.full(analysis.data.shape[0], -1)
    if "protein" in analysis.data.features:
        grouping = group_peptides(analysis.data, analysis.levels[0].settings.get("shared", "group"))
        owners[grouping.rows] = proteins.positions(grouping.names)[grouping.codes]
    return owners


def _inherited(analysis: Analysis, owners: Ints, protein_ranks: Floats) -> Floats:
    """A peptide's place in the queue: just after its protein, if it is among the best observed ones."""
    order = np.lexsort([analysis.gaps[0], owners])
    place = np.empty(len(order))
    place[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    late = (place >= _FIRST_PEPTIDES) * len(protein_ranks)
    return np.where(owners >= 0, protein_ranks[owners] + 0.5 + late, np.inf)


def _block(table: Quantities, rows: Ints, order: Ints) -> dict[str, Any]:
    values, gaps, sd = (part[:, order] for part in table.shown.cells(rows))
    low = np.fmin.reduce(values, axis=1)
    span = np.fmax.reduce(values, axis=1) - low
    places = np.rint((values - low[:, None]) * (_STEPS / np.where(span > 0, span, 1))[:, None])
    return {
        "source": rows,
        "low": whole(SCALE * low),
        "span": whole(SCALE * span),
        "cells": np.nan_to_num(places, nan=_NO_VALUE).astype(np.uint8),
        "gaps": (gaps * (1 + np.minimum(np.rint(sd / _SD_STEP), _STEPS))).astype(np.uint8),
        "batch_free": table.batch_free is not None,
    }
