"""Tails of Student's t and of Fisher's F, as logarithms that go on after a p-value underflows."""

import numpy as np
from scipy.special import betainc, betaln, erfc, log_ndtr

from .._base.aliases import Floats

_SMALLEST_TAIL = 1e-290  # below this, SciPy's value is about to underflow
_MIN_DF_FOR_SERIES = 50  # from here on, Hill's series is good to 1e-8 while t² < df
_MAX_SQUARE_FOR_ERFC = 1000  # of t: not far beyond it, the normal tail underflows


def log_f_tail(f: Floats, df1: Floats | float, df2: Floats | float) -> Floats:
    """Return log P(F >= f) on df1 and df2 degrees of freedom. The three are broadcast together.

    The two-sided tail of Student's t is that of F = t², with df1 = 1.

    Slow twin: tests/_distributions/test_student.py::test_tail_at_any_depth.
    """
    f, df1, df2 = np.broadcast_arrays(f, df1, df2)
    by_series = (df1 == 1) & (df2 >= _MIN_DF_FOR_SERIES) & (f < df2)
    if not by_series.any():
        return _log_beta_tail(f, df2 / 2, df1 / 2)
    log_p, by_beta = np.empty(f.shape), ~by_series
    log_p[by_series] = _log_t_tail(f[by_series], df2[by_series])
    log_p[by_beta] = _log_beta_tail(f[by_beta], df2[by_beta] / 2, df1[by_beta] / 2)
    return log_p


def _log_t_tail(squared_t: Floats, df: Floats) -> Floats:
    """Return the two-sided log tail of Student's t, from its equivalent normal deviate.

    Hill's (1970) series for that deviate takes a tenth of the beta function's time. `log_f_tail`
    uses it only for df >= 50 and t² < df, where it is accurate. The arrays have one shape.
    """
    y = (df - 0.5) * np.log1p(squared_t / df)
    b = 48 * (df - 0.5) ** 2
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    return log_ndtr(-(series / b + 1) * np.sqrt(y)) + np.log(2)


def _log_beta_tail(f: Floats, a: Floats, b: Floats) -> Floats:
    """Return log P(F >= f) = log I_x(a, b), for x = a / (a + b f), a = df2 / 2 and b = df1 / 2.

    This is the general case of `log_f_tail`, for arrays of one shape. Where the incomplete beta
    function I underflows, it is x^a (1 - x)^(b - 1) / (a B(a, b)) times ₂F₁(1, 1 - b; a + 1;
    x / (x - 1)), of whose series a few terms do so far out.
    """
    x = np.maximum(a / (a + b * f), _SMALLEST_TAIL)
    tail = betainc(a, b, x)
    log_p = np.log(np.maximum(tail, _SMALLEST_TAIL))
    if (far := tail < _SMALLEST_TAIL).any():
        a, b, x = a[far], b[far], x[far]
        front = a * np.log(x) + (b - 1) * np.log1p(-x) - np.log(a) - betaln(a, b)
        series = np.ones(len(a))
        for i in range(20, 0, -1):
            series = 1 + (i - b) / (a + i) * x / (x - 1) * series
        log_p[far] = front + np.log(series)
    return log_p


def simes_of_t(squared_t: Floats, df: Floats) -> Floats:
    """Return Simes' log p-value (pair,) of each pair's two-sided t-tests, such as one for each lag.

    `squared_t` is (test, pair), and `df` (pair,). Simes' value is the least of m p₍ᵢ₎ / i over the
    m ordered p-values. The normal tail is far cheaper than Student's and never larger, so Student's
    is computed only for the terms that could beat the first.

    Slow twin: `naive_study.simes`, of SciPy's tails.
    """
    squared_t = -np.sort(-squared_t, axis=0)
    log_factors = np.log(len(squared_t) / np.arange(1, len(squared_t) + 1))[:, None]
    least = log_f_tail(squared_t[0], 1, df) + log_factors[0]
    others, log_factors = squared_t[1:], log_factors[1:]
    bounds = np.log(erfc(np.sqrt(others / 2)) + _SMALLEST_TAIL) + log_factors
    rank, pair = np.nonzero((bounds < least) | (others > _MAX_SQUARE_FOR_ERFC))
    np.minimum.at(least, pair, log_f_tail(others[rank, pair], 1, df[pair]) + log_factors[rank, 0])
    return least
