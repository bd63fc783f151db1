"""Scores against a known truth: the ROC curve of a diagnosis, and the confusion table of a test."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options
from protmiss.diagnosis import Diagnosis
from protmiss.errors import InputError, listing
from protmiss.evaluation._metrics.protocol import column


@dataclass(frozen=True, eq=False)
class Roc:
    """What `roc` returns.

    Attributes
    ----------
    auc
        The area under the curve: the chance that an MCAR gap gets a higher probability than an
        MNAR one, with ties counting a half.
    curve
        For each ``threshold``, the shares of MNAR gaps (``tpr``) and of MCAR gaps (``fpr``) whose
        probability of being MCAR is no higher.
    """

    auc: float
    curve: pd.DataFrame = field(repr=False)


def roc(diagnosis: Diagnosis, is_mcar: Any) -> Roc:
    """How well a diagnosis tells MNAR gaps from MCAR ones (Giai Gianetto et al. 2020, section 5.3).

    Parameters
    ----------
    diagnosis
        What `diagnose` returned.
    is_mcar
        True for each gap that was lost at random, such as `Simulation.is_mcar`. A gap that was lost with
        its whole batch counts as one of those.

    Returns
    -------
    Roc
        The curve and the area under it.

    Raises
    ------
    InputError
        If `is_mcar` does not match the table, or the gaps are all of one kind.

    Examples
    --------
    >>> import protmiss as pm
    >>> sim = pm.simulate(n_features=1000)
    >>> roc(pm.diagnose(sim.data, method="weibull"), sim.is_mcar).auc > 0.8
    True
    """
    if not isinstance(diagnosis, Diagnosis):
        raise InputError(f"diagnosis is a {type(diagnosis).__name__}; pass what diagnose returned")
    try:
        flags = is_mcar.astype(float) if isinstance(is_mcar, pd.DataFrame) else np.asarray(is_mcar, float)
    except (TypeError, ValueError):
        raise InputError("is_mcar does not hold True and False; pass True for each MCAR gap") from None
    gaps = np.isnan(diagnosis.data.array)
    truth = diagnosis.data.align(flags, "is_mcar")[gaps]
    p_mcar = diagnosis.p_mcar.to_numpy()[gaps] + diagnosis.p_batch.to_numpy()[gaps]
    if set(np.unique(truth)) != {0, 1}:
        raise InputError("a ROC curve needs gaps of both kinds; make is_mcar True or False for every gap")
    thresholds, place = np.unique(p_mcar, return_inverse=True)
    tpr, fpr = (np.r_[0, np.cumsum(np.bincount(place, kind))] / kind.sum() for kind in (1 - truth, truth))
    curve = pd.DataFrame({"threshold": np.r_[-np.inf, thresholds], "fpr": fpr, "tpr": tpr})
    return Roc(float(np.diff(fpr) @ (tpr[1:] + tpr[:-1]) / 2), curve)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan


def confusion(table: pd.DataFrame, changed: Any, *, fdr: float = 0.05) -> pd.Series:
    """Score a test's calls against the rows that really change (Chion et al. 2022).

    Parameters
    ----------
    table
        What `compare` returned for one contrast. A row without a q-value counts as not called.
    changed
        True for each row that really changes: a Series, matched by label, or one value for each row.
    fdr
        Rows with a q-value no higher than this are called.

    Returns
    -------
    Series
        The counts ``tp``, ``fp``, ``tn`` and ``fn``, then ``sensitivity``, ``specificity``,
        ``precision``, ``f_score`` and ``mcc``. A ratio whose divisor is 0 is NaN.

    Raises
    ------
    InputError
        If `changed` does not give True or False for each row of the table.

    Examples
    --------
    >>> table = pd.DataFrame({"q_value": [0.01, 0.02, 0.5, 0.9]})
    >>> float(confusion(table, [True, False, False, False])["precision"])
    0.5
    """
    called = column(table, "q_value").to_numpy() <= options.number("fdr", fdr, 0, 1)
    if isinstance(changed, pd.Series):
        if not changed.index.is_unique:
            raise InputError("changed lists a row more than once; keep one entry for each")
        if len(unknown := table.index.difference(changed.index, sort=False)):
            raise InputError(f"changed has no entry for {listing(unknown)}; index it like the table")
        changed = changed.loc[table.index]
    truth = np.asarray(changed)
    if truth.shape != called.shape or pd.isna(truth).any() or not set(truth.tolist()) <= {0, 1}:
        raise InputError(f"changed must hold True or False for each of the table's {len(called):,} rows")
    tn, fp, fn, tp = (int(n) for n in np.bincount(2 * truth.astype(int) + called, minlength=4))
    return pd.Series(
        {
            "tp": tp,
            "fp": fp,
            "tn": tn,
            "fn": fn,
            "sensitivity": _ratio(tp, tp + fn),
            "specificity": _ratio(tn, tn + fp),
            "precision": _ratio(tp, tp + fp),
            "f_score": _ratio(2 * tp, 2 * tp + fp + fn),
            "mcc": _ratio(tp * tn - fp * fn, math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))),
        }
    )
