"""The `diagnose` verb and its table of methods."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options as check
from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats
from protmiss.dataset import Dataset, as_dataset
from protmiss.diagnosis._builtin import DEFAULT, METHODS
from protmiss.diagnosis._contract import NO_GAPS, NO_VALUES, OK, Estimate
from protmiss.diagnosis._result import Diagnosis
from protmiss.errors import InputError, listing, warn


def diagnose(
    data: Any,
    *,
    method: str = DEFAULT,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
    **options: Any,
) -> Diagnosis:
    """Estimate which gaps are missing completely at random (MCAR), and which for being low (MNAR).

    The default method also tells those that were lost with a whole batch, and how noisy each sample is.

    Parameters
    ----------
    data
        A `Dataset`, or a DataFrame or array of log2 intensities, features x samples.
    method
        A name from `protmiss.diagnosis.METHODS`.
    seed
        For the methods and options that draw random numbers.
    threads, progress
        The most threads to use; True for a progress bar, or a function of (stage, share done).
    **options
        The method's own options.

    Returns
    -------
    Diagnosis

    Raises
    ------
    InputError
        If the table has no observed value, or a method or option is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(25, 2, (2000, 1)) + rng.normal(0, 0.3, (2000, 6))
    >>> values[rng.random(values.shape) < 0.1] = np.nan
    >>> bool(diagnose(values, method="weibull").samples["pi_mcar"].mean() > 0.8)
    True
    """
    data = as_dataset(data)
    function = METHODS[check.choice("method", method, METHODS)]
    settings = check.resolve(method, function, options)
    seed = check.seed(seed)
    if np.isnan(data.array).all():
        raise InputError("the table has no observed value, so there is nothing to diagnose; check the input")
    with runtime.scope(threads, progress):
        runtime.report(f"Diagnosing ({method})")
        estimate = function(data, seed, **settings)
    samples = _sample_table(data, estimate)
    return Diagnosis(data, samples, estimate.p_mcar, method, settings, estimate.model, estimate.p_batch)


def _column_sums(gaps: Bools, gap_values: Floats) -> Floats:
    sums, done = np.zeros(gaps.shape[1]), 0
    for rows in runtime.row_blocks(*gaps.shape):
        columns = np.nonzero(gaps[rows])[1]
        sums += np.bincount(columns, gap_values[done : done + len(columns)], len(sums))
        done += len(columns)
    return sums


def _sample_table(data: Dataset, estimate: Estimate) -> pd.DataFrame:
    gaps = np.isnan(data.array)
    missing = gaps.sum(axis=0)
    empty = missing == len(gaps)
    pi_mcar = estimate.pi_mcar
    if pi_mcar is None:
        pi_mcar = _column_sums(gaps, estimate.p_mcar) / np.maximum(missing, 1)
    status = np.array([OK] * len(missing) if estimate.status is None else estimate.status, dtype=object)
    status[missing == 0], status[empty] = NO_GAPS, NO_VALUES
    if empty.any():
        warn(f"no value at all in sample {listing(data.samples[empty])}; leave it out of the design")
    no_share = (missing == 0) | empty
    by_batch = {}
    if estimate.p_batch is not None:
        shares = (
            _column_sums(gaps, estimate.p_batch) / np.maximum(missing, 1) if estimate.p_batch.any() else 0.0
        )
        by_batch["pi_batch"] = np.where(no_share, np.nan, shares)
    columns = {
        "condition": data.design["condition"].to_numpy(),
        "n_missing": missing,
        "pi_na": missing / len(gaps),
        "pi_mcar": np.where(no_share, np.nan, pi_mcar),
        **by_batch,
        **estimate.columns,
        "status": status,
    }
    return pd.DataFrame(columns, index=data.samples)
