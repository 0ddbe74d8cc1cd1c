import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Reals

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]
_Positions = NDArray[np.intp]

# `values` must be float32 or float64 by the time of the call: callers convert the other `Reals`.
def levelled(
    values: Reals, rows: _Positions, columns: _Positions
) -> tuple[_Floats, _Floats, NDArray[np.bool_]]: ...
def energies(
    curves: _Floats, basis: _Floats, coefficients: _Floats, factors: _Floats
) -> _Floats: ...
def normalised(
    values: Reals,
    rows: _Positions,
    columns: _Positions,
    basis: _Floats,
    coefficients: _Floats,
    factors: _Floats,
) -> _Singles: ...
def same_time(curves: _Singles, entries: _Positions, out: _Singles) -> None: ...
def profile(
    values: Reals, columns: _Positions
) -> tuple[_Floats, _Floats, _Floats, NDArray[np.bool_]]: ...
