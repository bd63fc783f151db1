"""The steps in which samples are compared: within subjects, then within batches, then between them.

A row has its own level in each subject and batch, so ratios are most precise within one. Each step also
sees its own part of the design: a visit varies within subjects, and an arm between them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base import headers
from protmiss._base.arrays import Floats, Ints
from protmiss._linear import average_columns, combine, formula_terms, indicators
from protmiss._selection.constants import MIN_GROUP_SIZE

_MAX_LEVELS = 12  # a column with more is a label, and no factor


@dataclass(frozen=True)
class Stratum:
    """Units that are compared within `blocks`. The blocks are the units of the next stratum.

    Attributes
    ----------
    tested, other
        Units x columns: of the conditions and the formula, and of the rest of the sheet.
    terms
        The term that each column of `tested` comes from.
    """

    blocks: Ints
    tested: Floats
    other: Floats
    terms: list[str]


def strata_of(sheet: pd.DataFrame, formula: str | None) -> list[Stratum]:
    """From the samples up. The last has a single block."""
    conditions = indicators(combine(sheet["condition"]))
    tested, terms = conditions, ["condition"] * conditions.shape[1]
    if formula is not None:
        model = formula_terms(sheet, formula)
        kept = [j for j, owner in enumerate(model.owners) if owner != "batch"]
        tested = np.hstack([tested, model.build(model.sheet)[:, kept]])
        terms = terms + [model.owners[j] for j in kept]
    other = _other_columns(sheet, conditions)
    strata, units = [], np.arange(len(sheet))
    for role in ("subject", "batch"):
        codes = combine(sheet[role]) if role in sheet else np.zeros(len(sheet), dtype=np.int64)
        is_nested = combine(units, codes).max() == units.max()
        if codes.any() and is_nested and units.max() + 1 >= MIN_GROUP_SIZE * (codes.max() + 1):
            blocks = codes[np.unique(units, return_index=True)[1]]
            strata.append(Stratum(blocks, tested, other, terms))
            tested, other = (average_columns(columns.T, blocks).T for columns in (tested, other))
            units = codes
            if role == "batch":  # what differs between batches is not tested
                tested, other, terms = tested[:, :0], other[:, :0], []
    return [*strata, Stratum(np.zeros(len(tested), dtype=np.int64), tested, other, terms)]


def _other_columns(sheet: pd.DataFrame, conditions: Floats) -> Floats:
    """The sheet's covariates and factors, then each within each condition, for as long as there is room."""
    main = []
    for name in (name for name in sheet if not headers.kind_of(name)):
        text = sheet[name].astype(str).fillna("")
        numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        known, codes = np.isfinite(numbers), combine(text)
        if known.mean() > 0.5 and codes.max() > 0:
            main.append(np.where(known, numbers - numbers[known].mean(), 0.0)[:, None])
        elif 0 < codes.max() < min(_MAX_LEVELS, len(sheet) / 2):
            main.append(indicators(codes)[:, 1:])
    kept, room = [np.empty((len(sheet), 0))], len(sheet) // 2 - conditions.shape[1]
    crossed = [columns * side[:, None] for columns in main for side in conditions.T[1:_MAX_LEVELS]]
    for columns in main + crossed:
        if columns.shape[1] <= room:
            kept.append(columns)
            room -= columns.shape[1]
    return np.hstack(kept)
