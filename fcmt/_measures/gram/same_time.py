"""The signed correlation at equal times, ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk), of listed pairs.

It is the cosine between two variables' weighted residual curves, each taken as one long vector.

Source: docs/method.md, "The statistic".
Slow twin: tests/_results/test_effects.py::test_effects_equal_their_formulas.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._data.blocks import Block
from ..._kernels.surfaces.gram import listed_cosines

_SIDE_BYTES = 2**24  # of curves held at a time for each of the two blocks
_MAX_PAIRS_WITHOUT_BLAS = 100  # their dot products are done before BLAS has laid out a product
_LONE_DOT_PRODUCT_COST = 40  # in dot products within a matrix product


def correlations(
    a: Block, b: Block, j: Positions, k: Positions, residuals: Callable[[Block], Floats]
) -> Floats:
    """Return the correlations at equal times (pair,) of variables j of `a` with k of `b`.

    Each is ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk) for the covariance functions Σ: a signed effect size.
    `residuals` gives a block's centred curves (variable, n, T), times the root quadrature weights.
    It is called on a few variables at a time, to bound the memory.

    Source: docs/method.md, "The statistic".
    Slow twin: tests/_results/test_effects.py::test_effects_equal_their_formulas.
    """
    result = np.empty(len(j))
    for rows, x in _residual_chunks(a, residuals):
        reusable = b is a and rows.stop - rows.start == len(a.columns)
        for columns, y in [(rows, x)] if reusable else _residual_chunks(b, residuals):
            pairs = np.flatnonzero(
                (j >= rows.start) & (j < rows.stop) & (k >= columns.start) & (k < columns.stop)
            )
            result[pairs] = cosines(x, y, j[pairs] - rows.start, k[pairs] - columns.start)
    return result


def cosines(x: Floats, y: Floats, j: Positions, k: Positions) -> Floats:
    """Return the cosines (pair,) between x[j] and y[k], for arrays (variable, n, T).

    Each variable is taken as one long vector, and one of zeros gives 0. For centred curves times
    the root quadrature weights, this is the correlation at equal times: the last step of
    `correlations`. Few pairs take a dot product each, and many one matrix product.
    """
    same = x is y
    x, y = x.reshape(len(x), x[0].size), y.reshape(len(y), y[0].size)
    all_pairs = len(x) * len(y) / (2 if same else 1)
    if len(j) <= max(_MAX_PAIRS_WITHOUT_BLAS, all_pairs / _LONE_DOT_PRODUCT_COST):
        contiguous = np.ascontiguousarray
        return listed_cosines(contiguous(x), contiguous(y), contiguous(j), contiguous(k))
    products = x @ (x if same else y).T
    if same:
        x_norms = y_norms = np.sqrt(products.diagonal()) + 1e-300
    else:
        x_norms = np.sqrt(x[:, None] @ x[:, :, None]).ravel() + 1e-300
        y_norms = np.sqrt(y[:, None] @ y[:, :, None]).ravel() + 1e-300
    return products[j, k] / x_norms[j] / y_norms[k]


def effect_figures(correlation: Floats, rv_adjusted: Floats) -> dict[str, Floats]:
    """Return two effect sizes (pair,) under the names that a result's table gives them.

    The `correlation` at equal times is clipped, since rounding can take it beyond ±1.
    """
    return {"correlation": np.minimum(np.maximum(correlation, -1), 1), "rv_adjusted": rv_adjusted}


def _residual_chunks(
    block: Block, residuals: Callable[[Block], Floats]
) -> Iterator[tuple[slice, Floats]]:
    """Yield a block's variables a few at a time, to bound the memory.

    Each item is their slice of the block, with explicit ends, and the curves (variable, n, T) that
    `residuals` makes of them.
    """
    for variables, chunk in block.chunks(budget=_SIDE_BYTES):
        start, stop, _ = variables.indices(len(block.columns))
        yield slice(start, stop), residuals(chunk)
