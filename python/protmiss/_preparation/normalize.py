"""Put samples on one scale without being misled by their gaps.

A sample that lost its faint features has a higher median than its loading warrants, so lining up
the medians or quantiles of whatever each sample observed pushes it down. Both methods here learn
their correction from the rows with the fewest gaps, where samples are compared on the same features.

Rows that change pull a median, and in a cohort that pull makes every other row significant. So the
shifts are learnt again without the rows that differ between conditions, as Kadota et al. (2012) do
for counts. The conditions only choose rows: no shift is given to a condition as such, since that
would write the labels into the values.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.history import Step
from protmiss._base.summaries import count_rows, observed
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, counted, did_you_mean, listing, warn

_METHODS = ("median", "quantile", "none")
_ENOUGH_ROWS = 200
_ENOUGH_VALUES = 10
_ENOUGH_TO_TRIM, _TRIM_ROUNDS, _TRIM_LEVEL = 50, 4, 0.05
_COLUMNS_AT_ONCE = 16


def normalize(
    data: Any,
    *,
    method: str = "median",
    reference: Any = None,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> Dataset:
    """Remove differences in loading between samples.

    Parameters
    ----------
    data
        A `Dataset`, a DataFrame or an array of log2 values, features x samples.
    method
        ``"median"`` shifts each sample by its median log ratio to the other samples, taken over
        bright rows with few gaps, less those that differ between conditions; the shifts average
        zero. ``"quantile"`` gives the samples one distribution, and is pulled by rows that change.
        ``"none"`` changes nothing.
    reference
        The rows known not to change, from which the correction is learnt: feature ids or protein
        names, a mask, the name of a true/false annotation, or ``"column=value"``. Use it when
        over a third of the rows change in one direction: they pull the median, and with hundreds of
        samples even a small pull makes the steady rows significant. The conditions then play no part.
    threads, progress
        As for every verb.

    Returns
    -------
    Dataset
        With the same gaps. The last step of its history holds each sample's shift.

    Examples
    --------
    >>> normalize([[20.0, 21.0], [24.0, 25.0], [float("nan"), 18.0]]).array[0].tolist()
    [20.5, 20.5]
    """
    data = as_dataset(data)
    options.choice("the normalisation method", method, _METHODS)
    rows = np.ones(data.shape[0], dtype=bool) if reference is None else _reference_rows(data, reference)
    details: dict[str, Any] = {
        "method": method,
        "reference_rows": None if reference is None else int(rows.sum()),
    }
    with runtime.scope(threads, progress):
        if method == "none" or data.shape[1] == 1:
            return data.derive(step=Step("normalize", details))
        counts = np.where(rows, count_rows(observed(data.array)), 0)
        shifts, details["changing_rows"] = _shifts(data, counts, reference is None and method == "median")
        array = _shifted(data.array, shifts)
        if method == "quantile":
            _match_quantiles(array, _best_covered(counts), data.samples)
    details["shifts"] = dict(zip(map(str, data.samples), shifts.tolist(), strict=True))
    result = data.derive(array=array, step=Step("normalize", details))
    if data.se is None:
        return result
    return Dataset(result.values, result.design, result.features, se=data.se, history=result.history)


def _reference_rows(data: Dataset, reference: Any) -> Bools:
    features = data.features
    if isinstance(reference, str):
        name, equals, value = (reference, "", "") if reference in features else reference.partition("=")
        if name not in features:
            raise InputError(
                f"reference names the annotation {name!r}, which the data lack"
                f"{did_you_mean(name, features.columns)}; pass a list of feature ids, or 'column=value'"
            )
        reference = features[name].astype(str) == value if equals else features[name]
        if not reference.isin([0, 1]).all():
            raise InputError(f"annotation {name!r} is not true/false; write reference='{name}=value'")
        reference = reference.astype(bool)
    if not isinstance(reference, Iterable) or getattr(reference, "ndim", 1) != 1:
        raise InputError("reference must be a list of feature ids, a mask of rows, or 'column=value'")
    given = reference if isinstance(reference, pd.Series) else pd.Series(list(reference))
    if len(given) == data.shape[0] > 2 and given.isin([0, 1]).all():  # as ids, these would repeat
        given = given.astype(bool)
    if given.dtype.kind == "b":
        if isinstance(reference, pd.Series) and given.index.is_unique:
            given = given.astype("boolean").reindex(data.index)
        if len(given) != data.shape[0] or given.isna().any():
            raise InputError(
                f"the reference mask does not cover the {data.shape[0]:,} features; give one each"
            )
        rows = given.to_numpy(dtype=bool)
    else:
        names = data.index
        if not names.isin(given).any() and "protein" in features:
            names = pd.Index(features["protein"])
        rows = names.isin(given)
        if rows.any() and len(absent := given[~given.isin(names)]):
            warn(f"the reference lists {listing(absent)}, which the data lack; the others are used")
    if not rows.any():
        raise InputError(f"the reference selects no row; the feature ids look like {listing(data.index[:2])}")
    return rows


def _best_covered(counts: Any) -> Bools:
    """The complete rows if they are many, and otherwise those with the most values."""
    shared = np.sort(counts[counts >= 2])[::-1]
    if not len(shared):
        return np.zeros(len(counts), dtype=bool)
    return counts >= shared[min(max(_ENOUGH_ROWS, len(shared) // 10), len(shared)) - 1]


def _shifted(values: Floats, shifts: Floats) -> Floats:
    out = np.empty_like(values)
    runtime.map_rows(lambda rows: np.subtract(values[rows], shifts, out=out[rows]), values, "normalising")
    return out


def _row_levels(values: Floats, shifts: Floats) -> Floats:
    """Each row's mean once shifted, over the samples whose shift is not NaN; NaN if it has none."""

    def levels(rows: slice) -> Floats:
        block = values[rows] - shifts
        gaps = np.isnan(block)
        block[gaps] = 0.0
        with np.errstate(invalid="ignore"):
            return block.sum(axis=1) / count_rows(~gaps)

    return np.concatenate(runtime.map_rows(levels, values, "normalising"))


