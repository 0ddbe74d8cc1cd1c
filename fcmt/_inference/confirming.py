"""A change at lags must show both with and without the spill-over of equal times.

A rhythm that two variables share and that shifts changes their lags as they are, but not once the
spill-over is removed. A rhythm of one variable alone does the opposite. Neither is a change of
connection, so the p-value is the larger of the two tests'. That holds if either null does.
"""

from functools import partial

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block
from .._engine.all_pairs import Plan
from .._engine.pair_table import Pairs
from .._engine.tiling import TestOfPairs, narrowed

LARGEST_CONFIRMED = 0.1
"""A larger p-value finds nothing at any usual level, and is spared the second test."""


def confirmed(plan: Plan, second: Plan | None) -> Plan:
    """Return a plan whose small p-values are no smaller than those of the `second`."""
    return plan if second is None else plan._replace(test=partial(_larger, plan.test, second.test))


def _larger(
    first: TestOfPairs, second: TestOfPairs, a: Block, b: Block, *pairs_and_options: object
) -> Pairs:
    pairs = first(a, b, *pairs_and_options)
    small: Positions = np.flatnonzero(pairs.pvalue <= LARGEST_CONFIRMED)
    if not len(small):
        return pairs
    left, right, j, k = narrowed(a, b, *np.array([pairs.j, pairs.k], np.intp)[:, small])
    again, row = second(left, right, j, k), np.zeros((j.max() + 1, k.max() + 1), np.intp)
    row[j, k] = small
    weaker = again.take(again.zscore < pairs.zscore[row[again.j, again.k]])
    pairs.pvalue[row[weaker.j, weaker.k]] = weaker.pvalue
    pairs.zscore[row[weaker.j, weaker.k]] = weaker.zscore
    return pairs
