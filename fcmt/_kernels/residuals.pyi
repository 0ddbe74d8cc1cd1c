from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]
_Positions = NDArray[np.intp]

def levelled(
    values: NDArray[np.floating[Any]], rows: _Positions, columns: _Positions
) -> tuple[_Floats, _Floats, NDArray[np.bool_]]: ...
def energies(
    curves: _Floats, basis: _Floats, coefficients: _Floats, factors: _Floats
) -> _Floats: ...
def normalised(
    values: NDArray[np.floating[Any]],
    rows: _Positions,
    columns: _Positions,
    basis: _Floats,
    coefficients: _Floats,
    factors: _Floats,
) -> _Singles: ...
def same_time(curves: _Singles, entries: _Positions, out: _Singles) -> None: ...
def profile(
    values: NDArray[np.floating[Any]], columns: _Positions
) -> tuple[_Floats, _Floats, _Floats, NDArray[np.bool_]]: ...
