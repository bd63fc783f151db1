from protmiss._base.arrays import Floats
from protmiss._base.runtime import Job

# `curves`, `rows` and `layout` are read by attribute: see Curves, Rows and Layout in protmiss.selection.
def loss_log_likelihood(
    values: Floats,
    variance: Floats,
    conditions: list[list[int]],
    jumps: list[tuple[float, float]],
    curves: object,
    job: Job,
) -> tuple[float, Floats, Floats]: ...
def mixture_sums(rows: object, probes: Floats | None, job: Job) -> list[Floats]: ...
def mixture_posterior(rows: object, job: Job) -> list[Floats]: ...
def mixture_draw(rows: object, shares: Floats, seed: int, job: Job) -> Floats: ...
def profile_tests(
    values: Floats, rows: list[int], settings: Floats, layout: object, curves: object, job: Job
) -> Floats: ...
def protein_abundances(
    values: Floats,
    members: list[list[int]],
    prior_variance: Floats,
    prior_freedom: float,
    curves: object,
    job: Job,
) -> list[Floats]: ...
