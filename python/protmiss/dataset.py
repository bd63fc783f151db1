"""`Dataset`: intensities with their sample sheet and annotations, matched by label."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from protmiss._base import validation
from protmiss._base.arrays import Floats, Ints, copied, frozen
from protmiss._base.history import Step
from protmiss.errors import InputError, counted


class Dataset:
    """An immutable table of log2 intensities, features x samples, with NaN for a gap.

    Values are taken as given: nothing is logged, filtered or normalised.

    Parameters
    ----------
    values
        A DataFrame or a two-dimensional array.
    design
        A DataFrame indexed by sample (or with a ``sample`` column) with ``condition`` and,
        optionally, ``subject``, ``batch`` and covariates; or each sample's condition, as a list in
        the order of the columns or a mapping. None means one condition. The three named columns
        are stored as text.
    features
        Annotations indexed by feature, optionally with ``protein``.
    se
        Standard errors of the values, as `aggregate` gives for proteins.
    history
        The steps that led to this table.
    copy
        False takes over C-ordered float64 values without a copy; do not write to them afterwards.

    Examples
    --------
    >>> data = Dataset([[20.1, 20.3, 22.0, float("nan")]], design=["A", "A", "B", "B"])
    >>> data.conditions
    ['A', 'B']
    """

    __slots__ = ("__weakref__", "_array", "_columns", "_design", "_features", "_history", "_index", "_se")

    def __init__(
        self,
        values: Any,
        design: Any = None,
        features: Any = None,
        *,
        se: Any = None,
        history: Iterable[Step] = (),
        copy: bool = True,
    ) -> None:
        frame = validation.as_frame(values)
        labelled = isinstance(values, pd.DataFrame)
        self._array = validation.intensities(frame, copy)
        self._design = detached(validation.checked_design(design, frame.columns, labelled))
        self._features = detached(validation.checked_features(features, frame.index, labelled))
        self._index, self._columns = self._features.index, self._design.index
        self._se = None if se is None else frozen(self.align(se, "se"))
        self._history = deepcopy(tuple(history))

    @property
    def array(self) -> Floats:
        """The values as a read-only, C-ordered float64 array."""
        return self._array.view()

    @property
    def values(self) -> pd.DataFrame:
        """The values, features x samples. The frame is read-only: ``.copy()`` it to edit."""
        return self.frame(self.array)

    @property
    def se(self) -> pd.DataFrame | None:
        """Standard errors of the values, or None."""
        return None if self._se is None else self.frame(self._se)

    @property
    def design(self) -> pd.DataFrame:
        """A copy of the sample sheet, in the order of the columns."""
        return detached(self._design)

    @property
    def features(self) -> pd.DataFrame:
        """A copy of the annotations, in the order of the rows."""
        return detached(self._features)

    @property
    def history(self) -> tuple[Step, ...]:
        """What was read, dropped and changed on the way to this table."""
        return deepcopy(self._history)

    @property
    def index(self) -> pd.Index:
        """The feature ids."""
        return self._index.copy(deep=True)

    @property
    def samples(self) -> pd.Index:
        """The sample names."""
        return self._columns.copy(deep=True)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._index), len(self._columns)

    @property
    def conditions(self) -> list[str]:
        """The conditions, in order of first appearance."""
        return list(self._design["condition"].unique())

    def codes(self, column: str) -> Ints | None:
        """Number the levels of a design column in order of first appearance; None if it is absent.

        Returns
        -------
        ndarray or None
            A code from 0 for each sample.
        """
        if column not in self._design:
            return None
        return pd.factorize(self._design[column])[0].astype(np.int64)

    def proteins(self) -> tuple[Ints, pd.Index] | None:
        """Each row's protein as a code, and the proteins' names; None without a ``protein`` column.

        A protein group (``"P1;P2"``) is a protein of its own. A row with a blank protein stands
        alone, under its feature id.

        Returns
        -------
        tuple of (ndarray, Index), or None
        """
        if "protein" not in self._features:
            return None
        names = self._features["protein"].to_numpy(dtype=object)
        codes, levels = pd.factorize(names)
        blank = (codes < 0) | np.isin(
            codes, np.flatnonzero(validation.is_blank(pd.Series(levels, dtype=object)))
        )
        if blank.any():
            names, taken = names.copy(), set(map(str, names[~blank]))
            ids = map(str, self._index[blank])
            names[blank] = [f"{name} (no protein)" if name in taken else name for name in ids]
            codes, levels = pd.factorize(names)
        return codes.astype(np.int64), pd.Index(list(levels), name="protein", tupleize_cols=False)

    def frame(self, array: NDArray[Any]) -> pd.DataFrame:
        """Label an array shaped like the values, without copying it.

        Returns
        -------
        DataFrame
            Features x samples.
        """
        return pd.DataFrame(array, index=self.index, columns=self.samples, copy=False)

    def align(self, table: Any, name: str) -> Floats:
        """A copy of `table` as an array in this data set's order. A DataFrame is matched by label.

        Returns
        -------
        ndarray
            Features x samples.

        Raises
        ------
        InputError
            If `table` lacks a feature or a sample, or is not numbers. The message calls it `name`.
        """
        if isinstance(table, pd.DataFrame):
            rows = validation.positions(self._index, table.index, name, "feature")
            columns = validation.positions(self._columns, table.columns, name, "sample")
            return validation.numbers(table.iloc[rows, columns])
        array = validation.numbers(validation.as_frame(table))
        if array.shape != self.shape:
            raise InputError(f"{name} has shape {array.shape}; give it the shape of the values, {self.shape}")
        return array

    def derive(
        self,
        *,
        rows: Any = slice(None),
        columns: Any = slice(None),
        array: Floats | None = None,
        step: Step | None = None,
    ) -> Dataset:
        """Some rows and columns (by position or mask), optionally with new values and one more step.

        `array` has the shape of the result, and is taken over without a copy: do not write to it
        afterwards. Standard errors are kept only where the values are.

        Returns
        -------
        Dataset

        Raises
        ------
        InputError
            If nothing is selected, something is selected twice, or `array` has another shape.
        """
        new = object.__new__(Dataset)
        new._design, new._features = self._design.iloc[columns], self._features.iloc[rows]
        new._index, new._columns = new._features.index, new._design.index
        if 0 in new.shape:
            raise InputError("the selection leaves no features or no samples; widen it")
        validation.check_unique(new._index, new._columns)
        new._array = frozen(_select(self._array, rows, columns) if array is None else array)
        if new._array.shape != new.shape:
            raise InputError(f"the new values have shape {new._array.shape}; give them shape {new.shape}")
        new._se = None if self._se is None or array is not None else frozen(_select(self._se, rows, columns))
        new._history = self._history + ((step,) if step else ())
        return new

    def with_design(self, design: Any) -> Dataset:
        """The same values under another design.

        Returns
        -------
        Dataset

        Raises
        ------
        InputError
            If the design lacks a sample.
        """
        new = self.derive()
        new._design = detached(validation.checked_design(design, self._columns, labelled=True))
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__[1:]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, frozen(value) if isinstance(value, np.ndarray) else value)

    def __repr__(self) -> str:
        sizes = self._design["condition"].value_counts(sort=False)
        lines = [
            f"Dataset: {counted(self.shape[0], 'feature')} x {counted(self.shape[1], 'sample')}, "
            f"{np.isnan(self._array).mean():.1%} missing",
            "  conditions: " + ", ".join(f"{name} ({size})" for name, size in sizes.iloc[:8].items()),
        ]
        if len(sizes) > 8:
            lines[-1] += f" and {len(sizes) - 8} more"
        if proteins := self.proteins():
            lines.append(f"  proteins: {len(proteins[1]):,}")
        for step in self._history:
            shown = ("engine", "quantity", "scale", "method")
            facts = [f"{key} {step.details[key]}" for key in shown if step.details.get(key)]
            facts += [f"dropped {number:,} ({reason})" for reason, number in step.dropped.items()]
            lines.append(f"  {step.name}: {', '.join(facts)}".rstrip(": "))
        return "\n".join(lines)


def as_dataset(data: Any) -> Dataset:
    """What every verb does with its first argument."""
    return data if isinstance(data, Dataset) else Dataset(data)


def _select(array: Floats, rows: Any, columns: Any) -> Floats:
    if isinstance(rows, slice) and isinstance(columns, slice):
        return array[rows, columns]
    return copied(array, rows=rows, columns=columns)


def detached(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with labels of its own, which `DataFrame.copy` would share."""
    table = table.copy()
    table.index, table.columns = table.index.copy(deep=True), table.columns.copy(deep=True)
    return table
