"""From the first three cumulants of a statistic to its p-value, by a scaled chi-square.

With df = 8 k₂³ / k₃², p = P(χ²_df >= df + x √(2 df / k₂)), or the normal tail if k₃ <= 0.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from .._base.aliases import Floats
from .._kernels.tails import log_tails, pvalues_and_zscores

_MIN_DENSITY_RATIO = 0.44  # of a chi-square's density to the normal one; proved in `lower_bound`
_MAX_SKEWNESS = 8**0.5  # that of a chi-square with one degree of freedom
_LOG_MARGIN = 0.01  # on tabulated log p-values, for the skewnesses between those in the table


class Moments(NamedTuple):
    """The statistic of some pairs and its null cumulants. Each field has the shape (pair,)."""

    statistic: Floats
    """What results report, in the data's units; NaN where a variable cannot be tested."""
    rv: Floats
    """The RV coefficient."""
    x: Floats
    """The statistic that is tested, less its null mean. It and its cumulants have no unit."""
    k2: Floats
    """The null variance of x; zero where there is nothing to test."""
    k3: Floats
    """The null third cumulant of x."""


def log_pvalues(moments: Moments) -> Floats:
    """Return each pair's log upper tail of the scaled chi-square with its cumulants, as (pair,).

    That is the p-value P(χ²_df >= df + x √(2 df / k₂)), with df = 8 k₂³ / k₃², of the centred
    statistic x with the null variance k₂ and third cumulant k₃. If k₃ <= 0, the tail is the normal.

    Source: Liu, Tang and Zhang (2009), for the mixture in Theorem 1 of the paper;
    docs/method.md, "Nulls".
    Slow twin: `naive.three_moment_log_pvalue`.
    """
    return log_tails(moments.x, moments.k2, moments.k3)


def noncentral(moments: Moments, mean: Floats) -> Moments:
    """Return the moments under a null that gives the centred statistic x this `mean` (pair,).

    It lets a pair be tested against what measurement noise could leave, in the place of zero.
    `log_pvalues` takes x for c (χ² - df), with the scale c = k₃ / (4 k₂). A noncentrality of
    mean / c adds 4 c mean to the variance k₂, and 24 c² mean to the third cumulant k₃.

    Source: docs/method.md, "Measurement noise".
    Checked against SciPy's noncentral chi-square in tests/_graphical/test_noise.py.
    """
    x, k2, k3 = moments.x, moments.k2, moments.k3
    scale = k3 / (4 * np.where(k2 > 0, k2, np.inf))
    scale = np.clip(scale, 0, np.sqrt(k2 / 2))  # from the normal limit to one degree of freedom
    return moments._replace(x=x - mean, k2=k2 + 4 * mean * scale, k3=k3 + 24 * mean * scale**2)


def lower_bound(z: Floats) -> Floats:
    """Return a bound below the scaled chi-square's p-value of each z, whatever its skewness.

    z, of any shape, is a centred statistic over its null standard deviation. With this bound,
    screening rules pairs out without their costly third cumulant.

    Let g be the log ratio of the standardised chi-square density to the normal one, and s = √(2/df)
    <= √2. By Stirling's formula g(0) > -s²/12, and g'(z) = s(z² - 1)/(1 + sz). So on z >= 0, g is
    least at z = 1, where it exceeds -1/6 - 0.65 > log 0.44; and from z = 2.5 on it exceeds
    s(0.88 - 2/3 - s/12) > 0. Integrating these two bounds gives the result.

    Source: docs/method.md, "Screening".
    Checked in tests/_distributions/test_chi_square.py::test_bound_holds_for_every_skewness.
    """
    tail = ndtr(-np.maximum(z, 0))
    return np.minimum(tail, _MIN_DENSITY_RATIO * tail + (1 - _MIN_DENSITY_RATIO) * ndtr(-2.5))


def least_candidate(pvalue: float) -> float:
    """Return a standardised statistic z below which no pair can reach `pvalue`, for screening.

    `lower_bound` is at least 0.44 times the normal tail of max(z, 0), and this inverts that. A
    `pvalue` of 0.22 or more thus rules nothing out, and gives -inf.
    """
    if pvalue >= _MIN_DENSITY_RATIO / 2:
        return -np.inf
    return float(-ndtri(pvalue / _MIN_DENSITY_RATIO))


def log_pvalue_bounds(z: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that the log p-value of each z can be, for any third cumulant.

    z is a centred statistic over its null standard deviation, and both bounds have its shape. Where
    they settle a decision, the costly third cumulant is skipped. They come from a table; above its
    end at z = 3, the least is 0.44 times the normal tail, as `lower_bound` proves.

    Source: docs/method.md, "Sparing k₃".
    Checked in
    tests/_inference/test_contrast.py::test_every_skewness_gives_a_pvalue_within_the_bounds.
    """
    grid, least, most = _table_of_bounds()
    interval = np.searchsorted(grid, z)
    far_out = log_ndtr(-z) + np.log(_MIN_DENSITY_RATIO)
    return np.where(z > grid[-1], far_out, least[interval]), most[interval]


@cache
def _table_of_bounds() -> tuple[Floats, Floats, Floats]:
    """Return a grid of 301 z, and the least and most log p-value in the 302 intervals that it cuts.

    z is a standardised statistic, and the extremes are over the skewnesses that its chi-square law
    can have, for `log_pvalue_bounds`. The tail falls with z, so it is least at an interval's right
    end and most at its left end. The first and last intervals are unbounded.
    """
    grid = np.linspace(-3, 3, 301)
    z, skewness = np.meshgrid(grid, np.linspace(0, _MAX_SKEWNESS, 15))
    log_p = log_tails(z.ravel(), np.ones(z.size), skewness.ravel()).reshape(z.shape)
    least = np.append(log_p.min(axis=0) - _LOG_MARGIN, -np.inf)
    most = np.minimum(np.append(0, log_p.max(axis=0) + _LOG_MARGIN), 0)
    return grid, least, most


@cache
def smallest_pvalue(n: int) -> float:
    """Return the sign-flip p-value of the strongest evidence that n > 3 subjects can give.

    That is when all have the same cross-product, so that their Gram matrix is ones off its
    diagonal. Two of the 2ⁿ patterns of signs always reach the observed sum, so no honest p-value is
    below 2¹⁻ⁿ, whatever the chi-square says. It serves the warning that a sample has no power.

    Source: docs/method.md, "signflip".
    """
    entries = n * (n - 1.0)
    k2 = 2 * entries * (n - 1) / (n - 3)
    k3 = 8 * entries * (n - 2)
    pvalues, _ = pvalues_and_zscores(log_tails(np.array([entries]), np.array([k2]), np.array([k3])))
    return max(float(pvalues[0]), 2.0 ** (1 - min(n, 1000)))
