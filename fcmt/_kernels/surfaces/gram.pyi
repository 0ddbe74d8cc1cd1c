"""Types only. The documentation is in gram.pyx."""

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Reals

_Floats = NDArray[np.float64]

def standardise(
    array: Reals, variables: NDArray[np.intp], root_weights: _Floats
) -> tuple[_Floats, _Floats]: ...
def covariance(array: Reals, j: int, k: int, blas: bool = False) -> _Floats: ...
def gram(
    curves: _Floats,
    u_centre: bool,
    packed: _Floats,
    diagonal: _Floats,
    sizes: _Floats,
    across: bool = False,
    blas: bool = False,
) -> None: ...
def adjusted_gram(
    array: Reals,
    rows: NDArray[np.intp],
    variables: NDArray[np.intp],
    root_weights: _Floats,
    design: _Floats,
    q: int,
    entry_weights: _Floats,
    rounding: float,
    packed: _Floats,
    vectors: _Floats,
    sizes: _Floats,
    blas: bool = False,
) -> None: ...
def listed_cosines(x: _Floats, y: _Floats, j: NDArray[np.intp], k: NDArray[np.intp]) -> _Floats: ...
