"""The gate's decision rule: is a row's true ratio over the factor, under it, or not yet known?

It takes one ratio from each pair of processes. Calls within a pair share a memory layout, so they
are not independent, and only the scatter between pairs tells the error.
"""

import math
import statistics
from enum import Enum
from typing import NamedTuple

FEWEST_ROUNDS = 3
# Student's t for a two-sided 99% interval, by degrees of freedom. Gaps take the larger value.
STUDENT = {2: 9.93, 3: 5.85, 4: 4.61, 5: 4.04, 6: 3.71, 7: 3.50, 9: 3.25, 14: 2.98, 29: 2.76}


class Verdict(Enum):
    PASSED = "ok"
    WORSE = "WORSE"
    UNDECIDED = "UNDECIDED"
    BROKEN = "BROKEN"
    NEW = "new"
    SKIPPED = "skipped"


class Estimate(NamedTuple):
    ratio: float
    low: float
    high: float


def estimate(ratios):
    """Return the trimmed geometric mean of the ratios, with its 99% interval.

    An eighth is trimmed from each end, so that a few disturbed rounds cannot keep a row undecided.
    The interval is Tukey and McLaughlin's, from the winsorized values.
    """
    logs = sorted(map(math.log, ratios))
    if len(logs) < FEWEST_ROUNDS:
        return Estimate(statistics.geometric_mean(ratios) if ratios else math.nan, 0, math.inf)
    trimmed = len(logs) // 8
    kept = logs[trimmed : len(logs) - trimmed]
    winsorized = [kept[0]] * trimmed + kept + [kept[-1]] * trimmed
    error = statistics.stdev(winsorized) * math.sqrt(len(logs)) / len(kept)
    quantile = STUDENT[max(freedom for freedom in STUDENT if freedom < len(kept))]
    centre, margin = statistics.fmean(kept), quantile * error
    return Estimate(math.exp(centre), math.exp(centre - margin), math.exp(centre + margin))


def judge(ratios, factor):
    bounds = estimate(ratios)
    if bounds.high <= factor:
        return Verdict.PASSED
    if bounds.low > factor:
        return Verdict.WORSE
    return Verdict.UNDECIDED
