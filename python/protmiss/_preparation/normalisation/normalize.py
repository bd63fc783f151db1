"""Put samples on one scale without being misled by their gaps.

A sample that lost its faint features has a higher median than its loading warrants, so lining up
the medians or quantiles of whatever each sample observed pushes it down. Both methods here learn
their correction from the rows with the fewest gaps, where samples are compared on the same features.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss._base.history import Step
from protmiss._base.summaries import count_rows, observed
from protmiss._preparation.normalisation.quantile import match_quantiles
from protmiss._preparation.normalisation.reference import reference_rows
from protmiss._preparation.normalisation.shifts import best_covered, sample_shifts
from protmiss._preparation.normalisation.strata import strata_of
from protmiss.dataset import Dataset, as_dataset

_METHODS = ("median", "quantile", "none")


def normalize(
    data: Any,
    *,
    method: str = "median",
    reference: Any = None,
    formula: str | None = None,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> Dataset:
    """Remove differences in loading between samples.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array of log2 values, features x samples.
    method
        ``"median"`` shifts each sample by its median log ratio to the other samples, taken over
        bright rows with few gaps, less those that change with the design; the shifts average
        zero. Samples of one subject or batch are compared with each other first.
        ``"quantile"`` gives the samples one distribution, and is pulled by rows that change.
        ``"none"`` changes nothing.
    reference
        The rows known not to change, from which the correction is learnt: feature ids or protein
        names, a mask, the name of a true/false annotation, or ``"column=value"``. Use it when
        over a third of the rows change in one direction. The conditions then play no part.
    formula
        The formula that will be tested, if any. Without it, rows are set aside that change with
        the condition or, less surely, with any other column of the sample sheet.
    threads, progress
        As for every verb.

    Returns
    -------
    Dataset
        With the same gaps. The last step of its history holds each sample's shift.

    Raises
    ------
    InputError
        If the method, the reference or the formula cannot be used.

    Warns
    -----
    ProtmissWarning
        If so many rows change that the unchanged ones cannot be told, or a sample has too few values.

    Examples
    --------
    >>> normalize([[20.0, 21.0], [24.0, 25.0], [float("nan"), 18.0]]).array[0].tolist()
    [20.5, 20.5]
    """
    data = as_dataset(data)
    options.choice("the normalisation method", method, _METHODS)
    rows = np.ones(data.shape[0], dtype=bool) if reference is None else reference_rows(data, reference)
    details: dict[str, Any] = {
        "method": method,
        "reference_rows": None if reference is None else int(rows.sum()),
    }
    with runtime.scope(threads, progress):
        if method == "none" or data.shape[1] == 1:
            return data.derive(step=Step("normalize", details))
        counts = np.where(rows, count_rows(observed(data.array)), 0)
        trim = reference is None and method == "median"
        shifts, details["changing_rows"] = sample_shifts(data, counts, strata_of(data.design, formula), trim)
        array = _shifted(data.array, shifts)
        if method == "quantile":
            match_quantiles(array, best_covered(counts), data.samples)
    details["shifts"] = dict(zip(map(str, data.samples), shifts.tolist(), strict=True))
    result = data.derive(array=array, step=Step("normalize", details))
    if data.se is None:
        return result
    return Dataset(result.values, result.design, result.features, se=data.se, history=result.history)


def _shifted(values: Floats, shifts: Floats) -> Floats:
    out = np.empty_like(values)
    runtime.map_rows(lambda rows: np.subtract(values[rows], shifts, out=out[rows]), values, "normalising")
    return out
