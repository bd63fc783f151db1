"""`aggregate`: from peptides to proteins."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.history import Step
from protmiss._preparation.aggregation.grouping import Grouping, group_peptides
from protmiss._preparation.aggregation.methods import DEFAULT, METHODS
from protmiss._selection import share_fits
from protmiss.dataset import Dataset, as_dataset


def aggregate(
    data: Any,
    *,
    method: str = DEFAULT,
    shared: str = "group",
    threads: int | None = None,
    progress: runtime.Progress = None,
    **method_options: Any,
) -> Dataset:
    """Summarise each protein's peptides into one row of log2 abundances.

    Parameters
    ----------
    data
        A `Dataset` whose features have a ``protein`` column. A row with a blank protein stands alone.
    method
        ``"selection"``, which reads gaps as evidence and gives standard errors (``weights=False``
        takes all samples to be equally noisy). Or one of
        ``"maxlfq"`` (Cox 2014; ``exact=True`` uses all pairs of samples even above 128),
        ``"median_polish"`` (Tukey 1977), or ``"sum"`` of the un-logged intensities, which suits only
        tables without gaps. With these, a protein is missing where all its peptides are.
    shared
        What to do with a row that lists several proteins (``"P1;P2"``): make the ``"group"`` a
        protein of its own, give it to the ``"razor"`` protein, the one with the most rows of its own,
        or ``"drop"`` it. No row ever counts twice.
    threads, progress
        The number of threads, and True or a function of (stage, share) to follow the work.

    Returns
    -------
    Dataset
        Proteins x samples. Its features are ``n_peptides`` and each annotation that is the same for
        all rows of every protein.

    Raises
    ------
    InputError
        If the features have no ``protein`` column, or an option is unknown.

    Examples
    --------
    >>> features = pd.DataFrame({"protein": ["P1", "P1"]})
    >>> peptides = Dataset([[20.0, 21.0], [20.0, 21.0]], features=features)
    >>> aggregate(peptides, method="sum").array
    array([[21., 22.]])
    """
    data = as_dataset(data)
    function = METHODS[options.choice("method", method, METHODS)]
    settings = options.resolve(method, function, method_options)
    with runtime.scope(threads, progress):
        grouping = group_peptides(data, shared)
        result = function(grouping.data, grouping.codes, **settings)
    dropped = data.shape[0] - grouping.data.shape[0]
    details = {"method": method, "shared": shared, **settings, **result.details}
    step = Step("aggregate", details, {"shared between proteins": dropped} if dropped else {})
    values = pd.DataFrame(result.values, index=grouping.names, columns=data.samples, copy=False)
    proteins = Dataset(
        values, data.design, _annotations(grouping), se=result.se, history=(*data.history, step)
    )
    if result.twin is not None:
        share_fits(result.twin, proteins)
    return proteins


def _annotations(grouping: Grouping) -> pd.DataFrame:
    features = grouping.data.features.drop(columns=["protein", "n_peptides"], errors="ignore")
    _, first, sizes = np.unique(grouping.codes, return_index=True, return_counts=True)
    repeated = features.iloc[first[grouping.codes]].set_axis(features.index)
    constant = [name for name in features if features[name].equals(repeated[name])]
    return features[constant].iloc[first].set_axis(grouping.names).assign(n_peptides=sizes)