def _median_ratios(values: Floats, levels: Floats) -> Floats:
    """Each column's median distance from the rows' levels; zero for an empty column."""

    def medians(columns: slice) -> Floats:
        ratios = np.subtract(values[:, columns].T, levels, order="C")
        ratios.sort(axis=1)
        seen, which = (~np.isnan(ratios)).sum(axis=1), np.arange(len(ratios))
        return np.nan_to_num((ratios[which, (seen - 1) // 2] + ratios[which, seen // 2]) / 2)

    return np.concatenate(runtime.map_blocks(medians, values.shape[1], _COLUMNS_AT_ONCE, "normalising"))


def _polished(values: Floats, shifts: Floats, tolerance: float) -> Floats:
    """Shifts and row levels in turn, until they agree."""
    seen = observed(values).sum(axis=0)
    for _ in range(50):
        ratios = _median_ratios(values, _row_levels(values, shifts))
        ratios[seen > 0] -= ratios[seen > 0].mean()
        step, shifts = np.abs(ratios - shifts).max(), ratios
        if step < tolerance or seen.min() == len(values):
            break
    return shifts


def _steady(values: Floats, shifts: Floats, groups: Ints) -> Bools:
    """The rows whose groups' means differ no more than is usual. A row seen in one group alone stays."""
    from scipy.special import chdtri

    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))

    def spread(rows: slice) -> Floats:
        block = (values[rows] - shifts)[:, order]
        counts = np.add.reduceat(observed(block), starts, axis=1, dtype=np.int64)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.nan_to_num(block), starts, axis=1) / counts
            squares = np.square(means - np.nanmean(means, axis=1, keepdims=True))
            return np.nansum(squares, axis=1) / (count_rows(counts > 0) - 1)

    variances = np.concatenate(runtime.map_rows(spread, values, "normalising"))
    steady = ~observed(variances)
    if not steady.all():
        df = len(starts) - 1
        steady |= variances <= np.nanmedian(variances) * chdtri(df, _TRIM_LEVEL) / chdtri(df, 0.5)
    return steady


