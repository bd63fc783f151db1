"""The rows that a test works on: observed, filled or drawn, as features or as proteins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, summaries
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._preparation.aggregation import methods
from protmiss._preparation.aggregation.grouping import RULES, Grouping, group_peptides
from protmiss.dataset import Dataset
from protmiss.errors import InputError, warn
from protmiss.imputation import Imputation
from protmiss.inference._contract import DrawSource, Method
from protmiss.inference._draws import warn_if_misleading


@dataclass(frozen=True)
class TestInput:
    """What goes into a `Problem`, and the labels and really observed cells of the result's rows."""

    data: Dataset
    level: str
    draws: DrawSource | None
    index: pd.Index
    seen: Bools
    settings: dict[str, Any]
    n_peptides: Ints | None = None


def prepare_rows(
    source: Dataset | Imputation, method: Method, level: str, aggregation: str | None, shared: str
) -> TestInput:
    observed = source.data if isinstance(source, Imputation) else source
    data, draws = _completed(source, method) if isinstance(source, Imputation) else (source, None)
    seen = summaries.observed(observed.array)
    settings: dict[str, Any] = {"values": "draws" if draws else "observed" if data is observed else "filled"}
    if level == "feature":
        if aggregation is not None or options.choice("shared", shared, RULES) != "group":
            raise InputError(
                "aggregation= and shared= apply to proteins; add level='protein' or leave them out"
            )
        return TestInput(data, level, draws, data.index, seen, settings)

    grouping = group_peptides(data, shared)
    seen = _seen_in_any(seen[grouping.rows], grouping.codes)
    settings |= {"shared": shared, "rows_dropped": data.shape[0] - grouping.data.shape[0]}
    sizes = np.bincount(grouping.codes)
    if method.pools_peptides and aggregation is None:
        return TestInput(grouping.data, level, None, grouping.names, seen, settings, sizes)

    if aggregation is None:
        aggregation = "maxlfq" if draws is None else "sum"
    options.choice("aggregation", aggregation, methods.METHODS)
    found = methods.METHODS[aggregation](grouping.data, grouping.codes)
    values = pd.DataFrame(found.values, grouping.names, data.samples, copy=False)
    proteins = Dataset(values, data.design, se=found.se, copy=False)
    if draws is not None:
        peptides = draws.get
        draws = DrawSource(draws.count, lambda d: _summarise(grouping, aggregation, peptides(d)))
    return TestInput(
        proteins, "feature", draws, grouping.names, seen, settings | {"aggregation": aggregation}, sizes
    )


def _seen_in_any(seen: Bools, proteins: Ints) -> Bools:
    """Proteins x samples: whether any peptide was observed."""
    order = np.argsort(proteins, kind="stable")
    starts = np.flatnonzero(np.diff(proteins[order], prepend=-1))
    bits = np.bitwise_or.reduceat(np.packbits(seen, axis=1)[order], starts, axis=0)
    return np.unpackbits(bits, axis=1, count=seen.shape[1]).view(bool)


def _completed(source: Imputation, method: Method) -> tuple[Dataset, DrawSource | None]:
    data = source.data
    has_gaps = bool(np.isnan(data.array).any())
    if method.takes == "draws":
        warn_if_misleading(source)
        if has_gaps and len(source.draws) < 2:
            warn(
                f"this imputation ({source.method}) has a single draw, so imputed values count as observed "
                "and p-values are too small; use an imputer that gives draws, with draws=2 or more"
            )
        return data, DrawSource(len(source.draws) if has_gaps else 1, source.draws.array)
    if method.takes == "filled" and has_gaps:
        warn("this test counts imputed values as observed, so p-values are too small; use method='rubin'")
        return data.derive(array=source.values.to_numpy()), None
    return data, None


def _summarise(grouping: Grouping, method: str, values: Floats) -> Floats:
    peptides = grouping.data.derive(array=values[grouping.rows])
    return methods.METHODS[method](peptides, grouping.codes).values
