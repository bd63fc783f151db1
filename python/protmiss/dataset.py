"""`Dataset`: intensities with their sample sheet and annotations, matched by label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from protmiss import limits
from protmiss.errors import InputError, counted, listing, warn
from protmiss.provenance import Step

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

ONE_CONDITION = "all"
"""The condition of every sample when no design is given."""

_LABEL_COLUMNS = ("condition", "subject", "batch")
_LARGEST_VALUE = 1e30  # fourth powers of values stay finite, and so do squares in float32
_LARGEST_LOG2 = 200.0
_BLOCK_CELLS = 2**16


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
        frame = _as_frame(values)
        labelled = isinstance(values, pd.DataFrame)
        self._array = _intensities(frame, copy)
        self._design = detached(_design(design, frame.columns, labelled))
        self._features = detached(_features(features, frame.index, labelled))
        self._index, self._columns = self._features.index, self._design.index
        self._se = None if se is None else _frozen(self.align(se, "se"))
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
        """Number the levels of a design column in order of first appearance; None if it is absent."""
        if column not in self._design:
            return None
        return pd.factorize(self._design[column])[0].astype(np.int64)

    def proteins(self) -> tuple[Ints, pd.Index] | None:
        """Each row's protein as a code, and the proteins' names; None without a ``protein`` column.

        A protein group (``"P1;P2"``) is a protein of its own. A row with a blank protein stands
        alone, under its feature id.
        """
        if "protein" not in self._features:
            return None
        names = self._features["protein"].to_numpy(dtype=object)
        codes, levels = pd.factorize(names)
        blank = np.append(_blank(pd.Series(levels, dtype=object)), True)[codes]  # a missing name has code -1
        if blank.any():
            names, taken = names.copy(), set(map(str, names[~blank]))
            ids = map(str, self._index[blank])
            names[blank] = [f"{name} (no protein)" if name in taken else name for name in ids]
            codes, levels = pd.factorize(names)
        return codes.astype(np.int64), pd.Index(list(levels), name="protein", tupleize_cols=False)

    def frame(self, array: NDArray[Any]) -> pd.DataFrame:
        """Label an array shaped like the values, without copying it."""
        return pd.DataFrame(array, index=self.index, columns=self.samples, copy=False)

    def align(self, table: Any, name: str) -> Floats:
        """A copy of `table` as an array in this data set's order. A DataFrame is matched by label."""
        if isinstance(table, pd.DataFrame):
            rows = _positions(self._index, table.index, name, "feature")
            columns = _positions(self._columns, table.columns, name, "sample")
            return _numbers(table.iloc[rows, columns])
        array = _numbers(_as_frame(table))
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
        """
        new = object.__new__(Dataset)
        new._design, new._features = self._design.iloc[columns], self._features.iloc[rows]
        new._index, new._columns = new._features.index, new._design.index
        if 0 in new.shape:
            raise InputError("the selection leaves no features or no samples; widen it")
        _check_unique(new._index, new._columns)
        new._array = _frozen(_select(self._array, rows, columns) if array is None else array)
        if new._array.shape != new.shape:
            raise InputError(f"the new values have shape {new._array.shape}; give them shape {new.shape}")
        new._se = None if self._se is None or array is not None else _frozen(_select(self._se, rows, columns))
        new._history = self._history + ((step,) if step else ())
        return new

    def with_design(self, design: Any) -> Dataset:
        """The same values under another design."""
        new = self.derive()
        new._design = detached(_design(design, self._columns, labelled=True))
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__[1:]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, _frozen(value) if isinstance(value, np.ndarray) else value)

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


def _frozen(array: Floats) -> Floats:
    array = np.ascontiguousarray(array, dtype=np.float64)
    array.flags.writeable = False
    return array


def _select(array: Floats, rows: Any, columns: Any) -> Floats:
    if isinstance(rows, slice) and isinstance(columns, slice):
        return array[rows, columns]
    # By blocks, since one copy of a cohort would keep Ctrl-C out for seconds.
    rows = np.arange(len(array))[rows]
    selected = np.empty((len(rows), array[:0, columns].shape[1]))
    step = max(1, _BLOCK_CELLS // array.shape[1])
    for start in range(0, len(rows), step):
        selected[start : start + step] = array[rows[start : start + step]][:, columns]
    return selected


def detached(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with labels of its own, which `DataFrame.copy` would share."""
    table = table.copy()
    table.index, table.columns = table.index.copy(deep=True), table.columns.copy(deep=True)
    return table


def _blank(column: pd.Series) -> Bools:
    return (column.isna() | (column.astype(str).str.strip() == "")).to_numpy(dtype=bool)


