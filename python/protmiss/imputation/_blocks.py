"""Cuts a table into the blocks that an imputer can fill, and puts its answers together.

The policies for what no block covers are all here:

- A row absent from one condition, when conditions are filled separately, is taken to be under the
  detection limit by a method that models both kinds of gap. Any other method keeps to its own
  assumption, and fills the row from a run over all conditions.
- A row with no value at all gets its sample's mean from an MCAR method, and a low value otherwise.
- A sample with no value at all gets each row's mean over the other samples of its condition.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.summaries import typical_sd
from protmiss.dataset import Dataset
from protmiss.errors import InputError, counted, listing, warn
from protmiss.imputation._contract import Block, Fill, Imputer
from protmiss.imputation._methods.distributions import Normal
from protmiss.imputation._methods.left_censored.pa import low_distribution


def _checked(answer: Any, size: int, what: str, name: str) -> Floats:
    array = np.asarray(answer, dtype=np.float64)
    if array.shape != (size,):
        raise InputError(
            f"imputer {name!r} gave {what} of shape {array.shape}; it must give one a gap, {size}"
        )
    if bad := size - int(np.isfinite(array).sum()):
        raise InputError(
            f"imputer {name!r} gave {what} that are not finite for {counted(bad, 'gap')}; "
            "use another method, or filter out the sparsest features"
        )
    return array


@dataclass(frozen=True)
class _CheckedDraw:
    draw: Callable[[int], Floats]
    size: int
    name: str

    def __call__(self, number: int) -> Floats:
        return _checked(self.draw(number), self.size, "draws", self.name)


def run(imputer: Imputer, block: Block, settings: Mapping[str, Any]) -> Fill:
    """Call an imputer and refuse an answer that breaks the contract."""
    fill, name, size = imputer(block, **settings), imputer.name, int(np.count_nonzero(block.gaps))
    if not isinstance(fill, Fill):
        raise InputError(f"imputer {name!r} returned a {type(fill).__name__}; make it return a Fill")
    values = _checked(fill.values, size, "values", name)
    sd = None if fill.sd is None else _checked(fill.sd, size, "standard deviations", name)
    if sd is not None and (sd < 0).any():
        raise InputError(f"imputer {name!r} gave negative standard deviations; correct it or use another")
    if fill.draw is not None:
        return Fill(values, sd, _CheckedDraw(fill.draw, size, name), fill.refill)
    return Fill(values, sd, None if sd is None else Normal(values, sd, block.seed), fill.refill)


@dataclass(frozen=True)
class _Part:
    """The gaps `taken` from one answer go to these `places` among the table's gaps."""

    places: Ints
    draw: Callable[[int], Floats] | None
    taken: Bools | slice


@dataclass
class _Patchwork:
    size: int
    parts: list[_Part] = field(default_factory=list)

    def __call__(self, number: int) -> Floats:
        drawn = np.empty(self.size)
        for part in self.parts:
            assert part.draw is not None
            drawn[part.places] = part.draw(number)[part.taken]
        return drawn


