"""One p-value from several tests of a pair, by Simes' rule."""

import numpy as np

from .._base.aliases import Floats


def simes(logs: Floats) -> Floats:
    """Return the least of m p_(r) / r, over the m log p-values in each column that are not NaN."""
    factors = np.count_nonzero(~np.isnan(logs), axis=0) / np.arange(1, len(logs) + 1)[:, None]
    return np.fmin.reduce(np.sort(logs, axis=0) + np.log(factors), axis=0)


def with_singles(joint: Floats, singles: Floats) -> Floats:
    """Combine the test of several numbers with those of each alone, which find a sharp peak."""
    return simes(np.array([joint, simes(singles)]))