def _groups(data: Dataset) -> Ints:
    """The conditions; with a single one, any sample might stand for another condition."""
    codes = data.codes("condition")
    return codes if codes is not None and codes.any() else np.arange(data.shape[1])


def _shifts(data: Dataset, counts: Any, trim: bool) -> tuple[Floats, int]:
    """Each sample's shift, and how many rows were set aside as changing."""
    shifts = np.zeros(data.shape[1])
    anchors = _best_covered(counts)
    if not anchors.any():
        warn("no row to normalise on has values in two samples, so the samples are left as they are")
        return shifts, 0
    values = data.array[anchors]
    if len(values) >= _ENOUGH_ROWS:  # a faint row is complete only where its noise was upward
        levels = _row_levels(values, shifts)
        values = values[levels >= np.quantile(levels, 1 / 3)]
    candidates = values
    if trim and len(candidates) >= _ENOUGH_TO_TRIM:
        for _ in range(_TRIM_ROUNDS):
            shifts = _polished(values, shifts, 1e-3)
            values = candidates[_steady(candidates, shifts, _groups(data))]
    shifts, seen = _polished(values, shifts, 1e-10), observed(values).sum(axis=0)
    if (weak := seen < min(_ENOUGH_VALUES, seen.max())).any():  # these are compared on any row they share
        levels = np.where(counts >= 2, _row_levels(data.array, np.where(weak, np.nan, shifts)), np.nan)
        for j in np.flatnonzero(weak):
            ratios = data.array[:, j] - levels
            ratios = ratios[~np.isnan(ratios)]
            seen[j], shifts[j] = len(ratios), np.median(ratios) if len(ratios) else 0.0
    shifts[seen > 0] -= shifts[seen > 0].mean()
    if (seen == 0).any():
        warn(f"sample {listing(data.samples[seen == 0])} shares no row with the others and is not normalised")
    if (few := (seen > 0) & (seen < _ENOUGH_VALUES) & (2 * seen < seen.max())).any():
        warn(f"sample {listing(data.samples[few])} is normalised on fewer than {_ENOUGH_VALUES} values")
    return shifts, len(candidates) - len(values)


def _match_quantiles(array: Floats, anchors: Bools, samples: pd.Index) -> None:
    """Map each column, in place, so that its anchor rows take the mean distribution.

    A gap in an anchor row stands in at the row's level, so that all columns are ranked on the same
    rows. Other values are interpolated, and beyond the anchors' range keep their distance from its end.
    """
    known = array[anchors]
    seen = observed(known).sum(axis=0)
    usable = seen >= max(2, min(_ENOUGH_VALUES, seen.max()))
    if not usable.all():
        warn(
            f"{counted(int((~usable).sum()), 'sample')} ({listing(samples[~usable])}) had too few values "
            "for quantile normalisation; the median shift is used there"
        )
    if not usable.any():
        return
    levels = _row_levels(known, np.zeros(len(samples)))

    def order(columns: slice) -> Floats:
        block = np.where(np.isnan(known[:, columns]), levels[:, None], known[:, columns]).T.copy()
        block.sort(axis=1)
        known[:, columns] = block.T
        return block[usable[columns]].sum(axis=0)

    target = np.sum(runtime.map_blocks(order, len(samples), _COLUMNS_AT_ONCE, "normalising"), axis=0)
    target /= usable.sum()

    def match(columns: slice) -> None:
        block, ordered = array[:, columns].T.copy(), known[:, columns].T.copy()
        for j in np.flatnonzero(usable[columns]):
            runtime.report("normalising", columns.start / len(samples))
            starts = np.flatnonzero(np.diff(ordered[j], prepend=-np.inf))
            knots = ordered[j, starts]
            goals = np.add.reduceat(target, starts) / np.diff(starts, append=len(target))
            rows = np.flatnonzero(observed(block[j]))
            rows = rows[np.argsort(block[j, rows])]  # interpolation is far quicker in order
            column = block[j, rows]
            block[j, rows] = np.interp(column, knots, goals) + (column - np.clip(column, knots[0], knots[-1]))
        array[:, columns] = block.T

    runtime.map_blocks(match, len(samples), _COLUMNS_AT_ONCE, "normalising")
