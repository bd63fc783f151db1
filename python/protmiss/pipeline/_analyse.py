"""From a prepared table to an `Analysis`: the order of the verbs, and which of them run side by side."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from protmiss import diagnosis, imputation
from protmiss._base import runtime
from protmiss._selection import fit_loss
from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis
from protmiss.errors import collect_warnings
from protmiss.imputation import Imputation
from protmiss.pipeline._files import names, tables
from protmiss.pipeline._files.writer import Writer
from protmiss.pipeline._steps import Steps
from protmiss.report._analysis import Analysis
from protmiss.report._quantities import Quantities

# Up to here, much of a verb's time goes to Python between its kernels, which leaves cores idle.
# Beyond, one verb keeps them all busy, and two at once would only take more memory.
_MAX_CELLS_SIDE_BY_SIDE = 2_000_000

_Tables = tuple[Quantities, Quantities | None, Diagnosis | None]


def analyse(steps: Steps, data: Dataset, writer: Writer, *, compares: bool) -> Analysis:
    """Each table goes to the writer as soon as it is made.

    The comparison comes as early as it can, because a design is the likeliest thing to be refused.
    """
    peptides, rows = steps.peptides(data) if steps.summarises(data) else (None, None)
    levels = steps.levels(data) if compares else []
    results: dict[str, pd.DataFrame] = {}

    def test(*sources: Any) -> None:
        for level, source in zip(levels, sources, strict=False):
            results[level] = steps.compare(source, level)
            if f"{names.RESULTS[level]}.{steps.settings.format}" != names.WORKBOOK:
                writer.table(names.RESULTS[level], partial(results.get, level))

    if steps.pools_draws:
        made = _tables(steps, data, peptides, writer)
        filled = made[0].imputation
        assert filled is not None  # `Steps` refuses such a test without an imputation
        some = (filled.draws.array(number)[rows] for number in range(len(filled.draws)))
        test(
            filled,
            filled if rows is None or "protein" not in levels else Imputation.from_draws(peptides, some),
        )
        return Analysis(*made, results, steps.settings.alpha)
    with steps.branch() as other:
        tests, the_rest = partial(test, data, peptides), partial(_tables, other, data, peptides, writer)
        if not (levels and _share_a_fit(steps, data)):
            tests()
            made = the_rest()
        elif len(data.conditions) > 2:  # the longer task stays here, where it has more threads
            made, _ = writer.beside(the_rest, tests)
        else:
            _, made = writer.beside(tests, the_rest)
    return Analysis(*made, results, steps.settings.alpha)


def _share_a_fit(steps: Steps, data: Dataset) -> bool:
    """Whether the verbs can run side by side. If so, make the fit that each would start with."""
    if runtime.threads() == 1 or data.array.size > _MAX_CELLS_SIDE_BY_SIDE or not steps.uses_the_model_alone:
        return False
    with collect_warnings():  # each verb that uses the fit repeats them
        fit_loss(data, weights=steps.settings.weights)
    return True


def _tables(steps: Steps, data: Dataset, peptides: Dataset | None, writer: Writer) -> _Tables:
    """All but the tests: the features, the proteins and the diagnosis."""
    diagnosed = steps.optional("diagnose", diagnosis.diagnose, data)
    writer.table("diagnosis", lambda: tables.diagnosis(diagnosed))
    filled = steps.optional("impute", imputation.impute, data)
    writer.quantities("imputed", Quantities(data, filled))
    writer.table("imputed_mask", lambda: tables.mask(data))
    features = steps.quantities(data, filled)
    writer.quantities("batch_free", features.shown)
    if peptides is None:
        return features, None, diagnosed
    summed = steps.proteins(peptides)
    writer.table("proteins", lambda: tables.proteins(summed))
    if (complete := steps.imputed_proteins(summed)) is not None:
        writer.table("imputed_protein", lambda: complete.values)
    proteins = steps.quantities(summed, complete)
    writer.quantities("batch_free_protein", proteins.shown)
    return features, proteins, diagnosed
