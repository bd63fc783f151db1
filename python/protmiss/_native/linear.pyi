from protmiss._base.arrays import Floats, Ints
from protmiss._base.runtime import Job

def fit_rows(
    values: Floats,
    design: Floats,
    contrasts: Floats,
    tested: int,
    blocks: Ints,
    ratio: float,
    weights: Floats,
    job: Job,
) -> Floats: ...
