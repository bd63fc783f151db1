"""`compare`: from a table and a question to one row of evidence for each feature."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import limits, options, runtime
from protmiss._batch_removal import warn_if_batch_free
from protmiss._linear import Design, require_df, resolve_design
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, listing, warn
from protmiss.imputation import Imputation
from protmiss.inference import _fdr as rates
from protmiss.inference import _table
from protmiss.inference._builtin import DEFAULT, DEFAULT_FOR_IMPUTATION, METHODS
from protmiss.inference._contract import LEVELS, Problem
from protmiss.inference._injections import warn_of_injections
from protmiss.inference._inputs import TestInput, prepare_rows
from protmiss.inference._model_text import describe_model
from protmiss.inference._permutation.resampling import resampled_q_values

_RESAMPLES = 100


def compare(
    data: Any,
    contrast: Any = None,
    *,
    method: str | None = None,
    level: str = "feature",
    formula: str | None = None,
    omnibus: bool = False,
    min_log2fc: float = 0.0,
    confidence: float = 0.95,
    fdr: str = "bh",
    resamples: int | None = None,
    aggregation: str | None = None,
    shared: str = "group",
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
    **method_options: Any,
) -> pd.DataFrame:
    """Test each feature or protein for a change. The values are not normalised here.

    Parameters
    ----------
    data
        A `Dataset`, or an `Imputation`, whose draws are pooled by Rubin's rules.
    contrast
        ``("B", "A")`` for B minus A; text such as ``"(B + C)/2 - A"``, ``"B:late - B:early"`` or
        ``"age"``; weights such as ``{"B": 1, "A": -1}``; or a list or a dictionary of these. None
        compares all pairs of conditions.
    method
        ``"selection"``, the default for a `Dataset` (``weights=False`` takes all samples to be
        equally noisy), and ``"moderated_t"`` (both with ``trend=`` and ``robust=``);
        ``"rubin"`` (those, and ``variance=``), the default for an `Imputation`; ``"t"``;
        ``"combined"`` (``permutations=``, ``null=``, ``min_share=``, ``restrict=``, ``alpha=``); or
        ``"fisher"``.
    level
        ``"feature"`` or ``"protein"``.
    formula
        The model over the sample sheet, such as ``"~ condition * time + age"``. By default it is
        ``condition``, with ``batch`` and ``subject`` if the sheet has them.
    omnibus
        Give one test of all the contrasts together: by default, of any difference among conditions.
    min_log2fc
        Test whether the change is larger than this, either way (McCarthy and Smyth 2009).
    confidence
        The level of ``ci_low`` and ``ci_high``.
    fdr, resamples
        ``"bh"``, ``"storey"``, or ``"resampling"`` with 100 relabellings unless told otherwise. Each
        contrast is corrected on its own.
    aggregation, shared
        For proteins, the `method` and `shared` of `aggregate`. A test that needs aggregates uses
        ``"maxlfq"`` by default, or ``"sum"`` within each draw.
    seed, threads, progress
        The seed of any relabelling, the number of threads, and True or a function of (stage, share).

    Returns
    -------
    DataFrame
        One row for each feature and contrast, with ``log2fc``, ``se``, ``ci_low``, ``ci_high``,
        ``statistic``, ``df``, ``p_value``, ``q_value``, the method's own columns, ``n_observed_1``,
        ``n_observed_2``, for proteins ``n_peptides``, and a ``status`` from `STATUSES`. With several
        contrasts, or None, ``contrast`` comes first. ``attrs["settings"]`` holds the resolved settings.

    Raises
    ------
    InputError
        If the design cannot estimate a contrast or leaves no degrees of freedom, or an option is unknown.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(22, 0.2, (500, 6))
    >>> values[0, 3:] += 2
    >>> result = compare(Dataset(values, design=list("AAABBB")), ("B", "A"), method="moderated_t")
    >>> result.index[result["q_value"] < 0.01].tolist()
    [0]
    """
    source = data if isinstance(data, Imputation) else as_dataset(data)
    if method is None:
        method = DEFAULT_FOR_IMPUTATION if isinstance(source, Imputation) else DEFAULT
    entry = METHODS[options.choice("method", method, METHODS)]
    chosen = options.resolve(method, entry.function, method_options)
    run = partial(entry.function, **chosen)
    settings = {
        "method": method,
        "options": chosen,
        "level": options.choice("level", level, LEVELS),
        "omnibus": options.flag("omnibus", omnibus),
        "min_log2fc": (min_log2fc := options.number("min_log2fc", min_log2fc, 0)),
        "confidence": (confidence := options.number("confidence", confidence, 0, 1, strict=True)),
        "fdr": options.choice("fdr", fdr, rates.PROCEDURES),
        "resamples": (resamples := _resamples(fdr, resamples)),
        "seed": (seed := options.seed(seed)),
    }
    if min_log2fc and (omnibus or resamples):
        other = "omnibus=True" if omnibus else "fdr='resampling'"
        raise InputError(f"min_log2fc cannot be combined with {other}; leave one of them out")
    observed: Dataset = source.data if isinstance(source, Imputation) else source
    resolve = partial(resolve_design, contrast=contrast, formula=formula, omnibus=bool(omnibus))

    with runtime.scope(threads, progress):
        design = resolve(observed.design)
        if entry.needs_df:
            require_df(design)
        warn_of_injections(observed, design)
        warn_if_batch_free(observed)
        limits.check("cells", observed.shape[0] * max(resamples, 12 * len(design.classes)), "the result")
        rows = prepare_rows(source, entry, level, aggregation, shared)
        if not (filled := rows.seen.any(axis=0)).all():
            warn(
                f"sample {listing(observed.samples[~filled])} has no observed value; consider leaving it out"
            )
        problem = Problem(rows.data, design, rows.level, min_log2fc, confidence, seed, resamples, rows.draws)
        outcome = run(problem)
        parts = []
        for i, counts in enumerate(_table.count_observed(rows.seen, design)):
            runtime.report("Correcting for multiplicity", i / len(outcome.tests))
            estimates = outcome.tests[i]
            p_value = _table.p_values(estimates, counts)
            if resamples:
                q_value = resampled_q_values(p_value, estimates, counts.empty, run, problem, i, resolve)
            else:
                q_value = rates.storey(p_value) if fdr == "storey" else rates.benjamini_hochberg(p_value)
            parts.append(_table.columns(estimates, counts, p_value, q_value, rows.n_peptides))

    result = _stack(parts, rows, design, named=not omnibus and (contrast is None or len(parts) > 1))
    if result["p_value"].isna().all():
        warn(f"no row could be tested; their statuses are {listing(result['status'].unique())}")
    settings["model"] = describe_model(observed.design, design)
    result.attrs["settings"] = settings | rows.settings | _described(design) | outcome.details
    return result


def _resamples(fdr: str, resamples: int | None) -> int:
    if fdr != "resampling":
        if resamples is not None:
            raise InputError("resamples= applies to fdr='resampling'; set that, or leave resamples out")
        return 0
    resamples = _RESAMPLES if resamples is None else options.integer("resamples", resamples, 1)
    limits.check("permutations", resamples, "the number of resamples")
    return resamples


def _stack(parts: list[dict[str, Any]], rows: TestInput, design: Design, *, named: bool) -> pd.DataFrame:
    size = len(rows.index)
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    if named:
        names = np.array([contrast.name for contrast in design.contrasts], dtype=object)
        columns = {"contrast": names.repeat(size), **columns}
    index = rows.index if len(parts) == 1 else rows.index[np.tile(np.arange(size), len(parts))]
    return pd.DataFrame(columns, index=index, copy=False)


def _described(design: Design) -> dict[str, Any]:
    random = design.blocks is not None and not design.paired
    return {
        "formula": design.formula,
        "contrasts": [
            {"name": c.name, "n_1": int(c.first.sum()), "n_2": int(c.second.sum())} for c in design.contrasts
        ],
        "subjects": "random" if random else "paired" if design.paired else None,
        "technical_replicates": len(design.leaders) < len(design.units),
    }
