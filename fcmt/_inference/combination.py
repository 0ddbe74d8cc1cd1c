"""One p-value from several tests of a pair, by Simes' rule."""

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Floats
from .pair_table import Pairs


def simes(logs: Floats, weights: Floats | None = None) -> Floats:
    """Return the least of each p-value over the share of the weights that is no larger.

    The log p-values of a pair are in a column, and those that are NaN do not count. The weighted
    form is Benjamini and Hochberg's (1997).
    """
    if weights is None:
        shares = np.arange(1, len(logs) + 1)[:, None] / np.maximum((~np.isnan(logs)).sum(axis=0), 1)
        return np.fmin.reduce(np.sort(logs, axis=0) - np.log(shares), axis=0)
    order = np.argsort(logs, axis=0)
    shares = np.cumsum(weights[order], axis=0) / (weights @ ~np.isnan(logs) + 1e-300)
    return np.fmin.reduce(np.take_along_axis(logs, order, 0) - np.log(shares), axis=0)


def simes_of_pairs(pairs: Pairs) -> float:
    """Return the log p-value of any difference among them; NaN if there are none."""
    return simes(log_ndtr(-pairs.zscore)[:, None]).item() if len(pairs.j) else np.nan


def with_singles(joint: Floats, singles: Floats) -> Floats:
    """Combine the test of several numbers with those of each alone, which find a sharp peak."""
    return simes(np.array([joint, simes(singles)]))
