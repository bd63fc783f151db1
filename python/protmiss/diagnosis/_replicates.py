"""What technical replicates say about gaps (Plancade et al. 2021, section 2.7)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss._base.summaries import RowMoments
from protmiss.dataset import as_dataset
from protmiss.errors import InputError


def _replicate_sets(data: Any) -> list[Floats]:
    """The runs of each subject within one condition, where there are several."""
    data = as_dataset(data)
    subjects, conditions = data.codes("subject"), data.codes("condition")
    if subjects is None or conditions is None:
        raise InputError(
            "the design has no 'subject' column, so technical replicates are not known; add one that gives "
            "the runs of one biological sample the same label"
        )
    codes = subjects * len(conditions) + conditions
    sets = [data.array[:, codes == code] for code in np.unique(codes) if np.sum(codes == code) > 1]
    if not sets:
        raise InputError("no subject has two runs in one condition; this analysis needs technical replicates")
    if all(np.isnan(runs).all() for runs in sets):
        raise InputError("the technical replicates have no observed value; check the input")
    return sets


def _by_intensity(sets: list[Floats], bins: int) -> pd.DataFrame:
    observed = np.concatenate([runs[~np.isnan(runs)] for runs in sets])
    edges = np.unique(np.quantile(observed, np.linspace(0, 1, bins + 1), overwrite_input=True))
    edges = edges.repeat(2) if len(edges) == 1 else edges
    pairs, lost = np.zeros((2, len(edges) - 1), dtype=np.int64)
    for number, runs in enumerate(sets):
        runtime.report("Comparing replicates", number / len(sets))
        seen = ~np.isnan(runs)
        where = np.searchsorted(edges[1:-1], runs[seen], side="right")
        pairs += np.bincount(where, minlength=len(pairs)) * (runs.shape[1] - 1)
        lost += np.bincount(where, (~seen).sum(axis=1).repeat(seen.sum(axis=1)), len(pairs)).astype(np.int64)
    columns = {"low": edges[:-1], "high": edges[1:], "intensity": (edges[:-1] + edges[1:]) / 2}
    table = pd.DataFrame(columns | {"n_pairs": pairs, "n_missing": lost})[pairs > 0]
    return table.assign(p_missing=table["n_missing"] / table["n_pairs"]).reset_index(drop=True)


def _by_gaps(sets: list[Floats]) -> pd.DataFrame:
    parts = []
    for runs in sets:
        rows = RowMoments.of(runs)
        part = pd.DataFrame(
            {"n_runs": runs.shape[1], "n_missing": runs.shape[1] - rows.counts, "x": rows.means}
        )
        parts.append(part[rows.counts > 0])
    groups = pd.concat(parts).groupby(["n_runs", "n_missing"])["x"]
    quartiles = {"low": groups.quantile(0.25), "intensity": groups.median(), "high": groups.quantile(0.75)}
    return pd.DataFrame({"n_features": groups.size(), **quartiles}).reset_index()


def replicate_gaps(data: Any, *, by: str = "intensity", bins: int = 20) -> pd.DataFrame:
    """The chance that a value seen in one run is a gap in a technical replicate of that run.

    Replicates hold the same true amounts, so this needs no model. A chance that falls with
    intensity shows MNAR gaps, and one that stays above 0 at high intensity shows random ones.

    Parameters
    ----------
    data
        A `Dataset` whose design has a ``subject`` column. The runs of one subject in one condition
        are taken to be technical replicates.
    by
        ``"intensity"`` gives a row for each of `bins` quantile bins, with ``low``, ``high``, their
        midpoint ``intensity``, ``n_pairs`` (ordered pairs of runs), ``n_missing`` and ``p_missing``.
        ``"gaps"`` gives a row for each ``n_runs`` and ``n_missing`` among them, with ``n_features``
        and the quartiles ``low``, ``intensity`` and ``high`` of those features' observed means.

    Returns
    -------
    DataFrame
        The columns that `by` names.

    Raises
    ------
    InputError
        If no subject has two runs in one condition.

    Examples
    --------
    >>> from protmiss import Dataset
    >>> design = pd.DataFrame({"condition": "A", "subject": ["s", "s"]})
    >>> data = Dataset([[18.0, np.nan], [19.0, 19.2], [25.0, 25.1], [26.0, 26.2]], design=design)
    >>> replicate_gaps(data, bins=2)["p_missing"].round(2).tolist()
    [0.33, 0.0]
    """
    by, bins = options.choice("by", by, ("intensity", "gaps")), options.integer("bins", bins, 1, 10_000)
    sets = _replicate_sets(data)
    return _by_intensity(sets, bins) if by == "intensity" else _by_gaps(sets)
