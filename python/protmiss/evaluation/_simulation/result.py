"""`Simulation`: a simulated table with its truth."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.history import Step
from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings, counted
from protmiss.evaluation._simulation.common import MCAR, SEEN, SimulatedRows


class Simulation:
    """What `simulate` returns. The truth is stored for the gaps alone, and tables are made on demand.

    Attributes
    ----------
    data
        The `Dataset` with gaps, as an experiment would give it.
    method, options, seed
        What made it; `options` includes the defaults.
    """

    def __init__(self, rows: SimulatedRows, method: str, options: dict[str, Any], seed: int) -> None:
        self.method, self.options, self.seed = method, options, seed
        gaps = rows.causes != SEEN
        self._hidden, self._mcar = rows.complete[gaps], rows.causes[gaps] == MCAR
        self._log2fc = rows.log2fc
        rows.complete[gaps] = np.nan
        features = pd.DataFrame(index=pd.Index(_names("pep", np.arange(len(gaps))), name="id"))
        if rows.proteins is not None:
            features["protein"] = _names("prot", rows.proteins)
        values = pd.DataFrame(rows.complete, index=features.index, columns=rows.design.index, copy=False)
        step = Step("simulate", {"method": method, "seed": seed, **options})
        with collect_warnings():  # Chion's first design is at 100 and 200, which looks un-logged
            self.data = Dataset(values, rows.design, features, history=[step])

    @property
    def complete(self) -> pd.DataFrame:
        """The values before any was lost."""
        array = self.data.array.copy()
        array[np.isnan(array)] = self._hidden
        return self.data.frame(array)

    @property
    def is_mcar(self) -> pd.DataFrame:
        """True for a gap that was lost at random; False for other gaps and for observed cells."""
        flags = np.zeros(self.data.shape, dtype=bool)
        flags[np.isnan(self.data.array)] = self._mcar
        return self.data.frame(flags)

    @property
    def log2fc(self) -> pd.Series:
        """Each row's true change from the first condition, A, to each of the others."""
        return pd.Series(self._log2fc, index=self.data.index, name="log2fc", copy=True)

    @property
    def changed(self) -> pd.Series:
        """Whether each row really changes."""
        return (self.log2fc != 0).rename("changed")

    def __repr__(self) -> str:
        share = f", {self._mcar.mean():.1%} of gaps MCAR" if self._mcar.size else ""
        changed = counted(int(self.changed.sum()), "changed row")
        return f"Simulation ({self.method}, seed {self.seed}): {changed}{share}\n{self.data!r}"


def _names(prefix: str, codes: np.ndarray) -> list[str]:
    width = len(str(codes.max() + 1))
    return [f"{prefix}{code + 1:0{width}d}" for code in codes]
