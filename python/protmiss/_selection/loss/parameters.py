"""The parameters of the loss model, as the kernels read them."""

from __future__ import annotations

from dataclasses import dataclass, replace

from protmiss._base.arrays import Floats, Ints


@dataclass(frozen=True)
class LossParameters:
    """Value y of row i is seen in sample j with chance (1 - random[j]) Phi((y - limit[j] - u[i]) / width).

    The offsets u are normal about 0 with standard deviation `offset_sd`. Only the share `sway[j]` of a
    sample's noise is in the y that is detected; the rest spoils the quantity afterwards.
    """

    limit: Floats
    random: Floats
    width: float
    offset_sd: float
    sway: Floats

    def __post_init__(self) -> None:
        self.limit.flags.writeable = self.random.flags.writeable = False  # the verbs share one fit

    def take(self, columns: Ints) -> LossParameters:
        return replace(self, limit=self.limit[columns], random=self.random[columns], sway=self.sway[columns])
