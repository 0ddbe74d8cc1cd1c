"""A change at lags must show both with and without the spill-over of equal times.

A rhythm that two variables share and that shifts changes their lags as they are, but not once the
spill-over is removed. A rhythm of one variable alone does the opposite. Neither is a change of
connection, so the p-value is the larger of the two tests'. That holds if either null does.

Source: docs/method.md, "Differences".
Checked by simulation in tests/_measures/test_spill_over.py.
"""

from functools import partial

import numpy as np

from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._engine.plans import Plan, TestOfPairs
from .._engine.tiling import narrowed

MAX_CONFIRMED_PVALUE = 0.1
"""A larger p-value finds nothing at any usual level, and is spared the second test."""


def confirmed(plan: Plan, second: Plan | None) -> Plan:
    """Return a plan whose p-values of 0.1 or less are raised to the `second` plan's, if larger.

    A change at lags must show both with and without the correction for what lag 0 spills into them,
    since either alone can be misled by a rhythm. Without a `second`, the plan is unchanged.
    """
    if second is None:
        return plan
    return plan._replace(test=partial(_larger_pvalue, plan.test, second.test))


def _larger_pvalue(
    first: TestOfPairs, second: TestOfPairs, a: Block, b: Block, *pairs_and_options: object
) -> Pairs:
    """Run the `first` test, and raise its p-values of 0.1 or less to the `second`'s, if larger.

    So a pair is found only if both tests find it. `pairs_and_options` are the first test's further
    arguments: the pairs' positions j and k in the blocks `a` and `b`, and any options.
    """
    pairs = first(a, b, *pairs_and_options)
    small = np.flatnonzero(pairs.pvalue <= MAX_CONFIRMED_PVALUE)
    if not len(small):
        return pairs
    a, b, j, k = narrowed(a, b, pairs.j[small].astype(np.intp), pairs.k[small].astype(np.intp))
    row_of = np.zeros((j.max() + 1, k.max() + 1), np.intp)
    row_of[j, k] = small
    again = second(a, b, j, k)
    rows = row_of[again.j, again.k]
    weaker = again.zscore < pairs.zscore[rows]  # z-scores stay ordered where p-values underflow
    pairs.pvalue[rows[weaker]] = again.pvalue[weaker]
    pairs.zscore[rows[weaker]] = again.zscore[weaker]
    return pairs
