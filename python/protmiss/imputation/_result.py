"""`Imputation`: a completed table, its uncertainty, and how it was made."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from protmiss._base import limits, runtime
from protmiss._base.arrays import Floats
from protmiss._base.summaries import completed
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, counted, warn
from protmiss.imputation._contract import Fill
from protmiss.imputation._storage import archive

_ROUNDING = 1e-6  # draws from elsewhere may have passed through text or float32


class Draws(Sequence[pd.DataFrame]):
    """The completed tables of a multiple imputation. Each is made on demand, the same every time."""

    def __init__(self, data: Dataset, fill: Fill, count: int, threads: int | None) -> None:
        self._data, self._fill, self._count, self._threads = data, fill, count, threads

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, number: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, number: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, number: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(number, slice):
            return [self[d] for d in range(self._count)[number]]
        return self._data.frame(self.array(number))

    def array(self, number: int) -> Floats:
        """One completed table as a new array.

        Returns
        -------
        ndarray
            Features x samples.
        """
        return completed(self._data.array, self.gaps(number))

    def gaps(self, number: int) -> Floats:
        """One draw of the gaps alone, in the order of ``array[mask]``.

        Returns
        -------
        ndarray
            One value for each gap.

        Raises
        ------
        IndexError
            If there is no draw of this number.
        """
        if not -self._count <= operator.index(number) < self._count:
            raise IndexError(f"there is no draw {number}: the imputation has {counted(self._count, 'draw')}")
        if self._fill.draw is None:
            return self._fill.values.copy()
        with runtime.scope(self._threads and min(self._threads, runtime.threads())):
            return np.array(self._fill.draw(int(number) % self._count))

    def __repr__(self) -> str:
        return f"Draws: {counted(self._count, 'completed table')}"


class Imputation:
    """What `impute` returns. Make one with `impute`, `Imputation.from_draws` or `Imputation.load`."""

    def __init__(
        self,
        data: Dataset,
        fill: Fill,
        draws: int,
        method: str,
        options: dict[str, Any],
        seed: int | None,
        threads: int | None = None,
    ) -> None:
        self._data, self._fill, self._draws = data, fill, Draws(data, fill, draws, threads)
        self._method, self._options, self._seed = method, options, seed
        self._arrays: dict[str, Floats] = {}

    @property
    def data(self) -> Dataset:
        """The table before imputation, with its design and annotations."""
        return self._data

    @property
    def values(self) -> pd.DataFrame:
        """The completed table, read-only. Observed cells are exactly as they came."""
        if "values" not in self._arrays:
            self._arrays["values"] = completed(self._data.array, self._fill.values)
        return self._frame("values")

    @property
    def mask(self) -> pd.DataFrame:
        """True where a value was imputed."""
        return self._data.frame(np.isnan(self._data.array))

    @property
    def sd(self) -> pd.DataFrame | None:
        """Each imputed value's predictive standard deviation, 0 where observed; or None."""
        if self._fill.sd is None:
            return None
        if "sd" not in self._arrays:
            self._arrays["sd"] = completed(self._data.array, self._fill.sd, observed=0.0)
        return self._frame("sd")

    @property
    def draws(self) -> Draws:
        """The completed tables for Rubin's rules. A method without draws has just one: `values`."""
        return self._draws

    @property
    def method(self) -> str:
        return self._method

    @property
    def options(self) -> dict[str, Any]:
        """The method's complete settings, defaults and ``by_condition`` included."""
        return dict(self._options)

    @property
    def seed(self) -> int | None:
        """None for draws made elsewhere."""
        return self._seed

    def _frame(self, name: str) -> pd.DataFrame:
        self._arrays[name].flags.writeable = False
        return self._data.frame(self._arrays[name])

    @classmethod
    def from_draws(cls, data: Any, matrices: Iterable[Any]) -> Imputation:
        """Wrap completed tables made elsewhere. `values` is their mean and `sd` their spread.

        Parameters
        ----------
        data
            The table with its gaps.
        matrices
            Completed DataFrames (matched by label) or arrays. Only their gaps are kept.

        Returns
        -------
        Imputation

        Raises
        ------
        InputError
            If there is no draw, or one has gaps or differs from an observed value.

        Examples
        --------
        >>> filled = Imputation.from_draws([[1.0, float("nan")]], [[[1.0, 2.0]], [[1.0, 4.0]]])
        >>> filled.values.to_numpy().tolist()
        [[1.0, 3.0]]
        """
        data = as_dataset(data)
        if isinstance(matrices, pd.DataFrame | str) or not isinstance(matrices, Iterable):
            raise InputError(f"the draws are one {type(matrices).__name__}; pass a list of completed tables")
        gaps = np.isnan(data.array)
        draws = []
        for number, matrix in enumerate(matrices, start=1):
            limits.check("draws", number, "the number of draws")
            array = data.align(matrix, f"draw {number}")
            if not np.isfinite(array).all():
                raise InputError(f"draw {number} has gaps or infinite values; pass completed tables")
            if (changed := np.abs(array - data.array) > _ROUNDING * (1 + np.abs(array))).any():
                i, j = np.argwhere(changed)[0]
                raise InputError(
                    f"draw {number} differs from the observed value of feature {str(data.index[i])!r} in "
                    f"sample {str(data.samples[j])!r}; pass the table that the draws were made from"
                )
            draws.append(array[gaps])
        if not draws:
            raise InputError("there are no draws; pass at least one completed table")
        if len(draws) > 1 and gaps.any() and all(np.array_equal(draws[0], other) for other in draws[1:]):
            warn(
                f"the {len(draws)} draws are identical, so they carry no uncertainty and were kept as one "
                "table; for Rubin's rules make them again, each with its own seed"
            )
            del draws[1:]
        if len(draws) == 1:
            return cls(data, Fill(draws[0]), 1, "external", {}, None)
        mean = sum(draws[1:], draws[0]) / len(draws)
        sd = np.sqrt(sum((draw - mean) ** 2 for draw in draws) / (len(draws) - 1))
        return cls(data, Fill(mean, sd, _Held(draws)), len(draws), "external", {}, None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the settings and every draw to one file, which `load` reads."""
        contents = archive.Contents(
            self._data, self._fill, len(self._draws), self._method, self._options, self._seed
        )
        archive.write(path, contents, self._draws.gaps)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Imputation:
        """Read a file written by `save`. Nothing in it is executed.

        Returns
        -------
        Imputation

        Raises
        ------
        InputError
            If the file cannot be read, is damaged, or has a newer format.
        """
        return cls(*archive.read(path))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_arrays": {}}

    def __repr__(self) -> str:
        (rows, columns), gaps = self._data.shape, len(self._fill.values)
        return (
            f"Imputation by {self._method}: {counted(rows, 'feature')} x {counted(columns, 'sample')}, "
            f"{counted(gaps, 'gap')} filled ({gaps / (rows * columns):.1%}), "
            f"{counted(len(self._draws), 'draw')}"
        )


class _Held:
    def __init__(self, draws: list[Floats]) -> None:
        self._draws = draws

    def __call__(self, number: int) -> Floats:
        return self._draws[number]
