"""The designs of Chion et al. (2022): three amputed at random, and one with MCAR and MNAR gaps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from protmiss._base.arrays import Bools, Floats
from protmiss.evaluation._simulation.common import (
    MCAR,
    SampleLayout,
    SimulatedRows,
    SimulationSettings,
    shares,
    surviving_rows,
)
from protmiss.evaluation._simulation.giai_gianetto import Experiment, with_low_rows

Model = Callable[[Bools, Bools], tuple[Floats, Floats]]
"""From which rows change and which samples are in the second group, to values and changes."""


def _amputed(
    request: SimulationSettings, n_subjects: int, missing: float, keep: str, model: Model
) -> SimulatedRows:
    layout = SampleLayout.checked(request, 2, n_subjects, 1)
    shares(missing, 1.0)

    def draw(changed: Bools) -> SimulatedRows:
        values, log2fc = model(changed, layout.conditions == 1)
        causes = np.zeros(values.shape, dtype=np.int8)
        causes.flat[request.rng.choice(values.size, round(missing * values.size), replace=False)] = MCAR
        return SimulatedRows(values, causes, log2fc, layout.design())

    return surviving_rows(request, layout, keep, draw)


def apart(
    request: SimulationSettings, *, n_subjects: int = 5, missing: float = 0.1, keep: str = "each"
) -> SimulatedRows:
    """Chion's (2022) first design: values are N(100, 1), and a changed row moves to 200."""

    def model(changed: Bools, second: Bools) -> tuple[Floats, Floats]:
        log2fc = np.where(changed, 100.0, 0.0)
        return request.rng.normal(100 + np.outer(log2fc, second), 1.0), log2fc

    return _amputed(request, n_subjects, missing, keep, model)


def fixed_effects(
    request: SimulationSettings, *, n_subjects: int = 10, missing: float = 0.1, keep: str = "each"
) -> SimulatedRows:
    """Chion's (2022) second design: a row's mean and its change are each N(1.5, 0.5)."""

    def model(changed: Bools, second: Bools) -> tuple[Floats, Floats]:
        means, changes = request.rng.normal(1.5, 0.5, (2, len(changed)))
        log2fc = np.where(changed, changes, 0.0)
        return request.rng.normal(means[:, None] + np.outer(log2fc, second), 0.5), log2fc

    return _amputed(request, n_subjects, missing, keep, model)


def random_effects(
    request: SimulationSettings, *, n_subjects: int = 10, missing: float = 0.1, keep: str = "each"
) -> SimulatedRows:
    """Chion's (2022) third design: the mean and the change are drawn afresh for every cell."""

    def model(changed: Bools, second: Bools) -> tuple[Floats, Floats]:
        means, changes = request.rng.normal(1.5, 0.5, (2, len(changed), len(second)))
        values = request.rng.normal(means + changes * np.outer(changed, second), 0.5)
        return values, np.where(changed, 1.5, 0.0)

    return _amputed(request, n_subjects, missing, keep, model)


def mixed(
    request: SimulationSettings,
    *,
    n_subjects: int = 10,
    missing: float = 0.1,
    mcar_share: float = 0.2,
    b: float = 3.0,
    keep: str = "each",
) -> SimulatedRows:
    """Chion's (2022) design with MCAR and MNAR gaps: rows around 12.5, and changed ones around 25."""
    layout = SampleLayout.checked(request, 2, n_subjects, 1)
    experiment = Experiment(request, layout, missing, mcar_share, b, effect=12.5, mean=12.5, signed=False)
    return with_low_rows(experiment, keep)
