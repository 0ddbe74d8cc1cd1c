"""Tails of Student's t and of Fisher's F, as logarithms that go on after a p-value underflows."""

import numpy as np
from scipy.special import betainc, betaln, erfc, log_ndtr

from .._base.aliases import Floats

_TINY = 1e-290
_MANY = 50  # degrees of freedom, from which Hill's series is good to 1e-8 for t² below them


def log_f_tail(ratio: Floats, first: Floats | float, second: Floats | float) -> Floats:
    """Return log P(F >= ratio) with these degrees of freedom. Two-sided t is F with 1 first."""
    ratio, first, second = np.broadcast_arrays(ratio, first, second)
    if not (quick := (first == 1) & (second >= _MANY) & (ratio < second)).any():
        return _log_beta_tail(ratio, second / 2, first / 2)
    log_tail, rest = np.empty(ratio.shape), ~quick
    log_tail[quick] = _log_t_tail(ratio[quick], second[quick])
    log_tail[rest] = _log_beta_tail(ratio[rest], second[rest] / 2, first[rest] / 2)
    return log_tail


def _log_t_tail(square: Floats, freedom: Floats) -> Floats:
    """Hill's (1970) series for the normal deviate takes a tenth of the beta function's time."""
    y, b = (freedom - 0.5) * np.log1p(square / freedom), 48 * (freedom - 0.5) ** 2
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    return log_ndtr(-(series / b + 1) * np.sqrt(y)) + np.log(2)


def _log_beta_tail(ratio: Floats, a: Floats, b: Floats) -> Floats:
    x = np.maximum(a / (a + b * ratio), _TINY)
    tail = betainc(a, b, x)
    log_tail = np.log(np.maximum(tail, _TINY))
    if (far := tail < _TINY).any():
        a, b, x = a[far], b[far], x[far]
        front = a * np.log(x) + (b - 1) * np.log1p(-x) - np.log(a) - betaln(a, b)
        series = np.ones(len(a))  # ₂F₁(1, 1 - b; a + 1; x / (x - 1)): a few terms do this far out
        for i in range(20, 0, -1):
            series = 1 + (i - b) / (a + i) * x / (x - 1) * series
        log_tail[far] = front + np.log(series)
    return log_tail


def simes_of_t(squares: Floats, freedom: Floats) -> Floats:
    """Return Simes' log p-value of each column of squared t's, which share their `freedom`.

    The normal tail is far cheaper and never larger, and rules most of them out.
    """
    squares = -np.sort(-squares, axis=0)
    factors = np.log(len(squares) / np.arange(1, len(squares) + 1))[:, None]
    best = log_f_tail(squares[0], 1, freedom) + factors[0]
    bounds = np.log(erfc(np.sqrt(squares[1:] / 2)) + _TINY) + factors[1:]
    rank, pair = np.nonzero((bounds < best) | (squares[1:] > 1000))
    np.minimum.at(
        best, pair, log_f_tail(squares[rank + 1, pair], 1, freedom[pair]) + factors[rank + 1, 0]
    )
    return best
