"""How close imputed values are to the truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import RowMoments
from protmiss.dataset import Dataset
from protmiss.errors import InputError
from protmiss.imputation import Imputation

_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Guess:
    """One method's answer for the cells that are scored, in row order."""

    values: Floats
    sd: Floats | None

    @classmethod
    def of(cls, filled: Imputation, cells: Bools) -> Guess:
        sd = filled.sd
        return cls(filled.values.to_numpy()[cells], None if sd is None else sd.to_numpy()[cells])


class Truth:
    """The true values of some cells, and the variance of each one's row within its condition."""

    def __init__(self, known: Dataset, cells: Bools) -> None:
        self.rows, columns = np.nonzero(cells)
        self.values = known.array[cells]
        rows = RowMoments.of(known.array)
        sds = np.sqrt(rows.squares / np.maximum(rows.counts - 1, 1))
        self._row_sd = np.where(sds > 1e-12 * np.abs(rows.means), sds, np.nan)[self.rows]
        self._scaled = (self.values - rows.means[self.rows]) / self._row_sd
        n_conditions = len(known.conditions)
        conditions = pd.factorize(known.design["condition"])[0]
        blocks, self._block = np.unique(self.rows * n_conditions + conditions[columns], return_inverse=True)
        self._count, self._mean, self._squares = np.empty((3, len(blocks)))
        for code in range(n_conditions):
            mine = blocks % n_conditions == code
            part = known.array[np.ix_(blocks[mine] // n_conditions, conditions == code)]
            self._count[mine] = (~np.isnan(part)).sum(axis=1)
            self._mean[mine] = np.nansum(part, axis=1) / self._count[mine]
            self._squares[mine] = np.nansum((part - self._mean[mine, None]) ** 2, axis=1)

    def _variances(self, errors: Floats) -> tuple[Floats, Floats]:
        """Each cell's share of its block's variance, with the guesses put in and with the truth."""
        deviations = self.values - self._mean[self._block]
        added = np.bincount(self._block, errors * (errors + 2 * deviations))
        after = self._squares + added - np.bincount(self._block, errors) ** 2 / self._count
        divisor = np.where(self._count > 1, self._count - 1, np.inf) * np.bincount(self._block)
        return (np.maximum(after, 0) / divisor)[self._block], (self._squares / divisor)[self._block]

    def cells(self, guess: Guess) -> pd.DataFrame:
        """One row a cell, with all that `summarize` needs."""
        errors = guess.values - self.values
        after, before = self._variances(errors)
        covered = np.nan if guess.sd is None else (np.abs(errors) <= _Z_95 * guess.sd).astype(float)
        cells = {"truth": self.values, "error": errors, "covered": covered, "after": after, "before": before}
        return pd.DataFrame(cells | {"scaled_truth": self._scaled, "scaled_error": errors / self._row_sd})


def summarize(cells: pd.DataFrame) -> dict[str, float]:
    """The scores of a set of cells. A ratio whose divisor is 0 is NaN."""
    rmse = float(np.sqrt((cells["error"] ** 2).mean()))
    spread, before = float(cells["truth"].std(ddof=0)), float(cells["before"].sum())
    scaled_rmse = float(np.sqrt((cells["scaled_error"] ** 2).mean()))
    scaled_spread = float(cells["scaled_truth"].std(ddof=0))
    return {
        "rmse": rmse,
        "nrmse": rmse / spread if spread > 0 else np.nan,
        "nrmse_scaled": scaled_rmse / scaled_spread if scaled_spread > 0 else np.nan,
        "bias": float(cells["error"].mean()),
        "variance_ratio": float(cells["after"].sum()) / before if before > 0 else np.nan,
        "coverage": float(cells["covered"].mean()),
    }


def imputation_scores(filled: Imputation, truth: Any) -> pd.Series:
    """Score an imputation on the gaps whose true values are known.

    Parameters
    ----------
    filled
        What `impute` returned.
    truth
        The true values, such as `Simulation.complete` or `Masked.truth`; NaN where unknown.

    Returns
    -------
    Series
        ``rmse``; ``nrmse``, the RMSE over the standard deviation of the true values;
        ``nrmse_scaled``, the same after each row is standardised by its true mean and standard deviation,
        as in the code of Shen et al. (2021); ``bias``,
        imputed minus true; ``variance_ratio``, the variance of rows within a condition after
        imputing over the true one; ``coverage`` of 95% intervals, NaN for a method without them;
        and ``n_cells``.

    Raises
    ------
    InputError
        If `truth` does not match the table, or knows none of its gaps.

    Examples
    --------
    >>> import protmiss as pm
    >>> sim = pm.simulate(n_features=200)
    >>> bool(imputation_scores(pm.impute(sim.data, method="mean"), sim.complete)["rmse"] < 1)
    True
    """
    if not isinstance(filled, Imputation):
        raise InputError(f"filled is a {type(filled).__name__}; pass what impute returned")
    data = filled.data
    known = data.align(truth.values if isinstance(truth, Dataset) else truth, "truth")
    if np.isinf(known).any():
        raise InputError("truth holds infinite values; use NaN where the true value is unknown")
    cells = np.isnan(data.array) & ~np.isnan(known)
    if not cells.any():
        raise InputError("truth has no value for any imputed cell; pass the table from before they were lost")
    table = Truth(data.derive(array=np.where(cells, known, data.array)), cells).cells(Guess.of(filled, cells))
    return pd.Series({**summarize(table), "n_cells": len(table)})
