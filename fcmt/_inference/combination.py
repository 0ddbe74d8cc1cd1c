"""One p-value from several tests of a pair, by Simes' rule."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Floats, Positions
from .._products.variable_block import Block
from .all_pairs import Plan
from .chi_square import pvalues_and_zscores
from .pair_table import Pairs
from .tiling import TestOfPairs


def combined(plans: Sequence[Plan]) -> Plan:
    """Return a plan that runs them all. The first gives every figure but the p-value."""
    if len(plans) == 1:
        return plans[0]
    test = partial(_test, [plan.test for plan in plans])
    return Plan(test, min(plan.width for plan in plans), max(plan.task_bytes for plan in plans))


def _test(tests: Sequence[TestOfPairs], a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
    first, *others = (test(a, b, j, k) for test in tests)
    first = first.take(~np.isnan(first.statistic))
    logs = np.empty((len(tests), len(first.j)))
    for row, pairs in zip(logs, (first, *others), strict=True):
        table = np.full((len(a.columns), len(b.columns)), np.nan)
        table[pairs.j, pairs.k] = np.where(np.isnan(pairs.statistic), np.nan, pairs.zscore)
        row[:] = log_ndtr(-table[first.j, first.k])
    pvalue, zscore = pvalues_and_zscores(simes(logs))
    return first._replace(pvalue=pvalue, zscore=zscore)


def simes(logs: Floats) -> Floats:
    """Return the least of m p_(r) / r, over the m log p-values in each column that are not NaN."""
    factors = np.count_nonzero(~np.isnan(logs), axis=0) / np.arange(1, len(logs) + 1)[:, None]
    return np.fmin.reduce(np.sort(logs, axis=0) + np.log(factors), axis=0)


def with_peaks(window: Floats, by_lag: Floats) -> Floats:
    """Combine a window's test with those of its single lags, which find a sharp delay sooner.

    Lag 0, the middle row of `by_lag`, is a window of its own.
    """
    return simes(np.array([window, simes(np.delete(by_lag, len(by_lag) // 2, axis=0))]))
