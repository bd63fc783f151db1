from protmiss._base.arrays import Floats
from protmiss._base.runtime import Job

def fit_weibull(
    x: Floats, share: Floats, tail: Floats, weight: Floats, least_hazard: float, job: Job
) -> Floats: ...
