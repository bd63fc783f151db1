"""``hybrid`` and ``mi``, Algorithms 1 and 2 of Giai Gianetto et al. (2020).

Each joins an imputer for gaps missing completely at random (MCAR) with one for gaps that are
missing for being low (MNAR), through each gap's probability of being MCAR.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from protmiss._base import limits, options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss._base.summaries import Additive, completed
from protmiss.diagnosis import METHODS
from protmiss.errors import InputError, collect_warnings, listing, warn
from protmiss.imputation._blocks import run
from protmiss.imputation._contract import Block, Fill, Imputer
from protmiss.imputation._methods.neighbours.uncertainty import with_noise
from protmiss.imputation._registry import lookup

_STAGE = "Imputing again from completed rows"
_CELLS_AT_ONCE = 5_000_000
_COMPLETED_CANDIDATES = 1024  # any completed row can serve as a neighbour, so slsa needs fewer to choose from

Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class _Half:
    imputer: Imputer
    settings: dict[str, Any]

    @classmethod
    def named(cls, role: str, name: Any, given: Settings) -> _Half:
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{role}_options is {given!r}; pass a dictionary of the options of {name!r}")
        imputer = lookup(name, role)
        return cls(imputer, options.resolve(name, imputer.function, given or {}))

    def fill(self, block: Block, *path: int | str, values: Floats | None = None) -> Fill:
        data = block.data if values is None else block.data.derive(array=values)
        return run(self.imputer, Block(data, runtime.subseed(block.seed, *path)), self.settings)


def _probabilities(block: Block, diagnosis: str) -> Floats:
    """Of each gap, that it was not lost for being low. A loss with a whole batch counts as random."""
    with collect_warnings() as messages:
        found = METHODS[diagnosis](block.data, block.seed)
    for message in messages:
        warn(f"in weighing the two imputers, {message}")
    return found.p_mcar if found.p_batch is None else found.p_mcar + found.p_batch


def _side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """Run tasks at once, and give their warnings in the order of the tasks."""

    def call(task: Callable[[], Any]) -> tuple[Any, list[str]]:
        with collect_warnings() as messages:
            return task(), messages

    done = runtime.map_items(call, tasks, "First imputations")
    for _, messages in done:
        for message in messages:
            warn(message)
    return [result for result, _ in done]


def _own_or_row_noise(block: Block, fill: Fill) -> Fill:
    if fill.draw is not None and fill.sd is not None:
        return fill
    return with_noise(block, Additive.of(block.values), fill.values, None)


@dataclass(frozen=True)
class _Chosen:
    """Each gap is drawn by the half that it was given to."""

    is_mcar: Bools
    mcar: Callable[[int], Floats]
    mnar: Callable[[int], Floats]

    def __call__(self, draw: int) -> Floats:
        return _join(self.is_mcar, self.mcar(draw), self.mnar(draw))


def hybrid(
    block: Block,
    *,
    mcar: str = "slsa",
    mnar: str = "igcda",
    threshold: float = 0.5,
    diagnosis: str = "weibull",
    mcar_options: Settings = None,
    mnar_options: Settings = None,
) -> Fill:
    """Fill the gaps whose probability of being MCAR is above `threshold` by `mcar`, the rest by `mnar`."""
    upper, lower = _Half.named("mcar", mcar, mcar_options), _Half.named("mnar", mnar, mnar_options)
    threshold = options.number("threshold", threshold, 0, 1)
    diagnosis = options.choice("diagnosis", diagnosis, METHODS)
    high = upper.fill(block, "mcar")
    probabilities = _probabilities(block, diagnosis)
    is_mcar = probabilities > threshold
    if is_mcar.all():
        return Fill(high.values, high.sd, high.draw)
    if not is_mcar.any():
        warn(
            f"in condition {listing(block.data.conditions)} no gap's probability of being MCAR passes the "
            f"threshold of {threshold:g} (the highest is {probabilities.max():.2f}), so {mnar!r} filled them "
            "all; lower the threshold, or use method 'mi'"
        )
    # The MNAR half sees the MCAR gaps filled, so that they do not count as censored.
    low = lower.fill(block, "mnar", values=completed(block.values, np.where(is_mcar, high.values, np.nan)))

    def joined(mcar_part: Floats | None, mnar_part: Floats | None) -> Floats | None:
        return None if mcar_part is None or mnar_part is None else _join(is_mcar, mcar_part, mnar_part)

    draw = None if high.draw is None or low.draw is None else _Chosen(is_mcar, high.draw, low.draw)
    return Fill(_join(is_mcar, high.values, low.values), joined(high.sd, low.sd), draw)


def _join(is_mcar: Bools, every_gap: Floats, mnar_gaps: Floats) -> Floats:
    joined = np.array(every_gap)
    joined[~is_mcar] = mnar_gaps
    return joined


def _refill_by_folds(block: Block, half: _Half, whole: Floats, folds: int, iteration: int) -> Floats:
    """Leave out folds of rows, for an imputer that has no quick way to leave out one."""
    gaps_a_row = block.gaps.sum(axis=1)
    fold = np.full(len(whole), -1)
    fold[gaps_a_row > 0] = block.rng("folds", iteration).permutation(np.count_nonzero(gaps_a_row)) % folds
    refilled, fold_of_gap = np.empty(gaps_a_row.sum()), np.repeat(fold, gaps_a_row)
    for number in range(fold.max() + 1):
        runtime.report(_STAGE, number / folds)
        values = np.where((fold == number)[:, None], block.values, whole)
        refilled[fold_of_gap == number] = half.fill(block, "fold", iteration, number, values=values).values
    return refilled


@dataclass(frozen=True)
class _Spread:
    """The MCAR half's own error about the mean, and on top of it the spread between iterations."""

    shift: Floats
    between: Floats
    within: Callable[[int], Floats]
    seed: int

    def __call__(self, draw: int) -> Floats:
        return self.within(draw) + runtime.generator(self.seed, "between", draw).normal(
            self.shift, self.between
        )


