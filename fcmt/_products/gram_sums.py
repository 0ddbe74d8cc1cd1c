"""Sums over M = A ∘ B for packed matrices, in steps short enough to be interrupted.

Those that take panels return a matrix over all pairs. Given the same panels twice, only its upper
triangle is right.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions
from .._kernels.moments import FeatureProduct, pair_sums, row_terms
from .._run.tasks import checkpoint
from .interface import Sums

Panels = NDArray[np.float32]

_STEP_WORK = 4e9  # multiply-adds between two chances to be interrupted
_PER_PAIR_COST = 5  # of a listed pair, against a pair within the all-pairs product


def few_pairs(a: Floats, b: Floats, count: int) -> bool:
    """Tell whether `count` listed pairs cost less than the product over all pairs."""
    rows, columns = (-(-len(packed) // 16) * 16 for packed in (a, b))
    return count * _PER_PAIR_COST < (rows * (rows + 16) / 2 if a is b else rows * columns)


def listed(
    a: Floats,
    a_diagonal: Floats,
    b: Floats,
    b_diagonal: Floats,
    j: Positions,
    k: Positions,
    mixture: bool = False,
) -> Sums:
    """Return all the sums, pair by pair."""
    step = max(1, int(_STEP_WORK / a_diagonal.shape[1] ** 3))
    parts = []
    for start in range(0, len(j), step):
        checkpoint()
        rows = slice(start, start + step)
        parts.append(pair_sums(a, a_diagonal, b, b_diagonal, j[rows], k[rows], mixture))
    return Sums(*(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)))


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
        checkpoint()
        product.add_triangles(start, min(start + step, n))
    return 6 * product.take()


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