def _as_frame(values: Any) -> pd.DataFrame:
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise InputError(f"{values!r} is a path, not a table; load it with protmiss.read first")
    if not isinstance(values, pd.DataFrame):
        try:
            array = np.asanyarray(values)
        except ValueError:
            raise InputError("the rows of the values differ in length; use NaN for a gap") from None
        if array.ndim != 2:
            raise InputError(
                f"the values are a {type(values).__name__} with {counted(array.ndim, 'dimension')}; "
                "pass a Dataset, a DataFrame or a two-dimensional array of features x samples"
            )
        values = pd.DataFrame(array, copy=False)
    if 0 in values.shape:
        raise InputError(f"the table has shape {values.shape}; it needs at least one feature and one sample")
    limits.check("cells", values.size, "the table")
    return values


def _check_unique(index: pd.Index, columns: pd.Index) -> None:
    for labels, what in ((columns, "sample names"), (index, "feature ids")):
        if not labels.is_unique:
            repeated = listing(labels[labels.duplicated()].unique())
            raise InputError(f"{what} are repeated ({repeated}); make each one unique")


def _numbers(frame: pd.DataFrame, copy: bool = True) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy().astype(np.float64, order="C", copy=copy).view()
    array = np.empty(frame.shape)
    for j, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "bcmM":
                raise TypeError
            array[:, j] = pd.to_numeric(column).to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"column {name!r} does not hold numbers; pass annotations as features=, and use NaN for a gap"
            ) from None
    return array


def _intensities(frame: pd.DataFrame, copy: bool) -> Floats:
    _check_unique(frame.index, frame.columns)
    array = _numbers(frame, copy)
    largest = max(np.fmax.reduce(array, axis=None), -np.fmin.reduce(array, axis=None))
    if largest > _LARGEST_VALUE:
        i, j = np.argwhere(np.abs(array) > _LARGEST_VALUE)[0]
        raise InputError(
            f"feature {str(frame.index[i])!r} is {array[i, j]} in sample {str(frame.columns[j])!r}; "
            "values must be finite log2 intensities, with NaN for a gap (turn zeros into NaN before the log)"
        )
    if largest > _LARGEST_LOG2:
        warn(f"values reach {largest:.3g}, so they do not look like log2 intensities; take log2 first")
    return _frozen(array)


def _positions(wanted: pd.Index, offered: pd.Index, name: str, what: str) -> Ints:
    """Where each wanted label stands among the offered ones; 1 and "1" are the same label."""
    if not offered.is_unique:
        repeated = listing(offered[offered.duplicated()].unique())
        raise InputError(f"{name} lists a {what} more than once ({repeated}); keep one entry for each")
    found = offered.get_indexer(wanted)
    if (found < 0).any() and (text := offered.map(str)).is_unique:
        found = text.get_indexer(wanted.map(str))
    if (found < 0).any():
        raise InputError(
            f"{name} has no entry for {what} {listing(wanted[found < 0])} (it has {listing(offered, 3)}); "
            f"index it by the {what} labels of the values"
        )
    return found.astype(np.int64)


def _matched(table: pd.DataFrame, labels: pd.Index, name: str, what: str, labelled: bool) -> pd.DataFrame:
    """`table` in the order of `labels`. A bare array has no labels, so it takes the table's."""
    if not table.columns.is_unique:
        raise InputError(f"{name} has repeated column names; make each one unique")
    if labelled or (len(table) == len(labels) and set(table.index) == set(labels)):
        return table.iloc[_positions(labels, table.index, name, what)].set_axis(labels)
    if len(table) != len(labels) or not table.index.is_unique:
        raise InputError(f"{name} must have one uniquely named row for each of the {len(labels)} {what}s")
    return table


def _design(design: Any, samples: pd.Index, labelled: bool) -> pd.DataFrame:
    if design is None:
        design = [ONE_CONDITION] * len(samples)
    if isinstance(design, Mapping):
        design = pd.Series(design)
    if isinstance(design, pd.Series):
        design = design.to_frame("condition")
    if not isinstance(design, pd.DataFrame):
        labels = list(design) if isinstance(design, Iterable) and not isinstance(design, str) else None
        if labels is None or len(labels) != len(samples):
            raise InputError(
                f"design must be a DataFrame indexed by sample, or a list of {len(samples)} conditions, "
                "one for each column; to load a sample sheet from a file, use protmiss.read"
            )
        design = pd.DataFrame({"condition": labels}, index=samples)
    if "sample" in design:
        design = design.set_index("sample")
    design = _matched(design, samples, "the design", "sample", labelled).copy()
    if "condition" not in design:
        raise InputError(f"the design has no 'condition' column (it has {listing(design.columns)}); add one")
    for column in design.columns.intersection(_LABEL_COLUMNS):
        if (blank := _blank(design[column])).any():
            raise InputError(f"sample {listing(design.index[blank])} has no {column}; fill it in the design")
        design[column] = design[column].astype(str).astype(object)
    return design


def _features(features: Any, index: pd.Index, labelled: bool) -> pd.DataFrame:
    if features is None:
        return pd.DataFrame(index=index)
    if isinstance(features, pd.Series):
        features = features.to_frame(features.name or "protein")
    if not isinstance(features, pd.DataFrame):
        raise InputError("features must be a DataFrame indexed by feature id, such as one with 'protein'")
    return _matched(features, index, "features", "feature", labelled)
