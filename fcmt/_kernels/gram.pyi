from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def variation(values: NDArray[np.floating[Any]]) -> _Floats: ...
def standardise(
    values: NDArray[np.floating[Any]], variables: NDArray[np.intp], root_weights: _Floats
) -> tuple[_Floats, _Floats]: ...
def gram(
    curves: _Floats,
    u_centre: bool,
    packed: _Floats,
    diagonal: _Floats,
    sizes: _Floats,
    across: bool = False,
) -> None: ...
