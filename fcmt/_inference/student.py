"""Tails of Student's t and of Fisher's F, as logarithms that go on after a p-value underflows."""

import numpy as np
from scipy.special import betainc, betaln, erfc

from .._base.aliases import Floats

_TINY = 1e-290


def log_f_tail(ratio: Floats, first: Floats | float, second: Floats | float) -> Floats:
    """Return log P(F >= ratio) with these degrees of freedom. Two-sided t is F with 1 first."""
    a, b, ratio = np.broadcast_arrays(np.divide(second, 2), np.divide(first, 2), ratio)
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
