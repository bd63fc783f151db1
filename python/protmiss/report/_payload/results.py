"""The results, by column, for the page's table, volcano and histogram of p-values."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints
from protmiss.inference import SITE_STATUSES
from protmiss.inference._comparison import NOTES, Comparison
from protmiss.plots._content.rows import HEAT_MAP_REACH, HEAT_MAP_ROWS, p_value_counts
from protmiss.report._analysis import Level
from protmiss.report._payload.packing import NONE, SCALE, packed_within, texts, whole

_PLACE = ("residue", "position")  # of a modified site
_MAX_ROWS = 130_000
_CLOUD_GRID = 150  # cells along a side of the volcano: about one marker each
_MAX_CLOUD = 100_000  # points, over all comparisons


def packed_results(levels: list[Level]) -> str:
    """Where not all rows fit, each comparison keeps those with the smallest p-values."""
    rows = sum(len(comparison.table) for level in levels for comparison in level.comparisons)
    return packed_within(lambda budget: _contents(levels, budget), min(rows, _MAX_ROWS))


def _contents(levels: list[Level], budget: int) -> dict[str, Any]:
    sizes = sorted(len(comparison.table) for level in levels for comparison in level.comparisons)
    each = sizes[-1]
    for done, size in enumerate(sizes):  # short tables stay whole, and the long ones share what is left
        if size > (share := budget // (len(sizes) - done)):
            each = max(share, 1)
            break
        budget -= size
    described, views = [], []
    for number, level in enumerate(levels):
        kept = [np.sort(order[:each]) for order in level.by_p_value]
        notes = [name for name in (*NOTES, *_PLACE) if name in level.comparisons[0].table]
        names = pd.concat(
            [c.table[notes].iloc[rows] for c, rows in zip(level.comparisons, kept, strict=True)]
        )
        codes = pd.factorize(names.index, use_na_sentinel=False)[0]
        names = names.iloc[np.unique(codes, return_index=True)[1]]
        if set(_PLACE) <= set(notes):
            site = [
                "".join(parts)
                for parts in zip(texts(names["residue"]), texts(names["position"]), strict=True)
            ]
            names = names.assign(site=site)
        notes = [name for name in names if name not in _PLACE]
        source = level.quantities.positions(names.index)
        described.append(
            {
                "noun": level.noun,
                "table": level.name,
                "header": [
                    name.capitalize() for name in ("id" if level.noun in notes else level.noun, *notes)
                ],
                "names": [texts(column) for column in (names.index, *(names[name] for name in notes))],
                "source": source,
                "sole": np.where(source < 0, -1, level.quantities.exclusive.condition[source]),
            }
        )
        places = np.split(codes, np.cumsum([len(rows) for rows in kept])[:-1])
        for comparison, rows, place in zip(level.comparisons, kept, places, strict=True):
            label = f"{level.noun.capitalize()}s: {comparison.name}".rstrip(": ")
            view = _view(comparison, rows, _MAX_CLOUD // len(sizes))
            views.append({"label": label, "level": number, "row": place, **view})
    return {
        "levels": described,
        "views": views,
        "statuses": ["" if name == "ok" else name.replace("_", " ") for name in SITE_STATUSES],
        "scale": SCALE,
        "none": NONE,
        "heat_map": {"rows": HEAT_MAP_ROWS, "reach": HEAT_MAP_REACH},
    }


def _log10(comparison: Comparison, name: str) -> Floats:
    return np.log10(np.maximum(comparison.column(name), 1e-308))


def _view(comparison: Comparison, rows: Ints, cloud_points: int) -> dict[str, Any]:
    table, changed = comparison.table, comparison.changed
    sizes = [name for name in ("log2fc", "ci_low", "ci_high") if name in table]
    return {
        "name": comparison.name,
        "total": len(table),
        "up": np.count_nonzero(changed & (comparison.direction > 0)),
        "down": np.count_nonzero(changed & (comparison.direction < 0)),
        **{name: whole(SCALE * comparison.column(name)[rows]) for name in sizes},
        **{name: whole(SCALE * _log10(comparison, name)[rows]) for name in ("p_value", "q_value")},
        **{name: whole(comparison.column(name)[rows]) for name in ("n_observed_1", "n_observed_2")},
        "status": pd.Index(list(SITE_STATUSES)).get_indexer(table["status"].iloc[rows]),
        "changed": changed[rows],
        "on_gaps": comparison.on_gaps[rows],
        "histogram": p_value_counts(comparison),
        "cloud": _cloud(comparison, rows, cloud_points),
    }


def _cloud(comparison: Comparison, kept: Ints, most: int) -> dict[str, Any]:
    """The rows that were not kept, as nameless points, thinned where they would cover each other."""
    points = comparison.column("log2fc"), _log10(comparison, "p_value")
    drawn = np.isfinite(points[0] + points[1])
    steps = [np.abs(along[drawn]).max(initial=1.0) / _CLOUD_GRID for along in points]
    drawn[kept] = False
    rows = np.flatnonzero(drawn)
    across, up = (np.rint(along[rows] / step) for along, step in zip(points, steps, strict=True))
    cells = across + 4 * _CLOUD_GRID * up
    rows = rows[np.unique(cells, return_index=True)[1]]
    rows = rows[:: max(1, -(-len(rows) // max(most, 1)))]
    log2fc, p_value = (whole(SCALE * along[rows]) for along in points)
    return {
        "log2fc": log2fc,
        "p_value": p_value,
        "changed": comparison.changed[rows],
        "on_gaps": comparison.on_gaps[rows],
    }
