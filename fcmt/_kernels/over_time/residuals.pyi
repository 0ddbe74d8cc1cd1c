"""Types only. The documentation is in residuals.pyx."""

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Reals

_Floats = NDArray[np.float64]
_Positions = NDArray[np.intp]

def normalised(
    array: Reals, rows: _Positions, columns: _Positions, single: bool = True
) -> tuple[NDArray[np.floating], _Floats]: ...
def same_time(
    first: tuple[Reals, _Positions, _Positions],
    second: tuple[Reals, _Positions, _Positions] | None,
    j: _Positions,
    k: _Positions,
    blas: bool = False,
) -> tuple[NDArray[np.float32], _Floats, _Floats] | None: ...
