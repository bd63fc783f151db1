"""What an imputer receives and what it returns.

An imputer is a function ``(block: Block, *, option=default, ...) -> Fill``. Its keyword-only
parameters are its options. Labels, the split by condition, seeding, and rows or samples with no
value at all are dealt with before it is called.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss.dataset import Dataset


@dataclass(frozen=True)
class Block:
    """The part of a table that one call of an imputer fills.

    Every row and every column has an observed value, and there is at least one gap.
    """

    data: Dataset
    seed: int

    @property
    def values(self) -> Floats:
        """Features x samples, read-only and C-ordered, with NaN for a gap."""
        return self.data.array

    @cached_property
    def gaps(self) -> Bools:
        return np.isnan(self.values)

    @property
    def subjects(self) -> Ints:
        """Each sample's subject as a code; without a ``subject`` column, each has its own."""
        codes = self.data.codes("subject")
        return np.arange(self.values.shape[1], dtype=np.int64) if codes is None else codes

    def rng(self, *path: int | str) -> np.random.Generator:
        """The random stream named by `path`, the same for the same seed.

        Returns
        -------
        numpy.random.Generator
        """
        return runtime.generator(self.seed, *path)


@dataclass(frozen=True)
class Fill:
    """An imputer's answer, for the gaps alone, in the order of ``block.values[block.gaps]``.

    Attributes
    ----------
    values
        The best guess for each gap.
    sd
        Its predictive standard deviation, if the method has one.
    draw
        Gives draw number d (from 0) of the gaps, the same each time. It must pickle, so use a
        small class or `functools.partial` over a module's function, not a closure.
    refill
        For ``mi``, if the method has a quick way to leave a row out: given the completed table,
        imputes the gaps of each row again from the other rows. It need not pickle.
    """

    values: Floats
    sd: Floats | None = None
    draw: Callable[[int], Floats] | None = None
    refill: Callable[[Floats], Floats] | None = None


ImputerFunction = Callable[..., Fill]


@dataclass(frozen=True)
class Imputer:
    """One entry of the registry, from which the CLI, the benchmark, the docs and the tests learn.

    Attributes
    ----------
    family
        Such as ``"neighbours"``, ``"low rank"`` or ``"left-censored"``.
    mechanism
        The gaps it is meant for: ``"MCAR"``, ``"MNAR"`` or ``"both"``.
    assumption, cost
        A phrase each, for ``protmiss methods``. In `cost`, n is features and p is samples.
    reference
        Author and year, for the report's methods paragraph.
    by_condition
        Whether it works within each condition unless the user says otherwise.
    random
        Whether its best guess depends on the seed.
    keeps_fdr
        When Rubin's rules keep the false discovery rate on its draws: ``"always"``, or only when it
        fills ``"across conditions"``. ``benches/rubin_imputers.py`` measures this. It is None for
        a method without draws, and for a user's.
    """

    name: str
    function: ImputerFunction
    family: str
    mechanism: str
    assumption: str
    cost: str
    reference: str = ""
    by_condition: bool = False
    random: bool = False
    keeps_fdr: Literal["always", "across conditions"] | None = None

    def __call__(self, block: Block, **settings: Any) -> Fill:
        return self.function(block, **settings)
