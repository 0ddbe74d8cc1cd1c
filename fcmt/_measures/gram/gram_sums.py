"""Sums over M = A ∘ B for packed matrices, in steps short enough to be interrupted.

Those that take panels return a matrix over all pairs. Given the same panels twice, only its upper
triangle is right.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats, Positions
from ..._kernels.surfaces.moments import (
    FeatureProduct,
    has_tiles,
    pair_sums,
    row_terms,
    single_traces,
    strip_traces,
)
from ..._run.tasks import checkpoint
from ..interface import Sums

Panels = NDArray[np.float32]

_STEP_WORK = 4e9  # multiply-adds between two chances to be interrupted
_PAIR_COST, _LARGE_PAIR_COST = 5, 1.5  # of a listed pair, against one of a whole tile
_LARGE = 280  # subjects
_RUN = 2**14  # entries whose products are added in float32


def in_strips(n: int) -> bool:
    """Tell whether matrices are so large that each pair is best multiplied on its own.

    The features of triangles then fall out of cache, and too few variables share them.
    """
    return n >= _LARGE and has_tiles()


def worth_listing(rows: int, columns: int | None, n: int) -> float:
    """Return the share of a tile's pairs that cost as much one by one as all of them at once.

    `columns` is None for the pairs within one block.
    """
    if in_strips(n):
        return 1 / _LARGE_PAIR_COST
    a, b = -(-rows // 16) * 16, -(-(columns or rows) // 16) * 16
    if columns is None:
        return a * (a + 16) / max(rows * (rows - 1), 1) / _PAIR_COST
    return a * b / (rows * columns) / _PAIR_COST


def few_pairs(a: Floats, b: Floats, count: int, n: int) -> bool:
    """Tell whether `count` listed pairs cost less than the product over all pairs."""
    if in_strips(n):  # laying a variable out costs about as much as it saves two pairs
        return count < 2 * (len(a) + len(b) * (a is not b))
    if a is b:
        return count < worth_listing(len(a), None, n) * len(a) * (len(a) - 1) / 2
    return count < worth_listing(len(a), len(b), n) * len(a) * len(b)


def listed(
    a: Floats,
    a_diagonal: Floats,
    b: Floats,
    b_diagonal: Floats,
    j: Positions,
    k: Positions,
    mixture: bool = False,
    weights: Floats | None = None,
) -> Sums:
    """Return all the sums, pair by pair. The `weights` are those of the entries in sum(M)."""
    step = max(1, int(_STEP_WORK / a_diagonal.shape[1] ** 3))
    if len(j) <= step:
        sums = pair_sums(a, a_diagonal, b, b_diagonal, j, k, mixture, False, weights)
        return Sums(sums[0], sums[1], sums[2], sums[3], sums[4])
    parts = []
    for start in range(0, len(j), step):
        checkpoint(start / len(j))
        rows = slice(start, start + step)
        parts.append(
            pair_sums(a, a_diagonal, b, b_diagonal, j[rows], k[rows], mixture, False, weights)
        )
    return Sums(*np.concatenate(parts, axis=1))


def rough_traces(a: Panels, b: Panels, j: Positions, k: Positions, n: int) -> Floats:
    """Return tr(H²) and tr(H³) of listed pairs, from packed matrices in float32."""
    step, parts = max(1, int(_STEP_WORK / n**3)), []
    for start in range(0, len(j), step):
        checkpoint(start / len(j))
        parts.append(single_traces(a, b, j[start : start + step], k[start : start + step], n))
    return np.hstack(parts)


def squares(a: Panels, b: Panels, n: int) -> Floats:
    """Return the sum of M² off the diagonal."""
    checkpoint()
    product = FeatureProduct(a, b, n)
    product.add_squares()
    return 2 * product.take()


def triangles(a: Panels, b: Panels, n: int) -> Floats:
    """Return tr(M³) for M without its diagonal."""
    product = FeatureProduct(a, b, n)
    step = max(1, int(_STEP_WORK / (n * n / 2 * len(a) * len(b) * 256)))
    step = step if step < 4 else -(-step // 8) * 8  # the kernel works in cubes of side 8
    for start in range(0, n, step):
        checkpoint(1 - (1 - start / n) ** 3)
        product.add_triangles(start, min(start + step, n))
    return 6 * product.take()


def by_strips(a: Panels, b: Panels, j: Positions, k: Positions, n: int) -> Floats:
    """Return tr(M²) and tr(M³) for M without its diagonal, for listed pairs of strips."""
    return strip_traces(a, b, j, k, n, checkpoint)


def inner_products(a: Panels, b: Panels, squared: bool, weights: Panels | None = None) -> Floats:
    """Return those between rows of `a` and of `b`, or between their squares, with `weights`."""
    total: Any = 0
    for start in range(0, a.shape[1], _RUN):
        checkpoint()
        x, y = (own[:, start : start + _RUN] for own in (a, b))
        if squared:
            x = x * x
            y = x if a is b else y * y
        product = (x if weights is None else x * weights[start : start + _RUN]) @ y.T
        total = product if a.shape[1] <= _RUN else total + product.astype(float)
    return total


def loops(a: Panels, b: Panels, n: int) -> Floats:
    """Return the terms of tr(M³) that have one diagonal entry."""
    product = FeatureProduct(a, b, n)
    product.add_loops()
    return 3 * product.take()


def rows(a: Panels, b: Panels, n: int) -> Floats:
    """Return r'r and r'Mr, where r = M1."""
    terms = np.zeros((2, 16 * len(a), 16 * len(b)))
    for q, panel in enumerate(a):
        checkpoint()
        first = q if a is b else 0
        terms[:, 16 * q : 16 * (q + 1), 16 * first :] = row_terms(panel, b[first:], n)
    return terms
