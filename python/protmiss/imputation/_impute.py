"""The `impute` verb."""

from __future__ import annotations

from typing import Any

from protmiss._base import limits, runtime
from protmiss._base import options as check
from protmiss.dataset import as_dataset
from protmiss.errors import warn
from protmiss.imputation._blocks import fill_table
from protmiss.imputation._builtin import DEFAULT
from protmiss.imputation._registry import lookup
from protmiss.imputation._result import Imputation


def impute(
    data: Any,
    *,
    method: str = DEFAULT,
    draws: int | None = None,
    by_condition: bool | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
    **options: Any,
) -> Imputation:
    """Fill every gap.

    Parameters
    ----------
    data
        A `Dataset`, or a DataFrame or array of log2 intensities, features x samples.
    method
        A name from `protmiss.imputation.imputers`.
    draws
        How many completed tables `Imputation.draws` offers; each is made when it is asked for. The
        default is the percentage of cells missing, rounded up, and at least 2 (Chion et al. 2022).
        A method with no model of its own error gives one table only.
    by_condition
        Whether to fill each condition separately. The default depends on the method.
    seed
        The same seed gives the same result, on any number of threads.
    threads, progress
        The most threads to use; True for a progress bar, or a function of (stage, share done).
    **options
        The method's own options.

    Returns
    -------
    Imputation
        The completed table, with its standard deviations and draws if the method has them.

    Raises
    ------
    InputError
        If the method or an option is unknown or out of range, or the table has no observed value.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.array([[20.0, 20.4, np.nan], [24.1, 24.3, 24.2], [22.0, 22.5, 22.2]])
    >>> filled = impute(values, method="knn")
    >>> bool(filled.values.notna().all().all()), int(filled.mask.sum().sum())
    (True, 1)
    """
    data = as_dataset(data)
    imputer = lookup(method)
    settings = check.resolve(method, imputer.function, options)
    by_condition = imputer.by_condition if by_condition is None else check.flag("by_condition", by_condition)
    seed = check.seed(seed)
    if draws is not None:
        draws = check.integer("draws", draws, 1)
        limits.check("draws", draws, "the number of draws")
    with runtime.scope(threads, progress):
        runtime.report(f"Imputing ({method})")
        fill = fill_table(data, imputer, settings, by_condition=by_condition, seed=seed)
    if fill.draw is None:
        if draws is not None and draws > 1:
            warn(
                f"method {method!r} has no model of its own error, so it gives one table and not {draws} "
                "draws; for Rubin's rules use a method with draws, such as 'mi', 'mle' or 'knn'"
            )
        draws = 1
    elif draws is None:
        draws = max(2, -(-100 * len(fill.values) // data.array.size))
    return Imputation(data, fill, draws, method, settings | {"by_condition": by_condition}, seed, threads)
