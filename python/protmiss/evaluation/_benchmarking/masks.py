"""Which observed cells to hide.

A mask is one or two passes. Each pass gives every cell a key and hides the cells with the smallest
keys; with Gumbel noise on minus the log of a weight, that is a weighted draw without replacement.
No pass takes the last value of a row or of a sample.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._selection import fit_loss
from protmiss.dataset import Dataset, as_dataset
from protmiss.diagnosis import diagnose
from protmiss.errors import InputError, counted, warn

MASKS: Mapping[str, str] = MappingProxyType(
    {
        "diagnosed": "as the table's own gaps were diagnosed to arise",
        "mcar": "completely at random",
        "mar": "at random, more often in rows of low mean intensity",
        "mnar": "the lowest values of the table",
        "mixed": "partly the lowest values of the table and partly at random",
        "proportional": "at random, in each row in proportion to its own gaps",
    }
)
"""Each mask, and the cells it hides."""

_SHARE = 0.1
_MAX_CELLS = 200_000  # more would not sharpen a ranking
_HIDDEN_PER_GAP = 0.25  # more would exhaust the rows that have gaps, and flatten the mask
_MIN_CELLS = 30
_LOGIT_PER_PROBIT = 1.7  # the logistic curve nearest to the normal one

Keys = Callable[[np.random.Generator], Floats]


@dataclass(frozen=True)
class Masked:
    """A table with some observed cells hidden.

    Attributes
    ----------
    data
        What an imputer gets.
    truth
        The same rows before the cells were hidden.
    hidden
        True for each hidden cell.
    """

    data: Dataset
    truth: Dataset
    hidden: pd.DataFrame


@dataclass(frozen=True)
class Plan:
    """A mask made ready for one table. It hides `n_censored` cells by `keys` and the rest at random."""

    truth: Dataset
    name: str
    setting: int
    n_cells: int
    n_censored: int
    keys: Keys | None
    remark: str = ""

    def draw(self, rng: np.random.Generator) -> Masked:
        values = self.truth.array
        left = ~np.isnan(values)
        if self.keys is not None:
            _take_smallest(left, self.keys(rng), self.n_censored)
        if self.n_cells > self.n_censored:
            _take_smallest(left, rng.random(values.shape), self.n_cells - self.n_censored)
        hidden = ~left & ~np.isnan(values)
        if not hidden.any():
            raise InputError("no cell can be hidden without emptying a row or a sample; change mask or share")
        if hidden.sum() < 0.9 * self.n_cells:
            warn(f"the {self.name} mask could not hide as many cells as were asked for; lower share")
        masked = self.truth.derive(array=np.where(left, values, np.nan))
        return Masked(masked, self.truth, self.truth.frame(hidden))

    def describe(self) -> str:
        rows = "the rows without gaps" if self.setting == 1 else "the whole table"
        return f"the {self.name} mask ({MASKS[self.name]}{self.remark}) on {rows}"


def _take_smallest(left: Bools, keys: Floats, count: int) -> None:
    """Set `count` cells of `left` to False, by smallest finite key. `keys` is overwritten."""
    keys[~left] = -np.inf
    last_of_rows, last_of_samples = keys.argmax(axis=1), keys.argmax(axis=0)
    keys[~left] = np.inf
    keys[np.arange(len(keys)), last_of_rows] = np.inf
    keys[last_of_samples, np.arange(keys.shape[1])] = np.inf
    count = min(count, int(np.isfinite(keys).sum()))
    if count:
        left.flat[np.argpartition(keys, count - 1, axis=None)[:count]] = False


def _weighted(log_weights: Floats, shape: tuple[int, int]) -> Keys:
    return lambda rng: -rng.gumbel(size=shape) - log_weights


def _cut(truth: Dataset, count: int) -> tuple[Dataset, int]:
    """The rows that outlast a cut under the `count` lowest values, and how many cells they lose.

    A row wholly under a real limit never reaches the table. Sparing one of its values would tell
    the imputer the answer, and leave observed values under the limit.
    """
    observed = truth.array[~np.isnan(truth.array)]
    count = min(count, len(observed) - 1)
    limit = np.partition(observed, count)[count]
    kept = truth.derive(rows=(truth.array >= limit).any(axis=1))
    return kept, int((kept.array < limit).sum())


def _log(weights: Floats) -> Floats:
    return np.log(weights, out=np.full(weights.shape, -np.inf), where=weights > 0)


def _by_row_mean(values: Floats) -> Keys:
    """Cells are e times less likely to go for each standard deviation of row mean."""
    means = np.nanmean(values, axis=1, keepdims=True)
    return _weighted(-(means - means.mean()) / (means.std() or 1.0), values.shape)


def _censoring(data: Dataset, rows: Bools, setting: int) -> tuple[float, Keys | None]:
    """The diagnosed share of gaps that are censored, and keys that censor observed cells likewise.

    Under a logistic detection curve, a row's censored values follow the distribution of its observed ones
    tilted by exp(-slope x value). So that tilt picks the cell, and each row gets cells in proportion
    to its censored gaps, not counting conditions it is absent from, which may be real changes. A quota
    for each condition would empty the sparser one, and fake such changes. Complete rows have no
    gaps to follow, and draw a fresh offset each. A gap lost with its whole batch is not censored.
    """
    loss = fit_loss(data)
    if not loss.informative:
        return 0.0, None
    diagnosis = diagnose(data, method="selection")
    at_random = diagnosis.p_mcar.to_numpy()[rows] + diagnosis.p_batch.to_numpy()[rows]
    censored = np.nan_to_num(np.maximum(1 - at_random, 0.0))
    values = data.array[rows]
    share = float(censored.sum() / max(np.isnan(values).sum(), 1))
    limits = np.nan_to_num(loss.samples["limit"].to_numpy(dtype=float), nan=loss.samples["limit"].median())
    if setting == 1:
        margins = values[~np.isnan(values).any(axis=1)] - limits
        offsets = (len(margins), 1)
        return share, lambda rng: rng.normal(margins, loss.width) - rng.normal(0, loss.offset_sd, offsets)
    tilt = (limits - values) * _LOGIT_PER_PROBIT / loss.width
    tilt[np.isnan(values)] = -np.inf
    conditions = data.design["condition"].to_numpy()
    quota = np.zeros(len(values))
    for condition in data.conditions:
        block = conditions == condition
        quota += censored[:, block].sum(axis=1) * ~np.isnan(values[:, block]).all(axis=1)
    tilt += (_log(quota) - np.logaddexp.reduce(tilt, axis=1))[:, None]
    return share, _weighted(tilt, values.shape)


def plan(data: Dataset, mask: str, setting: int, share: float | None, mnar_share: float | None) -> Plan:
    """Check a mask's options, and work out what does not change between repeats."""
    options.choice("mask", mask, MASKS)
    setting = options.integer("setting", setting, 1, 2)
    if mnar_share is not None and mask != "mixed":
        raise InputError(f"mnar_share belongs to the 'mixed' mask, not {mask!r}; set mask='mixed'")
    mnar_share = 0.5 if mnar_share is None else options.number("mnar_share", mnar_share, 0, 1)
    share = None if share is None else options.number("share", share, 0, 0.9, strict=True)
    if mask == "proportional" and setting == 1:
        raise InputError("the 'proportional' mask follows the table's own gaps; use it with setting=2")
    gaps = np.isnan(data.array)
    has_value = gaps.sum(axis=1) < gaps.shape[1]
    rows = ~gaps.any(axis=1) if setting == 1 else has_value
    if not rows.any():
        cause = "no row is free of gaps; use setting=2" if has_value.any() else "the table has no value"
        raise InputError(f"there is nothing to hide: {cause}")
    if setting == 2 and not rows.all():
        warn(f"{counted(int((~rows).sum()), 'row')} with no value took no part in the benchmark")
    truth = data if rows.all() else data.derive(rows=rows)
    values, n_gaps = truth.array, int(gaps[has_value].sum())
    if not n_gaps and mask in ("diagnosed", "proportional"):
        warn(f"the table has no gaps for the {mask} mask to follow, so cells were hidden at random")
        mask = "mcar"

    n_observed = int((~gaps[rows]).sum())
    n_cells = min(_SHARE * n_observed, _MAX_CELLS)
    if setting == 2 and mask in ("diagnosed", "proportional"):
        n_cells = min(n_cells, max(_HIDDEN_PER_GAP * n_gaps, _MIN_CELLS))
    n_cells = max(1, round(n_cells if share is None else share * n_observed))

    censored, keys, remark = 1.0, None, ""
    if mask == "diagnosed":
        censored, keys = _censoring(data, has_value, setting)
        remark = f": {censored:.0%} by the detection limit and the rest at random"
    elif mask == "mar":
        keys = _by_row_mean(values)
    elif mask == "proportional":
        missing = gaps[rows].mean(axis=1, keepdims=True)
        keys = _weighted(_log(missing), values.shape)
    elif mask == "mcar":
        censored = 0.0
    else:
        lowest = n_cells if mask == "mnar" else round(mnar_share * n_cells)
        truth, n_low = _cut(truth, lowest)
        n_cells += n_low - lowest
        censored, keys = n_low / max(n_cells, 1), lambda _: truth.array.copy()
        remark = "" if mask == "mnar" else f": {censored:.0%} the lowest"
        if vanished := len(values) - truth.shape[0]:
            remark += f", leaving out {counted(vanished, 'row')} wholly under the cut"
    return Plan(truth, mask, setting, n_cells, round(censored * n_cells), keys, remark)


def hide(
    data: Any,
    *,
    mask: str = "diagnosed",
    setting: int = 2,
    share: float | None = None,
    mnar_share: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> Masked:
    """Hide observed cells as the first repeat of `benchmark` does, to score methods in your own way.

    The parameters are those of `benchmark`.

    Returns
    -------
    Masked
        The table with further gaps, the table before, and which cells were hidden.

    Raises
    ------
    InputError
        If the mask or an option is unknown or out of range, or the table has no cells to hide.

    Examples
    --------
    >>> import numpy as np
    >>> masked = hide(np.random.default_rng(0).normal(25, 2, (50, 6)), mask="mcar", share=0.1)
    >>> int(masked.hidden.sum().sum())
    30
    """
    seed = options.seed(seed)
    with runtime.scope(threads, progress):
        return plan(as_dataset(data), mask, setting, share, mnar_share).draw(
            runtime.generator(seed, "mask", 0)
        )
