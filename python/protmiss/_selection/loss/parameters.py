"""The parameters of the loss model, as the kernels read them."""

from __future__ import annotations

from dataclasses import dataclass

from protmiss._base.arrays import Floats, Ints


@dataclass(frozen=True)
class LossParameters:
    """Value y of row i is seen in sample j with chance (1 - random[j]) Phi((y - limit[j] - u[i]) / width).

    The offsets u are normal about 0 with standard deviation `offset_sd`.
    """

    limit: Floats
    random: Floats
    width: float
    offset_sd: float

    def __post_init__(self) -> None:
        self.limit.flags.writeable = self.random.flags.writeable = False  # the verbs share one fit

    def take(self, columns: Ints) -> LossParameters:
        return LossParameters(self.limit[columns], self.random[columns], self.width, self.offset_sd)
