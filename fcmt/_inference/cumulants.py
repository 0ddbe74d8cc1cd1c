"""The L2 statistic and its null cumulants, from sums over the subjects' Gram matrix M.

M is n × n, and holds the inner products of the subjects' cross-products W_i. For one pair of curves
a subject, it is the entrywise product of the two variables' Gram matrices.
"""

import math

from .._base.aliases import Positions
from .._distributions.chi_square import Moments
from .._kernels.tails import floored
from .._measures.interface import Summable, Sums

_ROUNDING_OF_M = 1e-20  # a mean square of M below this is rounding: there is nothing to test
# Normal scalars scatter log k₂ by 4 / √n about its value under independence, and curves by less.
# The floor lies 1.75 of that below, which the audit's cells of counts need.
_FLOOR_DEPTH = 7


def floor_share(n: int) -> float:
    """Return exp(-7 / √n): the least share of its value under independence that k₂ is given.

    k₂ is the null variance of the sign-flip statistic of n subjects. A sample of skewed curves that
    lacks coinciding large values has both a low statistic and a low variance, so without this floor
    the test would reject too often.

    Source: docs/method.md, "Its floor".
    Slow twin: `naive.floored`.
    """
    return math.exp(-_FLOOR_DEPTH / math.sqrt(n))


def signflip_moments(a: Summable, b: Summable, j: Positions, k: Positions, sums: Sums) -> Moments:
    """Return the default test's statistic x and null cumulants, as if subjects' signs were random.

    The `sums` are over M, the n × n Gram matrix of the subjects' cross-products for variable j[q]
    of the prepared block `a` and k[q] of `b`. With H = M without its diagonal, x = sum(H), its
    variance is k₂ = 2 tr(H²), and k₃ = 8 tr(H³). k₂ is inflated for the degrees of freedom that
    centring has used, and floored; it is zero if M is only rounding. All arrays are (pair,).

    Source: equation (4) of the paper, without the diagonal; docs/method.md, "signflip".
    Slow twin: `naive.signflip_log_pvalue`.
    """
    x, k2, k3 = sums.off_diagonal, 2 * a.inflation * sums.h2, 8 * sums.h3
    k2[sums.h2 < _ROUNDING_OF_M * a.n * a.n] = 0
    k2, k3 = floored(x, k2, k3, floor_share(a.n) * a.independent_variance(b, j, k))
    return Moments(*a.sizes(b, j, k, sums), x, k2, k3)


def mixture_moments(a: Summable, b: Summable, j: Positions, k: Positions, sums: Sums) -> Moments:
    """Return the centred statistic x and its cumulants under the paper's null, Σ λ_r χ²₁.

    The `sums` are over M, the n × n Gram matrix of the subjects' cross-products for variable j[q]
    of the prepared block `a` and k[q] of `b`. The λ_r are the eigenvalues of G = JMJ / n, with
    J = I - 11'/(n - 1). So x = T - tr(G) for the statistic T = n sum(M) / (n - 1)², k₂ = 2 tr(G²)
    and k₃ = 8 tr(G³). Here x and G are multiplied by n: `sums` has the traces of H = nG. k₂ is zero
    if M is only rounding. All arrays are (pair,).

    Source: equations (4) and (5) and Theorem 1 of the paper; docs/method.md, "mixture".
    Slow twin: `naive.log_pvalue`.
    """
    n = a.n
    x = (n / (n - 1)) ** 2 * (sums.off_diagonal + sums.diagonal) - sums.h1
    k2 = 2 * sums.h2
    k2[sums.h2 < _ROUNDING_OF_M * n * n] = 0
    return Moments(*a.sizes(b, j, k, sums), x, k2, 8 * sums.h3)
