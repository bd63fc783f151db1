"""What a test receives and what it returns.

A test is a function ``(problem: Problem, *, option=default, ...) -> Outcome``. Its keyword-only
parameters are its options. Labels, counts, statuses, the false discovery rate and the table are
dealt with by `compare`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from protmiss._base.arrays import Bools, Floats
from protmiss._linear import Design
from protmiss.dataset import Dataset

LEVELS = ("feature", "protein")
"""What a row of a result can be."""


@dataclass(frozen=True)
class DrawSource:
    """Completed copies of a problem's values, each made when it is asked for."""

    count: int
    get: Callable[[int], Floats]


@dataclass(frozen=True)
class Problem:
    """A resolved comparison.

    Attributes
    ----------
    data
        The table to test. Take the samples' labels from `design`, not from here: the resampling
        false discovery rate calls the test again with the same `data` and a relabelled `design`.
    level
        ``"protein"`` only for a method that is registered with ``pools_peptides=True``. It then
        answers for each protein, in the order of ``data.proteins()``.
    min_log2fc
        The null hypothesis is that the change is at most this large, either way.
    resamples
        If not 0, a method may fill `Estimates.resampled_p` in place of being called again.
    """

    data: Dataset
    design: Design
    level: str
    min_log2fc: float
    confidence: float
    seed: int
    resamples: int = 0
    draws: DrawSource | None = None


@dataclass(frozen=True)
class LinearTest:
    """A test on the linear model, as the resampling kernel needs it to repeat it under other labels.

    Attributes
    ----------
    tables
        Features x fitted units: the one table, or the draws to pool.
    correlation
        That of random subjects. It only weighs them, and all relabellings share it.
    samples
        Those that the model is fitted to, if not all.
    trend, robust
        The options of the variance prior; `trend` is None if variances are not moderated.
    project
        Whether draws are pooled by Chion's projection.
    """

    tables: DrawSource
    correlation: float | None
    samples: Bools | None = None
    trend: bool | None = None
    robust: bool = False
    project: bool = False


@dataclass(frozen=True)
class Estimates:
    """One test's results, with an entry for each row. What is left as None becomes NaN.

    Attributes
    ----------
    p_value
        NaN for a row that was not tested.
    statuses
        Masks of rows, by a name in `STATUSES`, where the method knows better than the counts do.
    columns
        Further columns for the table.
    resampled_p
        The p-values of all rows under `Problem.resamples` relabellings, in any order.
    linear
        Set by a test that the resampling kernel can repeat, so that it need not be called again.
    """

    p_value: Floats
    statistic: Floats | None = None
    df: Floats | None = None
    log2fc: Floats | None = None
    se: Floats | None = None
    ci_low: Floats | None = None
    ci_high: Floats | None = None
    statuses: Mapping[str, Bools] = field(default_factory=dict)
    columns: Mapping[str, Floats] = field(default_factory=dict)
    resampled_p: Floats | None = None
    linear: LinearTest | None = None


@dataclass(frozen=True)
class Outcome:
    """`Estimates` for each contrast (or one, if the design is joint), and findings that JSON can hold."""

    tests: list[Estimates]
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """One entry in the table of tests.

    Attributes
    ----------
    summary
        A phrase for ``protmiss methods``.
    description, reference
        Its name and its paper's author and year, as a methods paragraph gives them.
    takes
        What it tests when given an `Imputation`: the ``"observed"`` values alone, the ``"filled"``
        table, or the ``"draws"``, in which case it takes nothing else.
    pools_peptides
        Whether it tests proteins straight from their peptides. If not, it is given aggregates.
    needs_df
        Whether the design must leave residual degrees of freedom.
    """

    function: Callable[..., Outcome]
    summary: str
    takes: str = "observed"
    pools_peptides: bool = False
    needs_df: bool = True
    description: str = ""
    reference: str = ""
