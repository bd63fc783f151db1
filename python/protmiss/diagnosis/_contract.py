"""What a method of `diagnose` returns.

A method is a function ``(data: Dataset, seed: int, *, option=default, ...) -> Estimate``.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from protmiss._base.arrays import Floats

OK = "ok"
NO_GAPS = "no_gaps"
NO_VALUES = "no_values"


@dataclass(frozen=True)
class Estimate:
    """A method's answer.

    Attributes
    ----------
    p_mcar
        Each gap's probability of being MCAR, in the order of ``array[isnan(array)]``.
    pi_mcar
        Each sample's share of gaps that are MCAR. None means the mean of `p_mcar` over its gaps.
    status
        For each sample, ``"ok"`` or the fallback taken. Samples with no gaps or no values get
        their status from the verb.
    columns
        Further columns of `Diagnosis.samples`.
    model
        The method's own fit.
    p_batch
        Each gap's probability of being lost with its whole batch, if the method tells that apart.
    """

    p_mcar: Floats
    pi_mcar: Floats | None = None
    status: Sequence[str] | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    model: Any = None
    p_batch: Floats | None = None


@dataclass(frozen=True)
class Method:
    """One entry in the table of diagnoses, with its name and its paper as a methods paragraph gives them."""

    function: Callable[..., Estimate]
    description: str
    reference: str = ""
