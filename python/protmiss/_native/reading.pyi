from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from protmiss._base.arrays import Floats, Ints

_Text: TypeAlias = tuple[NDArray[np.int32], NDArray[np.uint8]]

class _Columns(Protocol):
    texts: list[_Text]
    numbers: Floats
    lines: int
    ascii: bool

def scan(
    chunk: NDArray[np.uint8],
    delimiter: int,
    width: int,
    texts: Sequence[int],
    numbers: Sequence[int],
    gaps: Sequence[str],
) -> _Columns | None: ...

class Numbering:
    def number(self, columns: Sequence[_Text], rows: int) -> tuple[NDArray[np.int32], Ints]: ...
