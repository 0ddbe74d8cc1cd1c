"""The robust graphical test: each pair is tested given one neighbourhood, then given the other.

If j and k are not joined, the neighbours of j alone separate them, and so do those of k. Each
side therefore needs few regressors, which can be fitted without shrinkage and with as many
components as they deserve.

There are three passes over the variables. The first chooses their neighbours. The second revises
that choice, and tests each against those that it did not choose. The third adds the edges found so
far to each neighbourhood, and tests every pair that could be an edge given that.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.aliases import Bools, Floats, Ints, Positions
from .._engine.pair_table import Pairs
from .._run.scheduler import Scheduler
from .._selection import cutoff
from . import revision
from .neighbours import Candidates, choose
from .sides import PlainSides, Sides
from .study_sides import StudySides

_Result = TypeVar("_Result")
Tester = PlainSides | StudySides

PASSES = 3
"""Results record this. Those without it come from a method that had only the first."""
_FLOOR = -2.5  # on a side's z-score: the three-moment law says little about p-values near 1
_LEVEL = 0.1  # the FDR of the edges that join the neighbourhoods, whatever alpha is
_LEAST_CONFIRMED = (
    1.5  # z-score, p = 0.07: a pair below it is far from an edge, and is not tested again
)
_LEAD = 1.0  # how far a pair's z-score may exceed that of its weaker side


def fit(
    scheduler: Scheduler,
    data: Candidates,
    units: Floats,
    penalty: float,
    tester: Tester,
    corrects: bool = False,
) -> tuple[Pairs, Ints]:
    """Return the tests, and in row j how many components of each variable j was regressed on.

    If the data's errors are known, the figure "allowed" has z-scores with an allowance for them,
    and two more mark the variables that are drowned in theirs. With `corrects`, those z-scores will
    be the result.
    """
    shared, nodes, need = scheduler.share(data), range(len(units)), revision.needed(data)

    def for_each(
        step: Callable[..., _Result], label: str, *rows: Iterable[object]
    ) -> list[_Result]:
        tasks = [(shared, j, *arguments) for j, *arguments in zip(nodes, *rows, strict=True)]
        return list(scheduler.map(partial(step, tester, need, penalty), tasks, label))

    chosen = np.array(for_each(_choose, "Choosing neighbours"))
    near = revision.proposals(data, chosen)
    chosen, table = map(
        np.array, zip(*for_each(_screen, "Testing pairs", chosen, near), strict=True)
    )

    evidence, candidates = _edges_so_far(
        Sides(*table.swapaxes(0, 1)), chosen > 0, penalty, corrects
    )
    confirmed = for_each(_confirm, "Confirming edges", chosen, table, evidence, candidates)
    counts, table = map(np.array, zip(*confirmed, strict=True))
    return _pairs(tester, data, units, table, chosen, counts), counts


def fit_once(scheduler: Scheduler, data: Candidates, units: Floats, tester: Tester) -> Pairs:
    """Test all pairs given the first choice, which noise misleads as it does the group lasso."""
    shared = scheduler.share(data)
    tasks = [(shared, j) for j in range(len(units))]
    done = scheduler.map(partial(_test_once, tester), tasks, "Judging the noise")
    counts, table = map(np.array, zip(*done, strict=True))
    return _pairs(tester, data, units, table, counts, counts)


def _test_once(tester: Tester, data: Candidates, j: int) -> tuple[Ints, Floats]:
    counts = choose(tester.for_regressing(data, j), j, 1)
    return counts, _tested(tester, data, j, counts, np.arange(len(counts)) != j)


def _pairs(
    tester: Tester, data: Candidates, units: Floats, table: Floats, chosen: Ints, counts: Ints
) -> Pairs:
    """`table` has each variable's row of `Sides`, given its `counts`; those were first `chosen`."""
    sides = Sides(*table.swapaxes(0, 1))
    pairs = _combine(sides, chosen > 0, units)
    if data.errors is not None:
        allowed = _combine(sides._replace(zscore=sides.allowed), chosen > 0, units).zscore
        drowned = np.array([tester.is_drowned(data, j, own) for j, own in enumerate(counts)], float)
        found = {"allowed": np.minimum(allowed, pairs.zscore)}
        found |= {"drowned_j": drowned[pairs.j], "drowned_k": drowned[pairs.k]}
        pairs = pairs._replace(extra=(pairs.extra or {}) | found)
    return pairs


def _choose(tester: Tester, need: Ints, penalty: float, data: Candidates, j: int) -> Ints:
    return choose(tester.for_regressing(data, j), j, penalty)


def _screen(
    tester: Tester,
    need: Ints,
    penalty: float,
    data: Candidates,
    j: int,
    counts: Ints,
    near: tuple[Positions, Positions],
) -> tuple[Ints, Floats]:
    """Return the revised neighbours of j, and its row of `Sides` for all other variables."""
    counts = revision.revised(tester.for_regressing(data, j), j, counts, near, need, penalty)
    return counts, _tested(tester, data, j, counts, (counts == 0) & (np.arange(len(counts)) != j))


def _edges_so_far(
    sides: Sides, chosen: Bools, penalty: float, corrects: bool
) -> tuple[Floats, Bools]:
    """Return each side's z-score where there is an edge, and the pairs that could be edges.

    A pair that either of its variables chose counts as one.
    """
    pairs, linked = _combine(sides, chosen, np.ones(len(chosen))), chosen | chosen.T
    z = np.full(chosen.shape, -np.inf)
    z[pairs.j, pairs.k] = z[pairs.k, pairs.j] = np.where(
        np.isnan(pairs.statistic), -np.inf, pairs.zscore
    )
    z[linked] = np.inf
    least = -ndtri(cutoff(ndtr(-z[pairs.j, pairs.k]), len(pairs.j), _LEVEL, "fdr"))
    edges = z >= least * max(penalty, 1)
    if corrects:  # a variable that only noise links to j would pass on more noise than signal
        edges &= sides.allowed >= least
    return np.where(edges, np.fmax(sides.zscore, 1e-9), 0), z >= min(least, _LEAST_CONFIRMED)


def _confirm(
    tester: Tester,
    need: Ints,
    penalty: float,
    data: Candidates,
    j: int,
    chosen: Ints,
    row: Floats,
    evidence: Floats,
    candidates: Bools,
) -> tuple[Ints, Floats]:
    """Return the widened neighbours of j, and its `row` with `candidates` tested given those."""
    counts = revision.widened(tester.for_regressing(data, j), chosen, evidence, need)
    wanted = chosen > 0 if (counts == chosen).all() else candidates
    again = _tested(tester, data, j, counts, wanted)
    # Too few subjects may have all of the wider set, or it may explain a variable exactly.
    if (failed := wanted & np.isnan(again[0])).any() and (counts != chosen).any():
        again[:, failed] = _tested(tester, data, j, chosen, failed)[:, failed]
    return counts, np.where(wanted, again, row)


def _tested(tester: Tester, data: Candidates, j: int, counts: Ints, wanted: Bools) -> Floats:
    """Return the fields of `Sides` as rows: j against the `wanted`, given its other neighbours."""
    row = np.full((len(Sides._fields), len(counts)), np.nan)
    if len(strangers := np.flatnonzero(wanted & (counts == 0))):
        row[:, strangers] = tester.test(data, j, counts, strangers)
    for k in np.flatnonzero(wanted & (counts > 0)).tolist():
        row[:, [k]] = tester.test(data, j, without(counts, k), np.array([k]))
    return row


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
