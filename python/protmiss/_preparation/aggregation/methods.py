"""The ways to turn peptides into proteins.

A method is a function ``(data, proteins, *, option=default, ...) -> Abundances``, where `proteins`
holds each row's code, as from `Dataset.proteins`. Its keyword-only parameters are its options.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._native import aggregation as native
from protmiss._selection import protein_fit
from protmiss.dataset import Dataset

_PAIR_BUDGET = 128 * 128
_MIN_ANCHORS = 64


@dataclass(frozen=True)
class Abundances:
    """Proteins x samples, with standard errors if the method has them, and findings for the history.

    `twin` is a Dataset of the same values, whose fits the result can share.
    """

    values: Floats
    se: Floats | None = None
    details: dict[str, Any] = field(default_factory=dict)
    twin: Dataset | None = None


def _summarise(data: Dataset, proteins: Ints, method: str, anchors: int = 0) -> native._Proteins:
    return native.summarise_proteins(data.array, proteins, method, anchors, runtime.job("Aggregating"))


def selection(data: Dataset, proteins: Ints, *, weights: bool = True) -> Abundances:
    """The most likely abundances under the selection model, given the peptides' values and gaps."""
    table = protein_fit(data, options.flag("weights", weights)).table
    se = table.se
    return Abundances(table.array, None if se is None else se.to_numpy(), twin=table)


def total(data: Dataset, proteins: Ints) -> Abundances:
    """The sum of the observed intensities, un-logged."""
    return Abundances(_summarise(data, proteins, "sum").values)


def median_polish(data: Dataset, proteins: Ints) -> Abundances:
    """The overall level plus the sample effects of Tukey's (1977) median polish."""
    return Abundances(_summarise(data, proteins, "median_polish").values)


def maxlfq(data: Dataset, proteins: Ints, *, exact: bool = False) -> Abundances:
    """Least squares on the median peptide ratios between samples (Cox 2014).

    Above 128 samples, unless `exact`, each sample is paired with a bounded number of others.
    """
    samples = data.shape[1]
    anchors = samples if options.flag("exact", exact) else max(_PAIR_BUDGET // samples, _MIN_ANCHORS)
    found = _summarise(data, proteins, "maxlfq", anchors)
    details = {"all_pairs": anchors >= samples, "unlinked_proteins": found.unlinked}
    return Abundances(found.values, details=details)


METHODS: dict[str, Callable[..., Abundances]] = {
    "selection": selection,
    "maxlfq": maxlfq,
    "median_polish": median_polish,
    "sum": total,
}
DEFAULT = "selection"
DESCRIPTIONS = {
    "selection": "the selection model",
    "maxlfq": "MaxLFQ (Cox et al. 2014)",
    "median_polish": "median polish (Tukey 1977)",
    "sum": "their sum",
}
"""Each method as a methods paragraph names it."""
