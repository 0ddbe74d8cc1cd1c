"""The robust graphical test: each pair is tested given one neighbourhood, then given the other.

If j and k are not joined, the neighbours of j alone separate them, and so do those of k. Each
side therefore needs few regressors, which can be fitted without shrinkage and with as many
components as they deserve.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Bools, Floats, Ints
from .._inference.pair_table import Pairs
from .._run.scheduler import Scheduler
from .neighbours import Candidates
from .sides import PlainSides, Sides
from .study_sides import StudySides

Tester = PlainSides | StudySides

_FLOOR = -2.5  # on a side's z-score: the three-moment law says little about p-values near 1
_LEAD = 1.0  # how far a pair's z-score may exceed that of its weaker side


def fit(
    scheduler: Scheduler, data: Candidates, units: Floats, penalty: float, tester: Tester
) -> tuple[Pairs, Ints]:
    """Return the tests, and in row j how many components of each variable j was regressed on.

    If the data's errors are known, the figure "allowed" has z-scores with an allowance for them,
    and two more mark the variables that are drowned in theirs.
    """
    shared = scheduler.share(data)
    tasks = [(shared, j, penalty) for j in range(len(units))]
    rows, neighbours = zip(
        *scheduler.map(partial(_test_node, tester), tasks, "Testing pairs"), strict=True
    )
    counts = np.array(neighbours)
    sides = Sides(*np.stack(rows, axis=1))
    pairs = _combine(sides, counts > 0, units)
    if data.errors is not None:
        allowed = _combine(sides._replace(zscore=sides.allowed), counts > 0, units).zscore
        drowned = np.array([tester.is_drowned(data, j, own) for j, own in enumerate(counts)], float)
        found = {"allowed": np.minimum(allowed, pairs.zscore)}
        found |= {"drowned_j": drowned[pairs.j], "drowned_k": drowned[pairs.k]}
        pairs = pairs._replace(extra=(pairs.extra or {}) | found)
    return pairs, counts


def _test_node(tester: Tester, data: Candidates, j: int, penalty: float) -> tuple[Floats, Ints]:
    counts = tester.neighbours(data, j, penalty)
    row = np.full((len(Sides._fields), len(counts)), np.nan)
    strangers = np.flatnonzero((counts == 0) & (np.arange(len(counts)) != j))
    groups = [(counts, strangers)] + [
        (without(counts, k), np.array([k])) for k in np.flatnonzero(counts).tolist()
    ]
    for given, others in groups:
        if len(others):
            row[:, others] = tester.test(data, j, given, others)
    return row, counts


def without(counts: Ints, k: int) -> Ints:
    return np.where(np.arange(len(counts)) == k, 0, counts)


def _combine(sides: Sides, chosen: Bools, units: Floats) -> Pairs:
    """Add each pair's two z-scores (Stouffer), allowing for their correlation."""
    j, k = np.triu_indices(len(units), 1)
    # A variable's residual on its own neighbours is part of its residual on the other's, so the
    # two sides' cross-covariances correlate as the root of these shares. Their squared norms
    # correlate less, but in the tail, where edges are decided, they come close to it.
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.fmin(sides.own_norm / sides.other_norm.T, 1)
    correlation = np.sqrt(share[j, k] * share[k, j])
    first, second = sides.zscore[j, k], sides.zscore[k, j]
    both = (np.maximum(first, _FLOOR) + np.maximum(second, _FLOOR)) / np.sqrt(2 + 2 * correlation)
    # A neighbourhood may lack a confounder, so one side alone cannot make an edge, unless it
    # chose the other variable in competition with all possible confounders.
    competed = np.where(first > second, chosen[j, k], chosen[k, j])
    z = np.where(competed, both, np.minimum(both, np.minimum(first, second) + _LEAD))
    statistic = (sides.statistic[j, k] + sides.statistic[k, j]) / 2 * (units[j] * units[k]) ** 2
    rv, adjusted, signed = (
        (own[j, k] + own[k, j]) / 2 for own in (sides.rv, sides.rv_adjusted, sides.correlation)
    )
    extra = {"correlation": signed.clip(-1, 1), "rv_adjusted": adjusted}
    return Pairs(j, k, statistic, ndtr(-z), z, rv, extra)
