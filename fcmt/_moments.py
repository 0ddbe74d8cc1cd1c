"""Null moments from sums over M = A ∘ B, the entrywise product of two Gram matrices.

Sign flips: with U-centred matrices, x = sum(M), k2 = 2 sum(M²) (n-1)/(n-3) and k3 = 8 tr(M³).
Mixture: with G = JMJ / n and J = I - 11'/(n-1), x = T - tr(G), k2 = 2 tr(G²) and k3 = 8 tr(G³).

Every function takes two blocks `a` and `b`, which may be one object, and pairs (j, k) of
positions in them; within one block, j < k.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ._gram import Grams, u_centring_loss
from ._kernels.moments import FeatureProduct, pair_sums, row_terms
from ._pvalues import Moments
from ._scheduler import checkpoint
from ._typing import Floats

Positions = NDArray[np.intp]

_STEP_WORK = 4e9  # multiply-adds between two chances to be interrupted
_PER_PAIR_COST = 5  # of a listed pair, against a pair within the all-pairs product
_CANCELLATION = 4  # beyond this ratio of tr(M²) to tr((JMJ)²), float32 sums are not enough
_NO_PRODUCTS = 1e-20  # a mean square of M below this is rounding


class Sums(NamedTuple):
    """Sums by pair. H is JMJ for the mixture, and the U-centred M for sign flips."""

    off_diagonal: Floats
    """The sum of M off its diagonal."""
    diagonal: Floats
    """The trace of M, before any U-centring."""
    h1: Floats
    h2: Floats
    h3: Floats
    """The traces of H, H² and H³."""


class Scaled(Protocol):
    """What `to_moments` needs to know of a block; see `Grams`."""

    n: int
    mixture: bool
    trace: Floats
    norm: Floats
    unit: Floats


def to_moments(a: Scaled, b: Scaled, j: Positions, k: Positions, sums: Sums) -> Moments:
    n = a.n
    if a.mixture:
        total = sums.off_diagonal + sums.diagonal
        x, k2 = (n / (n - 1)) ** 2 * total - sums.h1, 2 * sums.h2
    else:
        total = sums.off_diagonal + u_centring_loss(n, sums.diagonal, a.trace[j] * b.trace[k])
        x, k2 = sums.off_diagonal, 2 * (n - 1) / (n - 3) * sums.h2
    total = np.maximum(total, 0)
    return Moments(
        statistic=n / (n - 1) ** 2 * total * a.unit[j] * b.unit[k],
        rv=np.minimum(total / (a.norm[j] * b.norm[k]), 1),
        x=x,
        k2=np.where(sums.h2 < _NO_PRODUCTS * n * n, 0, k2),
        k3=8 * sums.h3,
    )


def all_sums(a: Grams, b: Grams, j: Positions, k: Positions) -> Sums:
    """Return the sums by the cheaper route."""
    if few_pairs(a, b, len(j)):
        return listed_sums(a, b, j, k)
    return add_cubic_terms(a, b, j, k, quadratic_sums(a, b, j, k))


def few_pairs(a: Grams, b: Grams, count: int) -> bool:
    """Tell whether `count` listed pairs cost less than the product over all pairs."""
    rows, columns = (-(-len(block.unit) // 16) * 16 for block in (a, b))
    return count * _PER_PAIR_COST < (rows * (rows + 16) / 2 if a is b else rows * columns)


def listed_sums(a: Grams, b: Grams, j: Positions, k: Positions) -> Sums:
    step = max(1, int(_STEP_WORK / a.n**3))
    parts = []
    for start in range(0, len(j), step):
        checkpoint()
        rows = slice(start, start + step)
        parts.append(
            pair_sums(a.packed, a.diagonal, b.packed, b.diagonal, j[rows], k[rows], a.mixture)
        )
    return Sums(*(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)))


def quadratic_sums(a: Grams, b: Grams, j: Positions, k: Positions) -> Sums:
    """Return what costs n² a pair: all but h3, which `add_cubic_terms` completes.

    Where rounding would spoil a pair's sums, its h2 is NaN.
    """
    n = a.n
    off_diagonal = 2 * (a.packed @ b.packed.T)[j, k]
    diagonal = (a.diagonal @ b.diagonal.T)[j, k]
    checkpoint()
    product = FeatureProduct(a.panels, b.panels, n)
    product.add_squares()
    squares = 2 * product.take()[j, k]
    if not a.mixture:
        zeros = np.zeros(len(j))
        return Sums(off_diagonal, diagonal, zeros, squares, zeros)

    # J² = I - g 11', so the traces of JMJ follow from those of M and from r = M1.
    g = (n - 2) / (n - 1) ** 2
    total = g * (off_diagonal + diagonal)
    squares += (a.diagonal**2 @ (b.diagonal**2).T)[j, k]
    rr, rmr = g * _row_terms(a, b)[:, j, k]
    h2 = squares - 2 * rr + total**2
    h2[squares > _CANCELLATION * h2] = np.nan
    h3 = 3 * (total * rr - rmr) - total * total * total
    return Sums(off_diagonal, diagonal, diagonal - total, h2, h3)


def add_cubic_terms(a: Grams, b: Grams, j: Positions, k: Positions, sums: Sums) -> Sums:
    """Complete `quadratic_sums` with tr(M³), for all pairs at once."""
    n = a.n
    product = FeatureProduct(a.panels, b.panels, n)
    step = max(1, int(_STEP_WORK / (n * n / 2 * len(a.panels) * len(b.panels) * 256)))
    step = step if step < 4 else -(-step // 8) * 8  # the kernel works in cubes of side 8
    for start in range(0, n, step):
        checkpoint()
        product.add_triangles(start, min(start + step, n))
    cubes = 6 * product.take()[j, k]
    if a.mixture:
        product.add_loops()
        cubes += 3 * product.take()[j, k] + (a.diagonal**3 @ (b.diagonal**3).T)[j, k]
    sums = sums._replace(h3=sums.h3 + cubes)
    if (spoilt := np.isnan(sums.h2)).any():
        for column, exact in zip(sums, listed_sums(a, b, j[spoilt], k[spoilt]), strict=True):
            column[spoilt] = exact
    return sums


def _row_terms(a: Grams, b: Grams) -> Floats:
    terms = np.zeros((2, 16 * len(a.panels), 16 * len(b.panels)))
    for q, panel in enumerate(a.panels):
        checkpoint()
        first = q if a is b else 0
        terms[:, 16 * q : 16 * (q + 1), 16 * first :] = row_terms(panel, b.panels[first:], a.n)
    return terms
