"""The cumulants of the statistic, if the mean of the subjects' products is zero.

Sign flips: with H = M without its diagonal, x = sum(H), k2 = 2 sum(H²) and k3 = 8 tr(H³).
Mixture: with G = JMJ / n and J = I - 11'/(n-1), x = T - tr(G), k2 = 2 tr(G²) and k3 = 8 tr(G³).
"""

import math

from .._base.aliases import Positions
from .._distributions.chi_square import Moments
from .._kernels.tails import floored
from .._measures.interface import Summable, Sums

_NO_PRODUCTS = 1e-20  # a mean square of M below this is rounding
# Normal scalars scatter log k₂ by 4 / √n about its value under independence, and curves by less.
# The floor lies 1.75 of that below, which the audit's cells of counts need.
_FLOOR_DEPTH = 7


def least_share(n: int) -> float:
    """Return the share of its value under independence below which k₂ is not believed.

    A sample of skewed curves that lacks coinciding large values has both a low mean product and a
    low variance, so without this floor the test would reject too often.
    """
    return math.exp(-_FLOOR_DEPTH / math.sqrt(n))


def moments(
    a: Summable, b: Summable, j: Positions, k: Positions, sums: Sums, mixture: bool
) -> Moments:
    n, k3 = a.n, 8 * sums.h3
    if mixture:
        x, k2 = (n / (n - 1)) ** 2 * (sums.off_diagonal + sums.diagonal) - sums.h1, 2 * sums.h2
    else:
        x, k2 = sums.off_diagonal, 2 * a.inflation * sums.h2
    k2[sums.h2 < _NO_PRODUCTS * n * n] = 0
    if not mixture:
        k2, k3 = floored(x, k2, k3, least_share(n) * a.independent_variance(b, j, k))
    return Moments(*a.sizes(b, j, k, sums), x, k2, k3)
