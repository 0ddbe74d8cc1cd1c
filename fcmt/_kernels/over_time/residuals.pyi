import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Reals

_Floats = NDArray[np.float64]
_Positions = NDArray[np.intp]

# `values` must be float32 or float64 by the time of the call: callers convert the other `Reals`.
def normalised(
    values: Reals, rows: _Positions, columns: _Positions, single: bool = True
) -> tuple[NDArray[np.floating], _Floats]: ...
def same_time(
    first: tuple[Reals, _Positions, _Positions],
    second: tuple[Reals, _Positions, _Positions] | None,
    j: _Positions,
    k: _Positions,
    blas: bool = False,
) -> tuple[NDArray[np.float32], _Floats, _Floats] | None: ...
