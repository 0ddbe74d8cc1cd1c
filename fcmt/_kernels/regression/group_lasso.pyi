"""Types only. The documentation is in group_lasso.pyx."""

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def descend(
    columns: _Floats,
    gram: _Floats | None,
    response: _Floats,
    starts: NDArray[np.intp],
    excluded: NDArray[np.intp],
    coefficients: _Floats,
    penalty: float,
    tolerance: float,
    max_sweeps: int,
) -> _Floats: ...
