"""The signed correlation at equal times, ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk), of listed pairs."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._data.blocks import Block
from ..._kernels.surfaces.gram import listed_cosines

_SIDE_BYTES = 2**24  # of curves held at a time for each of the two blocks
_FEW_PAIRS = 100  # whose dot products are done before BLAS has laid out a matrix product
_PER_PAIR_COST = 40  # of a lone dot product, against one within a matrix product


def correlations(
    a: Block, b: Block, j: Positions, k: Positions, residuals: Callable[[Block], Floats]
) -> Floats:
    """Return the cosines between the weighted `residuals` of variables j of `a` and k of `b`."""
    result = np.empty(len(j))
    for rows, x in _parts(a, residuals):
        whole = rows.stop - rows.start == len(a.columns)
        for columns, y in [(rows, x)] if b is a and whole else _parts(b, residuals):
            own = np.flatnonzero(
                (j >= rows.start) & (j < rows.stop) & (k >= columns.start) & (k < columns.stop)
            )
            result[own] = cosines(x, y, j[own] - rows.start, k[own] - columns.start)
    return result


def figures(correlation: Floats, rv_adjusted: Floats) -> dict[str, Floats]:
    return {"correlation": np.minimum(np.maximum(correlation, -1), 1), "rv_adjusted": rv_adjusted}


def cosines(x: Floats, y: Floats, j: Positions, k: Positions) -> Floats:
    """Return those between the curves x[j] and y[k], each taken as one long vector."""
    same, x, y = x is y, x.reshape(len(x), x[0].size), y.reshape(len(y), y[0].size)
    if len(j) <= max(_FEW_PAIRS, len(x) * len(y) / (1 + same) / _PER_PAIR_COST):
        packed = np.ascontiguousarray
        return listed_cosines(packed(x), packed(y), packed(j), packed(k))
    products = x @ (x if same else y).T
    if same:
        left = right = np.sqrt(products.diagonal()) + 1e-300
    else:
        left, right = (
            np.sqrt(rows[:, None] @ rows[:, :, None]).ravel() + 1e-300 for rows in (x, y)
        )
    return products[j, k] / left[j] / right[k]


def _parts(block: Block, residuals: Callable[[Block], Floats]) -> Iterator[tuple[slice, Floats]]:
    for rows, chunk in block.chunks(budget=_SIDE_BYTES):
        yield slice(*rows.indices(len(block.columns))[:2]), residuals(chunk)
