"""`simulate`, and the table of simulators."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from protmiss._base import options as checks
from protmiss._base import runtime
from protmiss.evaluation._simulation import chion, giai_gianetto, realistic
from protmiss.evaluation._simulation.common import SimulatedRows, SimulationSettings
from protmiss.evaluation._simulation.result import Simulation


@dataclass(frozen=True)
class Simulator:
    """A function whose keyword-only parameters are its options, with the sizes of its paper."""

    function: Callable[..., SimulatedRows]
    n_features: int
    share_changed: float


SIMULATORS: Mapping[str, Simulator] = MappingProxyType(
    {
        "imp4p": Simulator(giai_gianetto.imp4p, 10_000, 0.1),
        "linear": Simulator(giai_gianetto.linear, 10_000, 0.1),
        "beta": Simulator(giai_gianetto.beta, 2_000, 0.1),
        "chion_mar_1": Simulator(chion.apart, 200, 0.05),
        "chion_mar_2": Simulator(chion.fixed_effects, 1_000, 0.2),
        "chion_mar_3": Simulator(chion.random_effects, 1_000, 0.2),
        "chion_mixed_1": Simulator(chion.mixed, 1_000, 0.2),
        "chion_mixed_2": Simulator(chion.mixed, 10_000, 0.05),
        "realistic": Simulator(realistic.realistic, 6_000, 0.1),
    }
)


def simulate(
    *,
    method: str = "imp4p",
    n_features: int | None = None,
    n_changed: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Simulation:
    """Simulate an experiment with gaps, and keep the truth beside it.

    Parameters
    ----------
    method
        ``"imp4p"``, ``"linear"`` or ``"beta"``: Giai Gianetto's model, censored as the imp4p package
        does, as the 2020 paper prints it, or as the French paper does. ``"chion_mar_1"`` to
        ``"chion_mar_3"``, ``"chion_mixed_1"`` and ``"chion_mixed_2"``: the designs of Chion (2022).
        ``"realistic"``: proteins, peptides, batches and a detection curve.
    n_features, n_changed
        The rows returned, and how many of them differ between the first condition and the others.
        Both are met exactly. The defaults are those of the method's paper; where it names no
        changes, a tenth of the rows change.
    seed
        The same seed gives the same experiment.
    **options
        Those of the method, among ``n_conditions``, ``n_subjects`` (in each condition),
        ``n_replicates`` (runs of each subject), ``n_batches``, ``missing`` (the share of cells
        lost), ``mcar_share`` (of the gaps), ``b`` (how low the censored values lie), ``effect``
        (the log2 change), ``loading_sd`` (of each sample's shift) and ``keep``: rows with a value in
        ``"each"`` condition, in ``"any"``, or ``"all"`` rows. The papers' methods count ``missing``
        and ``mcar_share`` before rows are left out.

    Returns
    -------
    Simulation
        With ``data``, ``complete``, ``is_mcar``, ``changed`` and ``log2fc``.

    Raises
    ------
    InputError
        If the method or an option is unknown or out of range.

    Examples
    --------
    >>> sim = simulate(n_features=500, n_changed=20)
    >>> sim.data.shape, int(sim.changed.sum())
    ((500, 30), 20)
    """
    simulator = SIMULATORS[checks.choice("method", method, SIMULATORS)]
    settings = checks.resolve(method, simulator.function, options)
    n_features = checks.integer("n_features", simulator.n_features if n_features is None else n_features, 1)
    if n_changed is None:
        one_condition = checks.integer("n_conditions", settings.get("n_conditions", 2), 1) == 1
        n_changed = 0 if one_condition else round(simulator.share_changed * n_features)
    n_changed = checks.integer("n_changed", n_changed, 0, n_features)
    seed = checks.seed(seed)
    rows = simulator.function(
        SimulationSettings(n_features, n_changed, runtime.generator(seed, "simulate")), **settings
    )
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in settings.items()}
    return Simulation(rows, method, {"n_features": n_features, "n_changed": n_changed, **plain}, seed)
