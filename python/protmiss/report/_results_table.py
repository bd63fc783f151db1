"""The results as the page's table loads them: by column, as whole numbers, gzipped, and within a budget."""

from __future__ import annotations

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints
from protmiss.inference import STATUSES
from protmiss.inference._comparison import NOTES, Comparison
from protmiss.report._analysis import Level

_MAX_ROWS = 130_000
_MAX_BYTES = 6_000_000
_LONGEST_TEXT = 300
_SCALE = 1000
_NONE = 2**31 - 1


def packed_rows(levels: list[Level]) -> str:
    """Base64 text. Where not all rows fit, each comparison keeps those with the smallest p-values."""
    budget = _MAX_ROWS
    while True:
        packed = base64.b64encode(gzip.compress(_encoded(_contents(levels, budget)), 1, mtime=0))
        if len(packed) <= _MAX_BYTES or budget < 100:
            return packed.decode()
        budget = int(0.9 * budget * _MAX_BYTES / len(packed))


def _encoded(contents: dict[str, Any]) -> bytes:
    """A line of JSON, then little-endian int32. The JSON names an array as ``{"at": [start, end]}``."""
    numbers = bytearray()

    def place(array: Ints) -> dict[str, list[int]]:
        start = len(numbers) // 4
        numbers.extend(array.astype("<i4").tobytes())
        return {"at": [start, len(numbers) // 4]}

    return json.dumps(contents, separators=(",", ":"), default=place).encode() + b"\n" + numbers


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
        kept = [np.sort(np.argsort(c.column("p_value"), kind="stable")[:each]) for c in level.comparisons]
        notes = [name for name in NOTES if name in level.comparisons[0].table]
        names = pd.concat(
            [c.table[notes].iloc[rows] for c, rows in zip(level.comparisons, kept, strict=True)]
        )
        codes = pd.factorize(names.index, use_na_sentinel=False)[0]
        names = names.iloc[np.unique(codes, return_index=True)[1]]
        columns = [names.index.to_series(), *(names[name] for name in notes)]
        header = [name.capitalize() for name in (level.noun, *notes)]
        described.append({"header": header, "names": [_texts(column) for column in columns]})
        places = np.split(codes, np.cumsum([len(rows) for rows in kept])[:-1])
        for comparison, rows, place in zip(level.comparisons, kept, places, strict=True):
            label = f"{level.noun.capitalize()}s: {comparison.name}".rstrip(": ")
            views.append({"label": label, "level": number, "row": place, **_view(comparison, rows)})
    statuses = ["" if name == "ok" else name.replace("_", " ") for name in STATUSES]
    return {"levels": described, "views": views, "statuses": statuses, "scale": _SCALE, "none": _NONE}


def _texts(column: pd.Series) -> list[str]:
    texts = map(str, column.astype(object).where(column.notna(), "").tolist())
    return [text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…" for text in texts]


def _view(comparison: Comparison, rows: Ints) -> dict[str, Any]:
    def whole(values: Floats) -> Ints:
        values = np.clip(np.rint(values[rows]), 1 - _NONE, _NONE - 1)
        return np.nan_to_num(values, nan=_NONE).astype(np.int64)

    table = comparison.table
    sizes = [name for name in ("log2fc", "ci_low", "ci_high") if name in table]
    return {
        "total": len(table),
        **{name: whole(_SCALE * comparison.column(name)) for name in sizes},
        **{
            name: whole(_SCALE * np.log10(np.maximum(comparison.column(name), 1e-308)))
            for name in ("p_value", "q_value")
        },
        **{name: whole(comparison.column(name)) for name in ("n_observed_1", "n_observed_2")},
        "status": pd.Index(list(STATUSES)).get_indexer(table["status"].iloc[rows]),
        "changed": comparison.changed[rows],
        "on_gaps": comparison.on_gaps[rows],
    }