class _Assembly:
    def __init__(self, data: Dataset, imputer: Imputer, settings: Mapping[str, Any], seed: int) -> None:
        self.data, self.imputer, self.settings, self.seed = data, imputer, settings, seed
        self.gaps = np.isnan(data.array)
        self.rows, self.columns = (np.asarray(~self.gaps.all(axis=axis)) for axis in (1, 0))
        self.patchwork = _Patchwork(int(np.count_nonzero(self.gaps)))
        self.values = np.full(self.patchwork.size, np.nan)
        self.sd: Floats | None = np.full(self.patchwork.size, np.nan)

    def add(self, cells: Bools, fill: Fill, taken: Bools | slice = slice(None)) -> None:
        places = np.flatnonzero(cells[self.gaps])
        self.values[places] = fill.values[taken]
        if fill.sd is None:
            self.sd = None
        elif self.sd is not None:
            self.sd[places] = fill.sd[taken]
        self.patchwork.parts.append(_Part(places, fill.draw, taken))

    def impute(self, rows: Bools, columns: Bools, stream: str, only: Bools | None = None) -> None:
        cells = self.gaps & rows[:, None] & columns
        if cells.any():
            block = Block(self.data.derive(rows=rows, columns=columns), runtime.subseed(self.seed, stream))
            fill = run(self.imputer, block, self.settings)
            if only is None:
                self.add(cells, fill)
            else:
                self.add(only, fill, only[cells])

    def fill_low(self, cells: Bools, stream: str) -> None:
        seed = runtime.subseed(self.seed, stream)
        self.add(cells, low_distribution(self.data.array, np.nonzero(cells)[1], seed).fill())

    def fill_conditions(self) -> None:
        conditions = self.data.design["condition"].to_numpy()
        absent = np.zeros_like(self.gaps)
        alone = []
        for name in self.data.conditions:
            columns = self.columns & (conditions == name)
            rows = np.asarray(~self.gaps[:, columns].all(axis=1))
            self.impute(rows, columns, f"condition {name}")
            absent[np.ix_(self.rows & ~rows, columns)] = True
            if columns.sum() == 1 and absent[:, columns].any():
                alone.append(name)
        if not absent.any():
            return
        if self.imputer.mechanism == "both":
            if alone:
                warn(
                    f"condition {listing(alone)} has a single sample, so all its gaps were given low values; "
                    "pass by_condition=False to fill them from the other samples"
                )
            self.fill_low(absent, "absent")
            return
        if self.imputer.mechanism == "MCAR":
            warn(
                f"{counted(int(absent.any(axis=1).sum()), 'feature')} absent from a whole condition had "
                f"to be filled from the other conditions, since {self.imputer.name!r} takes gaps to be "
                "random; this hides their change, so prefer a method that models the detection limit"
            )
        self.impute(self.rows, self.columns, "absent", only=absent)

    def fill_empty_rows(self) -> None:
        cells = ~self.rows[:, None] & self.columns
        if self.imputer.mechanism == "MCAR":
            samples = self.data.array[:, self.columns]
            mean, sd = (np.tile(f(samples, axis=0), (~self.rows).sum()) for f in (np.nanmean, np.nanstd))
            self.add(cells, Normal(mean, sd, runtime.subseed(self.seed, "empty rows")).fill())
        else:
            self.fill_low(cells, "empty rows")
        warn(
            f"no value at all in {counted(int((~self.rows).sum()), 'feature')} "
            f"({listing(self.data.index[~self.rows])}): they were given "
            f"{'sample means' if self.imputer.mechanism == 'MCAR' else 'low values'}, which say nothing "
            "about them; drop them with filter_features"
        )

    def fill_empty_samples(self) -> None:
        completed = self.data.array.copy()
        completed[self.gaps] = self.values
        conditions = self.data.design["condition"].to_numpy()
        means = []
        for j in np.flatnonzero(~self.columns):
            peers = self.columns & (conditions == conditions[j])
            means.append(completed[:, peers if peers.any() else self.columns].mean(axis=1))
        others = completed[:, self.columns]
        sd = np.repeat(np.hypot(others.std(axis=1), typical_sd(self.data.array)), len(means))
        distribution = Normal(np.column_stack(means).ravel(), sd, runtime.subseed(self.seed, "empty samples"))
        self.add(self.gaps & ~self.columns, distribution.fill())
        warn(
            f"no value at all in sample {listing(self.data.samples[~self.columns])}: it was given each "
            "feature's mean over other samples, and adds no evidence; leave it out of the design"
        )

    def result(self) -> Fill:
        has_draws = all(part.draw is not None for part in self.patchwork.parts)
        return Fill(self.values, self.sd, self.patchwork if has_draws else None)


def fill_table(
    data: Dataset, imputer: Imputer, settings: Mapping[str, Any], *, by_condition: bool, seed: int
) -> Fill:
    """Fill every gap of `data`, whatever their pattern."""
    whole = Block(data, seed)
    if whole.gaps.all():
        raise InputError(
            "the table has no observed value, so there is nothing to impute from; check the input"
        )
    if not whole.gaps.any():
        return Normal(np.empty(0), np.empty(0), seed).fill()
    split = by_condition and len(data.conditions) > 1
    if not (split or whole.gaps.all(axis=0).any() or whole.gaps.all(axis=1).any()):
        return replace(run(imputer, whole, settings), refill=None)
    assembly = _Assembly(data, imputer, settings, seed)
    if split:
        assembly.fill_conditions()
    else:
        assembly.impute(assembly.rows, assembly.columns, "table")
    if not assembly.rows.all():
        assembly.fill_empty_rows()
    if not assembly.columns.all():
        assembly.fill_empty_samples()
    return assembly.result()