def mi(
    block: Block,
    *,
    mcar: str = "slsa",
    mnar: str = "igcda",
    iterations: int = 10,
    reimpute: str = "all",
    folds: int = 10,
    diagnosis: str = "weibull",
    mcar_options: Settings = None,
    mnar_options: Settings = None,
) -> Fill:
    """Complete the table with a drawn nature for each gap, impute each row from the others, and average.

    With ``reimpute="mnar"`` only the gaps drawn as MNAR are imputed again, as in imp4p.
    """
    upper, lower = _Half.named("mcar", mcar, mcar_options), _Half.named("mnar", mnar, mnar_options)
    iterations = options.integer("iterations", iterations, 1)
    limits.check("draws", iterations, "the number of iterations")
    every = options.choice("reimpute", reimpute, ("all", "mnar")) == "all"
    if every and mcar == "slsa" and "candidates" not in (mcar_options or {}):
        upper.settings["candidates"] = max(
            _COMPLETED_CANDIDATES, 2 * options.integer("k", upper.settings["k"], 1)
        )
    folds = options.integer("folds", folds, 2)
    diagnosis = options.choice("diagnosis", diagnosis, METHODS)
    (high, low), probabilities = _side_by_side(
        lambda: (upper.fill(block, "mcar"), lower.fill(block, "mnar")),
        lambda: _probabilities(block, diagnosis),
    )

    def iterate(number: int) -> Floats:
        is_mcar = block.rng("nature", number).random(len(probabilities)) < probabilities
        whole = completed(
            block.values, np.where(is_mcar, high.values, low.draw(number) if low.draw else low.values)
        )
        again = high.refill(whole) if high.refill else _refill_by_folds(block, upper, whole, folds, number)
        return again if every else np.where(is_mcar, high.values, again)

    # Sums are taken about the first imputation, which is close, and in the order of the iterations.
    total, squares = np.zeros((2, len(probabilities)))
    at_once = max(1, _CELLS_AT_ONCE // block.values.size)
    if runtime.threads() < at_once < iterations:  # leave no thread idle at the end of each wave
        at_once -= at_once % runtime.threads()
    with collect_warnings() as messages:
        for start in range(0, iterations, at_once):
            for again in runtime.map_items(iterate, range(start, min(start + at_once, iterations)), _STAGE):
                total += again - high.values
                squares += (again - high.values) ** 2
    if messages:
        warn(f"while imputing again with {mcar!r}: {min(messages)}")
    shift = total / iterations
    between = np.sqrt(np.maximum(squares - total * shift, 0) / max(iterations - 1, 1))
    own = _own_or_row_noise(block, high)
    assert own.sd is not None
    assert own.draw is not None
    return Fill(high.values + shift, np.hypot(own.sd, between), _Spread(shift, between, own.draw, block.seed))
