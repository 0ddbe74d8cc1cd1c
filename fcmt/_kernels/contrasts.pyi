import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]

UNITS: tuple[str, ...]

def padded(array: NDArray[np.floating]) -> _Singles: ...
def contrast_sums(
    left: _Singles,
    right: _Singles | None,
    j: NDArray[np.intp],
    k: NDArray[np.intp],
    update: _Singles | None,
    basis: _Singles,
    inverse: _Singles,
    contrast: _Singles,
    weights: _Singles,
    unit: str | None = None,
) -> NDArray[np.float64]: ...
