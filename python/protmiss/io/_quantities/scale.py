"""Decide whether values are raw or logged, and bring them to log2 with NaN for a gap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, counted, warn

SCALES = {"raw": 1.0, "log2": 1.0, "log10": math.log2(10), "ln": math.log2(math.e)}

LARGEST_LOG = 64.0
_SAMPLED_CELLS = 1_000_000
_BEYOND_ANY_LOG2 = 200.0
_FAR_FROM_ZERO = 5.0


def to_log2(
    array: Floats,
    features: pd.Index,
    samples: Sequence[str],
    scale: str | None,
    zero_is_gap: bool | None,
    floor: float,
) -> str:
    """Convert `array` in place, and return the scale that it was on."""

    def refuse(value: float, complaint: str) -> NoReturn:
        i, j = np.argwhere(array == value)[0]
        raise InputError(f"{str(features[i])!r} is {value:g} in sample {samples[j]!r}, {complaint}")

    def survey(rows: slice) -> tuple[float, ...]:
        block = array[rows]
        block[block == -np.inf] = np.nan
        values = block[~np.isnan(block)]
        other = values[values != 0]
        counts = len(values), len(values) - len(other), (other < 0).sum(), (other > LARGEST_LOG).sum()
        return other.min(initial=np.inf), other.max(initial=-np.inf), *counts

    found = np.array(runtime.map_rows(survey, array, "reading"))
    low, high = found[:, 0].min(), found[:, 1].max()
    seen, zeros, negative, large = found[:, 2:].sum(axis=0).astype(int)
    if seen == zeros:
        raise InputError(
            "there are no quantities: every value is empty or zero; set quantity=, or export again"
        )
    if high == np.inf:
        refuse(high, "which is not an intensity; correct it, or leave it empty for a gap")
    if scale is None:
        scale = "raw" if large else _small_scale(array, low, high)
        if large and negative:
            refuse(
                low, f"yet values reach {high:g}; set scale='raw' to take negatives as gaps, or scale='log2'"
            )
        if 0 < large < 0.02 * (seen - zeros) and not _skewed(array):
            refuse(high, "yet nearly all values look logged; correct it, or set scale='raw' or scale='log2'")
        if large and (j := _logged_sample(array)) is not None:
            raise InputError(
                f"sample {samples[j]!r} looks logged, but others are raw intensities; "
                "put all samples on one scale, or set scale='raw'"
            )
        if low < -LARGEST_LOG:
            refuse(
                low, "far below any log intensity; if it stands for a gap, leave it empty, or else set scale="
            )
    if scale == "raw":
        if zero_is_gap is False:
            raise InputError(
                "a raw intensity of zero has no logarithm; leave zero_is_gap unset, or set scale="
            )
        if negative:
            warn(f"{counted(negative, 'negative value')} on the raw scale became gaps")
        if low > floor and _placeholder(array, low):
            warn(
                f"many values are exactly {low:g}, far below the rest, and were kept as measurements; "
                "if that number stands for a gap, leave those cells empty"
            )

        def take_logs(rows: slice) -> None:
            block = array[rows]
            block[block <= floor] = np.nan
            np.log2(block, out=block)

        runtime.map_rows(take_logs, array, "reading")
        return scale
    if high > _BEYOND_ANY_LOG2 / SCALES[scale] or low < -1e30:
        refuse(low if low < -1e30 else high, "which is not a logarithm; correct it, or set scale='raw'")
    many = zeros >= max(3, 0.01 * seen)
    if (
        zero_is_gap is None
        and zeros
        and (low > _FAR_FROM_ZERO / SCALES[scale] or (many and _clear_of_zero(array)))
    ):
        zero_is_gap = many and seen == array.size
        warn(
            f"the values are logged, but the table has {counted(zeros, 'zero')} far below the rest, "
            f"{'taken as gaps' if zero_is_gap else 'kept as values'}; to choose, set zero_is_gap="
        )

    def rescale(rows: slice) -> None:
        block = array[rows]
        if zero_is_gap:
            block[block == 0] = np.nan
        block *= SCALES[scale]

    runtime.map_rows(rescale, array, "reading")
    return scale


def _some(array: Floats) -> Floats:
    """Up to about a million of the non-zero values."""
    values = array[:: max(1, array.size // _SAMPLED_CELLS)]
    return values[~np.isnan(values) & (values != 0)]


def _clear_of_zero(array: Floats) -> bool:
    """Whether, a few strays aside, the values keep away from zero, as centred ones do not."""
    values = _some(array)
    return len(values) > 0 and bool(np.quantile(values, 0.02) > _FAR_FROM_ZERO / 2)


def _placeholder(array: Floats, low: float) -> bool:
    """Whether the smallest raw value is both common and far from the others."""
    values = _some(array)
    others = values[values > low]
    common = len(values) - len(others) >= max(3, 0.01 * len(values))
    return common and len(others) > 0 and bool(np.quantile(others, 0.02) / 16 > low)


def _skewed(array: Floats) -> bool:
    """Raw intensities span orders of magnitude, with most of them at the low end."""
    values = _some(array)
    return len(values) >= 100 and bool(np.quantile(values, 0.95) > 8 * np.median(values))


def _logged_sample(array: Floats) -> int | None:
    """A sample whose values all lie where logarithms do, while another's are a thousand times larger."""
    highest = np.fmax.reduce(array, axis=0)
    for j in np.flatnonzero((highest <= LARGEST_LOG) & (highest < np.nanmax(highest) / 1000)):
        if (array[:, j] > 1).sum() >= 5:
            return int(j)
    return None


def _small_scale(array: Floats, low: float, high: float) -> str:
    if low > 0 and _skewed(array):
        warn("the values are small, but spread like raw intensities, so they were logged; if not, set scale=")
        return "raw"
    if low > 0 and high < 12 and len(values := _some(array)) >= 100:
        other = "log10, set scale='log10'" if np.median(values) > 3 else "ratios, set scale='raw'"
        warn(f"the values stay under {math.ceil(high)} and were taken as log2; for {other}")
    return "log2"
