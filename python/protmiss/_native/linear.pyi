from collections.abc import Sequence
from typing import Protocol

from protmiss._base.arrays import Bools, Floats
from protmiss._base.runtime import Job
from protmiss._linear.model import Model

class _Residuals(Protocol):
    @property
    def variance(self) -> Floats: ...
    @property
    def df(self) -> Floats: ...

class _RowFits(Protocol):
    """As `protmiss._linear.RowFits`."""

    mean: Floats
    strata: list[_Residuals]
    rank: Floats
    estimate: Floats
    unscaled: Floats
    between: Floats

class _Likelihood(Protocol):
    """Each row's terms of the restricted likelihood, and its mean."""

    mean: Floats
    rss: Floats
    df: Floats
    log_determinant: Floats

class _Prior(Protocol):
    scale: Floats
    df: float
    used: Bools

class _TotalVariance(Protocol):
    variance: Floats
    df: Floats
    missing_information: Floats

class _Pooled(Protocol):
    fits: _RowFits
    """The mean over draws."""
    strata: list[_Residuals]
    """The variances to moderate: those of `fits`, plus the projection if it was asked for."""
    between_draws: Floats
    """Rows x tests: (1 + 1/D) B."""
    varies: bool

def fit_rows(values: Floats, model: Model, job: Job) -> _RowFits: ...
def restricted_likelihood(values: Floats, model: Model, job: Job) -> _Likelihood: ...
def fit_prior(variance: Floats, df: Floats, intensity: Floats | None) -> _Prior | None: ...
def satterthwaite(first: _Residuals, second: _Residuals, share: Floats) -> _Residuals: ...
def barnard_rubin(within: _Residuals, between: _Residuals) -> _TotalVariance: ...

class Pools:
    """The fits of several models to the same tables, each pooled by Rubin's rules."""

    def __init__(self, models: Sequence[Model], project: bool) -> None: ...
    def add(self, values: Floats, job: Job) -> None: ...
    def end_joint(self, mean_draw: Floats, job: Job) -> None: ...
    def pooled(self, model: int) -> _Pooled: ...
    def p_values(
        self, trend: bool | None, moderated: Sequence[Sequence[_Residuals]] | None, job: Job
    ) -> Floats:
        """Models x rows. The variances are those `moderated`, or if `trend` is None the rows' own."""
