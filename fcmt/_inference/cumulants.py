"""The cumulants of the statistic, if the mean of the subjects' products is zero.

Sign flips: with H = M without its diagonal, x = sum(H), k2 = 2 sum(H²) and k3 = 8 tr(H³).
Mixture: with G = JMJ / n and J = I - 11'/(n-1), x = T - tr(G), k2 = 2 tr(G²) and k3 = 8 tr(G³).
"""

from .._base.aliases import Positions
from .._products.interface import Summable, Sums
from .chi_square import Moments

_NO_PRODUCTS = 1e-20  # a mean square of M below this is rounding


def moments(
    a: Summable, b: Summable, j: Positions, k: Positions, sums: Sums, mixture: bool
) -> Moments:
    n = a.n
    if mixture:
        x, k2 = (n / (n - 1)) ** 2 * (sums.off_diagonal + sums.diagonal) - sums.h1, 2 * sums.h2
    else:
        x, k2 = sums.off_diagonal, 2 * a.inflation * sums.h2
    k2[sums.h2 < _NO_PRODUCTS * n * n] = 0
    return Moments(*a.sizes(b, j, k, sums), x, k2, 8 * sums.h3)
