from typing import Protocol

from protmiss._base.arrays import Floats

class _Loss(Protocol):
    value: float
    level: float
    by_log_hazard: float
    by_shape: float

class _Start(Protocol):
    log_hazard: float
    shape: float

class WeibullCurve:
    def __init__(self, x: Floats, share: Floats, tail: Floats, weight: Floats) -> None: ...
    def loss(self, log_hazard: float, shape: float) -> _Loss: ...
    def start(self, log_hazards: tuple[float, float], shapes: tuple[float, float]) -> _Start: ...
