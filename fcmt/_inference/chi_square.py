"""From the first three moments of a statistic to its p-value."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import (
    gammainc,
    gammaincc,
    gammaln,
    log_ndtr,
    ndtr,
    ndtri,
    ndtri_exp,
)

from .._base.aliases import Floats

_TINY = 1e-290  # below this, a tail is computed as its logarithm
_UNDERFLOW = -700.0
_NORMAL_SKEW = 1e-7  # below this skewness, rounding in the chi-square outweighs the skew
_LEAST_RATIO = 0.44  # of a chi-square's density to the normal one; proved in `lower_bound`
_LEAST_ROOT = 0.5**0.5  # the skewness is at most that of one degree of freedom, but for rounding
_NEAR = 1.1  # below, SciPy's upper tail takes ten times as long as the lower, and nothing cancels
_LARGEST_LOG = -(2.0**-54)  # of a p-value: keeps the z-score finite at p = 1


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
    x, k2, k3 = moments[2:]
    if k2.size == 1 and (tail := _usual_tail(x.item(), k2.item(), k3.item())) >= _TINY:
        return np.log([tail]).reshape(k2.shape)
    if np.count_nonzero(informative := k2 > 0) < k2.size:
        log_p = np.zeros(k2.shape)
        log_p[informative] = _log_tail(x[informative], k2[informative], k3[informative])
        return log_p
    return _log_tail(x, k2, k3)


def noncentral(moments: Moments, mean: Floats) -> Moments:
    """Return the moments under a null that gives x this mean.

    The scaled chi-square that `log_pvalues` fits becomes a noncentral one of the same scale.
    """
    x, k2, k3 = moments[2:]
    scale = np.clip(k3 / (4 * np.where(k2 > 0, k2, np.inf)), 0, np.sqrt(k2 / 2))
    return moments._replace(x=x - mean, k2=k2 + 4 * mean * scale, k3=k3 + 24 * mean * scale**2)


def pvalues_and_zscores(log_p: Floats) -> tuple[Floats, Floats]:
    zscores = -ndtri_exp(np.minimum(log_p, _LARGEST_LOG))
    if not np.count_nonzero(log_p < _UNDERFLOW):
        return np.exp(log_p), zscores
    with np.errstate(under="ignore"):
        return np.exp(log_p), zscores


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
    logs = _log_tail(np.tile(grid, 15), np.ones(15 * 301), np.repeat(skew, 301)).reshape(15, -1)
    most = np.minimum(np.append(0, logs.max(axis=0) + 0.01), 0)
    return grid, np.append(logs.min(axis=0) - 0.01, -np.inf), most


@cache
def smallest_pvalue(n: int) -> float:
    """Return the sign-flip p-value of the strongest evidence that n subjects can give."""
    entries = n * (n - 1.0)  # of M, all equal to 1
    k2, k3 = 2 * entries * (n - 1) / (n - 3), 8 * entries * (n - 2)
    moments = Moments(*np.array([[0.0], [1.0], [entries], [k2], [k3]]))
    return max(float(pvalues_and_zscores(log_pvalues(moments))[0][0]), 2.0 ** (1 - min(n, 1000)))


def _usual_tail(x: float, k2: float, k3: float) -> float:
    """Return one pair's tail without the cost of arrays; NaN unless it is a plain gamma tail."""
    if not (1e-100 < k2 < 1e100 and (skew := k3 / (k2 * (sd := math.sqrt(k2)))) > _NORMAL_SKEW):
        return math.nan
    root = max(2 / skew, _LEAST_ROOT)
    point = (root + x / sd) * root
    return float(gammaincc(root * root, point)) if point >= _NEAR else math.nan


def _log_tail(x: Floats, k2: Floats, k3: Floats) -> Floats:
    z = x / (sd := np.sqrt(k2))
    if np.count_nonzero(skewed := (skew := k3 / (k2 * sd)) > _NORMAL_SKEW) == z.size:
        return _log_gamma_tail(z, skew)
    log_tail = np.empty(z.shape)
    log_tail[skewed] = _log_gamma_tail(z[skewed], skew[skewed])
    log_tail[~skewed] = log_ndtr(-z[~skewed])
    return log_tail


def _log_gamma_tail(z: Floats, skew: Floats) -> Floats:
    root = np.maximum(2 / skew, _LEAST_ROOT)
    shape, point = root * root, (root + z) * root  # of the gamma law, whose shape is df / 2
    if np.count_nonzero(near := point < _NEAR):
        tail, rest = np.empty_like(point), ~near
        tail[near] = 1 - gammainc(shape[near], np.maximum(point[near], 0))
        tail[rest] = gammaincc(shape[rest], point[rest])
    else:
        tail = gammaincc(shape, point)
    if not np.count_nonzero(far := tail < _TINY):
        return np.log(tail)
    log_tail = np.log(np.maximum(tail, _TINY))
    log_tail[far] = _log_far_gamma_tail(shape[far], point[far])
    return log_tail


def _log_far_gamma_tail(a: Floats, x: Floats) -> Floats:
    """Use Legendre's continued fraction, of which a few terms suffice this far out."""
    fraction = np.zeros_like(x)
    for i in range(12, 0, -1):
        fraction = i * (a - i) / (x - a + 2 * i + 1 + fraction)
    # a log x - x - log Γ(a), arranged so that nothing cancels when a is large
    stirling = np.where(a > 1e4, np.log(a / (2 * np.pi)) / 2, a * np.log(a) - a - gammaln(a))
    return a * np.log1p((x - a) / a) - (x - a) + stirling - np.log(x - a + 1 + fraction)
