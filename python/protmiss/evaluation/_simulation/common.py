"""What the simulators share: the request, the layout of samples, and the rows they return."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from protmiss._base import limits, options
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss.errors import InputError

SEEN, MCAR, MNAR = 0, 1, 2
Causes = NDArray[np.int8]
"""For each cell, `SEEN` or why it was lost."""

_MAX_ROWS_DRAWN_PER_ROW_KEPT = 50


@dataclass(frozen=True)
class SimulationSettings:
    """The first argument of every simulator."""

    n_features: int
    n_changed: int
    rng: np.random.Generator


@dataclass(frozen=True)
class SampleLayout:
    """Conditions, each with as many subjects, each measured as many times."""

    n_conditions: int
    n_subjects: int
    n_replicates: int

    @classmethod
    def checked(
        cls, request: SimulationSettings, n_conditions: int, n_subjects: int, n_replicates: int
    ) -> SampleLayout:
        layout = cls(
            options.integer("n_conditions", n_conditions, 1, len(ascii_uppercase)),
            options.integer("n_subjects", n_subjects, 1),
            options.integer("n_replicates", n_replicates, 1),
        )
        limits.check("cells", request.n_features * layout.n_samples, "the simulated table")
        if layout.n_conditions == 1 and request.n_changed:
            raise InputError("rows cannot change with one condition; set n_changed to 0, or add a condition")
        return layout

    @property
    def n_samples(self) -> int:
        return self.n_conditions * self.n_subjects * self.n_replicates

    @property
    def subjects(self) -> Ints:
        return np.arange(self.n_samples, dtype=np.int64) // self.n_replicates

    @property
    def conditions(self) -> Ints:
        return self.subjects // self.n_subjects

    def design(self) -> pd.DataFrame:
        conditions = [ascii_uppercase[code] for code in self.conditions]
        subjects = [f"{c}{s % self.n_subjects + 1}" for c, s in zip(conditions, self.subjects, strict=True)]
        if self.n_replicates == 1:
            return pd.DataFrame({"condition": conditions}, index=pd.Index(subjects, name="sample"))
        names = [f"{subject}_{j % self.n_replicates + 1}" for j, subject in enumerate(subjects)]
        columns = {"condition": conditions, "subject": subjects}
        return pd.DataFrame(columns, index=pd.Index(names, name="sample"))


@dataclass(frozen=True)
class SimulatedRows:
    """A simulator's answer. `log2fc` is exactly 0 for a row that does not change."""

    complete: Floats
    causes: Causes
    log2fc: Floats
    design: pd.DataFrame
    proteins: Ints | None = None


def shares(missing: float, mcar_share: float) -> tuple[float, float]:
    return options.number("missing", missing, 0, 0.95), options.number("mcar_share", mcar_share, 0, 1)


def effect_size(effect: float) -> float:
    return options.number("effect", effect, 0, 100, strict=True)


def surviving_rows(
    request: SimulationSettings, layout: SampleLayout, keep: str, draw: Callable[[Bools], SimulatedRows]
) -> SimulatedRows:
    """Exactly the rows asked for, from among those that have values where `keep` wants them.

    `draw` makes a table whose rows change where its argument says. Removing empty rows would leave
    fewer than were asked for, so a larger table is drawn until enough of both kinds are left.
    """
    options.choice("keep", keep, ("each", "any", "all"))
    wanted = {False: request.n_features - request.n_changed, True: request.n_changed}
    n_rows = request.n_features
    while n_rows <= _MAX_ROWS_DRAWN_PER_ROW_KEPT * max(request.n_features, 100):
        n_changed = math.ceil(n_rows * request.n_changed / request.n_features)
        changed = request.rng.permutation(n_rows) < n_changed
        rows = draw(changed)
        seen = (rows.causes == SEEN).reshape(n_rows, layout.n_conditions, -1).any(axis=2)
        kept = {"each": seen.all(axis=1), "any": seen.any(axis=1), "all": np.ones(n_rows, bool)}[keep]
        pools = {kind: np.flatnonzero(kept & (changed == kind)) for kind in wanted}
        shortfall = max(wanted[kind] / max(len(pools[kind]), 0.5) for kind in wanted)
        if shortfall <= 1:
            chosen = np.sort(np.concatenate([pools[kind][: wanted[kind]] for kind in wanted]))
            return SimulatedRows(rows.complete[chosen], rows.causes[chosen], rows.log2fc[chosen], rows.design)
        n_rows = math.ceil(n_rows * min(shortfall, 4) * 1.1)
    raise InputError("almost no simulated row keeps a value; lower missing, add samples, or set keep='all'")
