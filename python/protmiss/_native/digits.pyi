import numpy as np
from numpy.typing import NDArray

from protmiss._base.arrays import Floats

def spell(values: Floats) -> tuple[NDArray[np.uint8], NDArray[np.int32]]: ...
