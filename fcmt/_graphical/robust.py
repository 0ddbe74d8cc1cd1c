"""The robust graphical test: each pair is tested given one neighbourhood, then given the other.

If j and k are not joined, the neighbours of j alone separate them, and so do those of k. Each
side therefore needs few regressors, which can be fitted without shrinkage and with as many
components as they deserve.

There are three passes over the variables. The first chooses their neighbours. The second revises
that choice, and tests each against those that it did not choose. The third adds the edges found so
far to each neighbourhood, and tests every pair that could be an edge given that.

A variable's results are its `row`, of shape (field of `Sides`, p). The `table` stacks all p rows.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.aliases import Bools, Floats, Ints
from .._engine.pair_table import Pairs
from .._run.scheduler import Scheduler
from .._selection import cutoff
from . import revision
from .neighbours import Candidates, without
from .sides import PlainSides, Sides
from .stepwise import choose_neighbours
from .study_sides import StudySides

Tester = PlainSides | StudySides

PASSES = 3
"""Results record this. Those without it come from a method that had only the first."""
_MIN_SIDE_Z = -2.5  # the three-moment law says little about p-values near 1
_NEIGHBOUR_FDR = 0.1  # of the edges that join the neighbourhoods, whatever alpha is
_MIN_Z_TO_RETEST = 1.5  # p = 0.07: a pair below it is far from an edge
# How far a pair's z-score may exceed that of its weaker side. More would let one side that lacks a
# confounder make an edge, and less would cost power. Without the cap, the FDR rises in the audit's
# cells "three effects of three causes" and "Model 3, p=60".
_MAX_Z_OVER_WEAKER = 1.0


def fit(
    scheduler: Scheduler,
    data: Candidates,
    units: Floats,
    penalty: float,
    tester: Tester,
    corrects_noise: bool,
) -> tuple[Pairs, Ints]:
    """Test all pairs for conditional dependence. Return the tests and the neighbourhoods (p, p).

    Row j of the latter says how many components of each variable j was regressed on. Each pair is
    tested by `tester` given the neighbours of one variable, and again given those of the other.
    Three passes choose the neighbours, revise them, and add the edges found so far.

    `units` (p,) take the scores in `data` back to the data's scale. `penalty` is a factor on the
    evidence that a neighbour needs. `corrects_noise` says that the z-scores which allow for
    measurement noise will be the result, so only edges that noise cannot explain become neighbours.

    Source: hypothesis (13) of the paper; docs/method.md, "The robust method". Checked by simulation
    in tests/test_calibration.py::test_graphical_error_rates.
    """
    shared, p = scheduler.share(data), len(units)
    passes = _Passes(tester, revision.whole_counts(data), penalty)

    tasks: list[tuple[object, ...]] = [(shared, j) for j in range(p)]
    chosen = np.array(list(scheduler.map(passes.choose, tasks, "Choosing neighbours")))

    proposals = enumerate(revision.proposals(data, chosen))
    tasks = [(shared, j, chosen[j], proposed) for j, proposed in proposals]
    chosen, table = _stacked(scheduler.map(passes.revise, tasks, "Testing pairs"))

    evidence, retest = _edges_so_far(table, chosen > 0, penalty, corrects_noise)
    tasks = [(shared, j, chosen[j], table[j], evidence[j], retest[j]) for j in range(p)]
    counts, table = _stacked(scheduler.map(passes.confirm, tasks, "Confirming edges"))
    return _pairs(tester, data, units, table, chosen, counts), counts


def fit_once(scheduler: Scheduler, data: Candidates, units: Floats, tester: Tester) -> Pairs:
    """Test all pairs as `fit` does, but given the stepwise neighbourhoods without any revision.

    Measurement noise misleads that choice as it does the group lasso, so these tests judge the
    noise for the published method. `tester` tests the residuals of the scores `data`, and `units`
    (p,) take those back to the data's scale.

    Source: docs/method.md, "Measurement noise".
    """
    shared = scheduler.share(data)
    tasks = [(shared, j) for j in range(len(units))]
    results = scheduler.map(partial(_choose_and_test, tester), tasks, "Judging the noise")
    counts, table = _stacked(results)
    return _pairs(tester, data, units, table, counts, counts)


def _choose_and_test(tester: Tester, data: Candidates, j: int) -> tuple[Ints, Floats]:
    """Return the stepwise neighbourhood of variable j, and its row of tests against all others.

    The first (p,) has how many leading components of each variable j is regressed on, chosen with
    the default penalty of 1. The second has the fields of `Sides` as (field, p), with NaN for j
    itself. The task of `fit_once`.
    """
    counts = choose_neighbours(tester.data_for(data, j), j, 1)
    return counts, _test_row(tester, data, j, counts, np.arange(len(counts)) != j)


def _stacked(results: Iterable[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """Stack each variable's neighbourhood and row of tests, as (p, p) and (p, field, p).

    `results` has, for each variable j in order, the numbers of components (p,) that it was
    regressed on, and the fields of `Sides` (field, p) for its tests against each other variable.
    """
    counts, rows = zip(*results, strict=True)
    return np.array(counts), np.array(rows)


class _Passes(NamedTuple):
    """The three passes of `fit`, each as the task for one variable j."""

    tester: Tester
    whole: Ints
    """Shape (p,): how many components stand for the whole of each variable."""
    penalty: float
    """The factor on the evidence that a regressor needs."""

    def choose(self, data: Candidates, j: int) -> Ints:
        """Return the neighbourhood (p,) that stepwise regression chooses for variable j.

        It says how many leading components of each variable j is regressed on. The search uses the
        rows that have j's curve. The first pass of `fit`.
        """
        return choose_neighbours(self.tester.data_for(data, j), j, self.penalty)

    def revise(
        self, data: Candidates, j: int, counts: Ints, proposed: revision.Proposals
    ) -> tuple[Ints, Floats]:
        """Return the revised neighbourhood of j, and its row of tests against all outside it.

        `counts` (p,) has how many leading components of each variable the first pass chose as
        regressors, and `proposed` two lists of variables to try besides or instead. The row has the
        fields of `Sides` as (field, p). It is NaN for j and its neighbours, which `confirm` tests.
        The second pass of `fit`.
        """
        data_of_j = self.tester.data_for(data, j)
        counts = revision.revised(data_of_j, j, counts, proposed, self.whole, self.penalty)
        outside = (counts == 0) & (np.arange(len(counts)) != j)
        return counts, _test_row(self.tester, data, j, counts, outside)

    def confirm(
        self, data: Candidates, j: int, chosen: Ints, row: Floats, evidence: Floats, retest: Bools
    ) -> tuple[Ints, Floats]:
        """Return the neighbourhood `chosen` for j widened by its edges, and j's updated `row`.

        A neighbourhood (p,) has how many leading components of each variable are regressors, and
        `row` (field, p) has the fields of `Sides` for j's tests so far. `evidence` (p,) is above
        zero for the variables to add, and `retest` (p,) marks those near enough to an edge to be
        tested again. If the neighbourhood stays as it was, only the neighbours themselves still
        need a test. A test that fails given the wider set is made given `chosen`. The third pass of
        `fit`.
        """
        counts = revision.widened(self.tester.data_for(data, j), chosen, evidence, self.whole)
        is_wider = (counts != chosen).any()
        wanted = retest if is_wider else chosen > 0
        new_row = _test_row(self.tester, data, j, counts, wanted)
        # Too few subjects may have all of the wider set, or it may explain a variable exactly.
        failed = wanted & np.isnan(Sides(*new_row).statistic)
        if is_wider and failed.any():
            new_row[:, failed] = _test_row(self.tester, data, j, chosen, failed)[:, failed]
        return counts, np.where(wanted, new_row, row)


def _test_row(tester: Tester, data: Candidates, j: int, counts: Ints, wanted: Bools) -> Floats:
    """Test j against each variable k that is `wanted` (p,), given its neighbours `counts` but k.

    `tester` regresses both on `counts` (p,) leading components of each variable of `data`, and
    tests the residuals. A k that is a neighbour needs a separate regression, without it. Return the
    fields of `Sides` as (field, p), with NaN for the variables that were not wanted. A step of
    `fit`.
    """
    row = np.full((len(Sides._fields), len(counts)), np.nan)
    outside = np.flatnonzero(wanted & (counts == 0))
    if len(outside):  # these all share one regression
        row[:, outside] = tester.test(data, j, counts, outside)
    for k in np.flatnonzero(wanted & (counts > 0)).tolist():
        row[:, [k]] = tester.test(data, j, without(counts, k), np.array([k]))
    return row


def _edges_so_far(
    table: Floats, chosen: Bools, penalty: float, corrects_noise: bool
) -> tuple[Floats, Bools]:
    """Select edges from the second pass's `table`, for the third pass of `fit`.

    `table[j, :, k]`, of shape (p, field, p), has the fields of `Sides` for the test of j against k
    given j's neighbours: one side of the pair. A pair is an edge if its combined z-score passes the
    threshold for an FDR of 10%, times any `penalty` above 1, or if either of its variables has
    `chosen` (p, p) the other in its stepwise regression. Those pairs count as discoveries in the
    threshold, which only picks regressors and selects no final edge. `penalty` is the caller's
    factor on the evidence that a regressor needs. With `corrects_noise`, the side's z-score that
    allows for measurement noise must pass the threshold too.

    Return two (p, p) matrices. The evidence is 0 but at an edge, where it is the side's z-score, or
    barely positive if that is negative or missing. The mask has the pairs that are close enough to
    an edge to be tested again.
    """
    sides = Sides(*table.swapaxes(0, 1))
    pairs = _combine(sides, chosen, units=np.ones(len(chosen)))  # z-scores have no units
    z = np.full(chosen.shape, -np.inf)
    tested = np.where(np.isnan(pairs.statistic), -np.inf, pairs.zscore)
    z[pairs.j, pairs.k] = z[pairs.k, pairs.j] = tested
    z[chosen | chosen.T] = np.inf
    threshold = -ndtri(cutoff(ndtr(-z[pairs.j, pairs.k]), len(pairs.j), _NEIGHBOUR_FDR, "fdr"))
    edges = z >= threshold * max(penalty, 1)
    if corrects_noise:  # a variable that only noise links to j would pass on more noise than signal
        edges &= sides.zscore_given_noise >= threshold
    return np.where(edges, np.fmax(sides.zscore, 1e-9), 0), z >= min(threshold, _MIN_Z_TO_RETEST)


def _pairs(
    tester: Tester, data: Candidates, units: Floats, table: Floats, chosen: Ints, counts: Ints
) -> Pairs:
    """Turn the `table` of both sides of all tests into one test a pair: the last step of `fit`.

    `table[j, :, k]`, of shape (p, field, p), has the fields of `Sides` for j against k given j's
    neighbours. The tests were given `counts[j, m]` components of each variable m, which were
    widened from those `chosen`; both are (p, p). `units` (p,) take the scores back to the data's
    scale.

    If the errors of smoothing are known, the figure "allowed" has z-scores that allow for them, at
    most the plain ones. "drowned_j" and "drowned_k" then mark the variables of which, by `tester`,
    the neighbours leave only noise.
    """
    sides = Sides(*table.swapaxes(0, 1))
    pairs = _combine(sides, chosen > 0, units)
    if data.errors is None:
        return pairs
    given_noise = _combine(sides._replace(zscore=sides.zscore_given_noise), chosen > 0, units)
    only_noise = np.array(
        [tester.is_only_noise(data, j, row) for j, row in enumerate(counts)], float
    )
    figures = {"allowed": np.minimum(given_noise.zscore, pairs.zscore)}
    figures |= {"drowned_j": only_noise[pairs.j], "drowned_k": only_noise[pairs.k]}
    return pairs._replace(extra=(pairs.extra or {}) | figures)


def _combine(sides: Sides, chosen: Bools, units: Floats) -> Pairs:
    """Add each pair's two z-scores (Stouffer), allowing for their correlation ρ.

    That is z = (z_jk + z_kj) / √(2 + 2ρ), where the side z_jk tests the pair given the neighbours
    of j. Each is first raised to at least -2.5. z may exceed the weaker side by at most 1, unless
    the stronger side chose the other variable. The statistic and the effect sizes are the means of
    the two sides. The fields of `sides` are (p, p), as is `chosen`, whose row j marks the
    neighbours that j chose. `units` (p,) take the statistic back to the data's scale. The result
    has all pairs j < k.

    Source: docs/method.md, "The robust method", step 4.
    Slow twin: tests/_graphical/test_robust.py::test_the_combination_equals_its_twin.
    """
    j, k = np.triu_indices(len(units), 1)
    # A variable's residual given its neighbours is part of its residual given the other's, so the
    # two sides' cross-covariances correlate as the root of these shares. Their squared norms
    # correlate less, but in the tail, where edges are decided, they come close to it.
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.fmin(sides.norm_j / sides.norm_k.T, 1)
    rho = np.sqrt(share[j, k] * share[k, j])
    first, second = sides.zscore[j, k], sides.zscore[k, j]
    total = np.maximum(first, _MIN_SIDE_Z) + np.maximum(second, _MIN_SIDE_Z)
    stouffer = total / np.sqrt(2 + 2 * rho)
    # A neighbourhood may lack a confounder, so one side alone cannot make an edge, unless it
    # chose the other variable in competition with all possible confounders.
    competed = np.where(first > second, chosen[j, k], chosen[k, j])
    capped = np.minimum(stouffer, np.minimum(first, second) + _MAX_Z_OVER_WEAKER)
    z = np.where(competed, stouffer, capped)

    def mean(figure: Floats) -> Floats:
        """Return the mean of each pair's two sides, from a (p, p) table of one figure."""
        return (figure[j, k] + figure[k, j]) / 2

    statistic = mean(sides.statistic) * (units[j] * units[k]) ** 2
    extra = {
        "correlation": mean(sides.correlation).clip(-1, 1),
        "rv_adjusted": mean(sides.rv_adjusted),
    }
    return Pairs(j, k, statistic, ndtr(-z), z, mean(sides.rv), extra)
