"""`Diagnosis`: what `diagnose` found."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options as check
from protmiss._base.arrays import Floats
from protmiss._base.summaries import completed
from protmiss.dataset import Dataset, detached
from protmiss.errors import counted


class Diagnosis:
    """What `diagnose` returns."""

    def __init__(
        self,
        data: Dataset,
        samples: pd.DataFrame,
        p_mcar: Floats,
        method: str,
        options: dict[str, Any],
        model: Any,
        p_batch: Floats | None = None,
    ) -> None:
        self._data, self._samples, self._p_mcar = data, samples, p_mcar
        self._p_batch = np.broadcast_to(0.0, len(p_mcar)) if p_batch is None else p_batch
        self._method, self._options, self._model = method, options, model

    @property
    def data(self) -> Dataset:
        return self._data

    @property
    def samples(self) -> pd.DataFrame:
        """One row a sample: ``condition``, ``n_missing``, ``pi_na``, ``pi_mcar``, ``status``.

        ``pi_na`` is the share of the sample's cells that are gaps, and ``pi_mcar`` the share of
        those gaps that are missing completely at random (NaN if it has no gaps or no values). The default
        method adds ``pi_batch``, the share lost with a whole batch, and ``weight``, the sample's
        precision over that of the median sample.
        """
        return detached(self._samples)

    @property
    def p_mcar(self) -> pd.DataFrame:
        """Each gap's probability of being MCAR, shaped like the values, NaN where observed."""
        return self._data.frame(completed(self._data.array, self._p_mcar, observed=np.nan))

    @property
    def p_batch(self) -> pd.DataFrame:
        """Each gap's probability of being lost with its whole batch, shaped like `p_mcar`."""
        return self._data.frame(completed(self._data.array, self._p_batch, observed=np.nan))

    @property
    def method(self) -> str:
        return self._method

    @property
    def options(self) -> dict[str, Any]:
        """The method's complete settings."""
        return dict(self._options)

    @property
    def model(self) -> Any:
        """The method's own fit: for ``weibull``, the curves of each sample that was fitted."""
        return self._model

    def labels(self, threshold: float = 0.5) -> pd.DataFrame:
        """``"MCAR"`` for a gap whose probability is above `threshold`, else ``"MNAR"``.

        Where there are such gaps, those that were more likely than that lost with a whole batch are
        ``"batch"``.

        Returns
        -------
        DataFrame
            Shaped like the values, with missing values for the observed cells.
        """
        threshold = check.number("threshold", threshold, 0, 1)
        by_batch = self._p_batch > threshold
        codes = np.full(self._data.shape, -1, dtype=np.int8)
        codes[np.isnan(self._data.array)] = np.where(by_batch, 2, self._p_mcar <= threshold)
        names = ["MCAR", "MNAR", "batch"][: 2 + by_batch.any()]
        columns = {j: pd.Categorical.from_codes(column, names) for j, column in enumerate(codes.T)}
        return pd.DataFrame(columns, index=self._data.index).set_axis(self._data.samples, axis=1)

    def __repr__(self) -> str:
        table = self._samples
        known = table[table["pi_mcar"].notna()]
        head = f"Diagnosis by {self._method}: {counted(len(table), 'sample')}, "
        if known.empty:
            return head + "no gaps to explain"
        share = np.average(known["pi_mcar"], weights=known["n_missing"])
        head += f"{table['pi_na'].mean():.1%} missing, about {share:.0%} of the gaps at random"
        if self._p_batch.any():
            head += f" and {self._p_batch.mean():.0%} with a whole batch"
        return f"{head}\n{table.to_string(max_rows=12, float_format='{:.3f}'.format)}"
