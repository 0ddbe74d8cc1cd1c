"""From the first three moments of a statistic to its p-value."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import (
    log_ndtr,
    ndtr,
    ndtri,
)

from .._base.aliases import Floats
from .._kernels.tails import log_tails, pvalues_and_zscores

_LEAST_RATIO = 0.44  # of a chi-square's density to the normal one; proved in `lower_bound`


class Moments(NamedTuple):
    """What a null says about each of some pairs. Scale-free, except for `statistic`."""

    statistic: Floats
    """NaN where a variable turned out not to be testable."""
    rv: Floats
    x: Floats
    """The statistic that is tested, less its null mean."""
    k2: Floats
    """Its null variance; zero where the pair has no products to test."""
    k3: Floats
    """Its null third cumulant."""


def log_pvalues(moments: Moments) -> Floats:
    """Return the log upper tail of the scaled chi-square with these moments."""
    return log_tails(moments.x, moments.k2, moments.k3)


def noncentral(moments: Moments, mean: Floats) -> Moments:
    """Return the moments under a null that gives x this mean.

    The scaled chi-square that `log_pvalues` fits becomes a noncentral one of the same scale.
    """
    x, k2, k3 = moments[2:]
    scale = np.clip(k3 / (4 * np.where(k2 > 0, k2, np.inf)), 0, np.sqrt(k2 / 2))
    return moments._replace(x=x - mean, k2=k2 + 4 * mean * scale, k3=k3 + 24 * mean * scale**2)


def lower_bound(z: Floats) -> Floats:
    """Return a bound below the p-value of a standardised statistic, whatever its skewness.

    Let g be the log ratio of the standardised chi-square density to the normal one, and
    s = √(2/df) <= √2. By Stirling's formula g(0) > -s²/12, and g'(z) = s(z² - 1)/(1 + sz). So on
    z >= 0, g is least at z = 1, where it exceeds -1/6 - 0.65 > log 0.44; and from z = 2.5 on
    it exceeds s(0.88 - 2/3 - s/12) > 0. Integrating these two bounds gives the result.
    """
    tail = ndtr(-np.maximum(z, 0))
    return np.minimum(tail, _LEAST_RATIO * tail + (1 - _LEAST_RATIO) * ndtr(-2.5))


def least_candidate(pvalue: float) -> float:
    """Return a z below which `lower_bound` exceeds `pvalue`."""
    return float(-ndtri(pvalue / _LEAST_RATIO)) if pvalue < _LEAST_RATIO / 2 else -np.inf


def log_pvalue_bounds(z: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that the log p-value of x / √k2 can be, whatever k3 is."""
    grid, least, most = _tail_bounds()
    at = np.searchsorted(grid, z)
    return np.where(z > grid[-1], log_ndtr(-z) + np.log(_LEAST_RATIO), least[at]), most[at]


@cache
def _tail_bounds() -> tuple[Floats, Floats, Floats]:
    """Those before each point of a grid, and after the last, with a margin for its skewnesses."""
    grid, skew = np.linspace(-3, 3, 301), np.linspace(0, 8**0.5, 15)
    logs = log_tails(np.tile(grid, 15), np.ones(15 * 301), np.repeat(skew, 301)).reshape(15, -1)
    most = np.minimum(np.append(0, logs.max(axis=0) + 0.01), 0)
    return grid, np.append(logs.min(axis=0) - 0.01, -np.inf), most


@cache
def smallest_pvalue(n: int) -> float:
    """Return the sign-flip p-value of the strongest evidence that n subjects can give."""
    entries = n * (n - 1.0)  # of M, all equal to 1
    k2, k3 = 2 * entries * (n - 1) / (n - 3), 8 * entries * (n - 2)
    moments = Moments(*np.array([[0.0], [1.0], [entries], [k2], [k3]]))
    return max(float(pvalues_and_zscores(log_pvalues(moments))[0][0]), 2.0 ** (1 - min(n, 1000)))
