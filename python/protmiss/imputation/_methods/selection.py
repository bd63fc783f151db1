"""The imputer of the selection model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._selection import gap_posterior
from protmiss.errors import warn
from protmiss.imputation._contract import Block, Fill

_FAR_BELOW = 3.0  # log2 units under the lowest observed value
_MAX_FAR_BELOW = 0.005


def selection(block: Block, *, mechanism: str = "mixed", weights: bool = True) -> Fill:
    """Each gap's posterior mean and standard deviation, and joint draws from that posterior.

    With ``mechanism="mixed"`` a gap may be random or low; ``"random"`` drops the detection curve.
    """
    random = options.choice("mechanism", mechanism, ("mixed", "random")) == "random"
    posterior = gap_posterior(block.data, random=random, weights=options.flag("weights", weights))
    _check_reach(posterior.mean, block.data.array, posterior.switched)
    return Fill(posterior.mean, posterior.sd, partial(_draw, posterior.draw, block.seed))


def _draw(draw: Callable[[int], Floats], seed: int, number: int) -> Floats:
    return draw(runtime.subseed(seed, "draw", number))


def _check_reach(imputed: Floats, values: Floats, switched: Ints | None) -> None:
    """The gaps of rows that have `switched` off are meant to lie low."""
    floor = np.fmin.reduce(values, axis=None) - _FAR_BELOW
    far = imputed < floor
    if switched is not None:
        far[switched] = False
    if (share := far.mean()) > _MAX_FAR_BELOW:
        warn(
            f"{share:.1%} of the imputed values lie under {floor:.1f}, far below every observed value, so "
            "they rest on the model alone; drop very faint samples and rarely seen features, and if the "
            "samples come from several sites or plexes, name those in the sheet's batch column"
        )
