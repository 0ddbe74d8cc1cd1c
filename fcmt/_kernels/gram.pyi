import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Reals

_Floats = NDArray[np.float64]

# `values` must be float32 or float64 by the time of the call: callers convert the other `Reals`.
def variation(values: Reals) -> _Floats: ...
def standardise(
    values: Reals, variables: NDArray[np.intp], root_weights: _Floats
) -> tuple[_Floats, _Floats]: ...
def gram(
    curves: _Floats,
    u_centre: bool,
    packed: _Floats,
    diagonal: _Floats,
    sizes: _Floats,
    across: bool = False,
) -> None: ...
