"""Types only. The documentation is in moments.pyx."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Panels = NDArray[np.float32]

def has_tiles() -> bool: ...
def to_panels(packed: _Floats, diagonal: _Floats) -> _Panels: ...

class FeatureProduct:
    def __init__(self, left: _Panels, right: _Panels, n: int, blas: bool = False) -> None: ...
    def take(self) -> _Floats: ...
    def add_squares(self) -> None: ...
    def add_loops(self) -> None: ...
    def add_triangles(self, start: int, stop: int) -> None: ...

def row_terms(left: _Panels, right: _Panels, n: int) -> _Floats: ...
def pair_sums(
    left: _Floats,
    left_diagonal: _Floats,
    right: _Floats,
    right_diagonal: _Floats,
    j: NDArray[np.intp],
    k: NDArray[np.intp],
    mixture: bool,
    blas: bool = False,
    weights: _Floats | None = None,
) -> _Floats: ...
def single_traces(
    left: _Panels,
    right: _Panels,
    j: NDArray[np.intp],
    k: NDArray[np.intp],
    n: int,
    blas: bool = False,
) -> _Floats: ...
def to_strips(packed: _Floats, n: int) -> _Panels: ...
def strip_traces(
    left: _Panels,
    right: _Panels,
    j: NDArray[np.intp],
    k: NDArray[np.intp],
    n: int,
    pause: Callable[[float], None],
) -> _Floats: ...
