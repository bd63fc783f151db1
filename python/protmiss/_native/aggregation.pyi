from protmiss._base.arrays import Floats, Ints
from protmiss._base.runtime import Job

def summarise_proteins(
    values: Floats, codes: Ints, method: str, anchors: int, job: Job
) -> tuple[Floats, int]: ...
