from typing import Protocol

from protmiss._base.arrays import Floats, Ints
from protmiss._base.runtime import Job

class _Proteins(Protocol):
    values: Floats
    """Proteins x samples."""
    unlinked: int
    """The number of proteins whose samples fall into sets that share no peptide."""

def summarise_proteins(values: Floats, codes: Ints, method: str, anchors: int, job: Job) -> _Proteins: ...
