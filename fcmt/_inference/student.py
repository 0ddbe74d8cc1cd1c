"""Tails of Student's t and of Fisher's F, as logarithms that go on after a p-value underflows."""

import numpy as np
from scipy.special import betainc, betaln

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
