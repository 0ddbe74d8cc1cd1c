"""The paper's graphical procedure: FPCA, leave-two-out group lasso, and the choice of τ.

τ is the `penalty`, and a node is one variable with its regressions on the others.

Source: sections 4.2 and 5.2 of the paper; docs/method.md, "The published method".
"""

import math
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Floats, Ints, Positions
from .._base.spelling import spell
from .._base.warnings import ConvergenceWarning, warn
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._inference.nulls import Null, evaluate_matched, evaluate_pairs
from .._measures.gram.same_time import cosines
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .group_lasso import Design, solve

TOLERANCE = 1e-8
"""The duality gap of the final fits, as a share of their objective."""

_TUNING_TOLERANCE = 1e-3  # the duality gap of the fits that only serve to choose τ
_NODES_PER_TASK = 4
_TILE_VARIABLES = 64  # a task tests the pairs between two ranges of so many
_GRID_RATIO = math.sqrt(2)  # between neighbours on the grid of penalties

# These end the search for τ. They trade its time against the chance of missing a lower criterion.
_MAX_PENALTIES = 40
_MAX_CRITERION_RATIO = 1.1  # to the best so far
_STALLED_SHARE = 0.02  # a criterion that moves by less in one step has stopped changing
_MIN_PENALTY_SHARE = 1 / 8  # of the noise level: below it, the fits are all but least squares


class Regressions(NamedTuple):
    """The principal component scores of all variables, as responses and as regressors."""

    scores: Floats
    """Shape (p, n, rank): all components, in one unit for all variables."""
    design: Design
    """The leading components of each variable, scaled to unit length."""

    @staticmethod
    def of(scores: Floats, counts: Ints) -> "Regressions":
        """Offer the first `counts` (p,) components of `scores` (p, n, rank) as regressors.

        The scores must be centred principal component scores, in one unit for all variables, and
        each count at least 1. Scaled to unit length, each variable's regressors are then
        orthonormal, as the group lasso needs.
        """
        columns = scores.transpose(0, 2, 1)[np.arange(scores.shape[2]) < counts[:, None]]
        columns /= np.linalg.norm(columns, axis=1, keepdims=True)
        return Regressions(scores, Design(columns, np.append(0, np.cumsum(counts))))

    def response(self, j: int) -> Floats:
        """Return the leading scores of variable j, as (leading components, n).

        They are the components that j also offers as regressors. Its group lasso fits only these.
        """
        count = self.design.starts[j + 1] - self.design.starts[j]
        return np.ascontiguousarray(self.scores[j, :, :count].T)

    def all_scores(self, j: int, leading: Floats) -> Floats:
        """Return all scores (n, rank) of j's residual, from its `leading` ones (components, n).

        The fit changes only the leading components. The others stay in the residual as they are.
        """
        return np.concatenate([leading.T, self.scores[j, :, len(leading) :]], axis=1)

    def leave_out(self, j: int, k: int, penalty: float) -> Floats:
        """Return the coefficients of j on all variables but j and k, fitted from a start at zero.

        The fit is the group lasso with this `penalty` τ. The shape is (leading components of j,
        regressors of all variables), for regressors of unit length, with zeros for those of j and
        k.

        Source: equation (20) of the paper. Slow twin: `naive.leave_two_out`.
        """
        response = self.response(j)
        start = np.zeros((len(response), len(self.design.columns)))
        fit = solve(self.design, response, j, np.array([k]), start, penalty, TOLERANCE)
        return fit.coefficients[0]


class Node(NamedTuple):
    """One variable's regression on all others, and again without each of those that it uses.

    Leaving out a variable that is not used changes nothing, so these are all p - 1 regressions.
    """

    coefficients: Floats
    """Shape (leading components, total width), in the regression on all others."""
    active: Positions
    """The variables whose coefficients are not zero, in order."""
    residuals: Floats
    """Shape (1 + active, leading components, n): with everything, then without each."""
    gap: float
    """The largest relative duality gap of these fits."""

    def residual_without(self, k: int) -> Floats:
        """Return the residuals (leading components, n) of the regression that leaves out k.

        If variable k has no coefficient, leaving it out changes nothing, so these are row 0 of
        `residuals`: the fit on all others. Row 1 + i is the fit without `active[i]`.
        """
        row = 1 + int(np.searchsorted(self.active, k)) if k in self.active else 0
        return self.residuals[row]


class Fit(NamedTuple):
    """The published method's tests, its penalty τ, and each variable's regressions at that τ."""

    pairs: Pairs
    penalty: float
    penalties: Floats | None
    criterion: Floats | None
    """If τ was tuned: the grid of penalties that were tried, and `tail_mismatch` at each."""
    nodes: list[Node]


def fit(scheduler: Scheduler, data: Regressions, penalty: float | None, null: Null) -> Fit:
    """Test every pair's residuals at the given penalty, or at the one that the criterion chooses.

    For the pair (j, k), each variable's scores in `data` are regressed by the group lasso on all
    variables outside the pair, and the two residuals are tested under the `null`. If `penalty` is
    None, it is the τ on a grid that minimises the criterion `tail_mismatch`, which compares the
    counts of small p-values with those of uniform ones. Of tied values, the middle one is taken.

    Source: equations (14), (16) and (20) of the paper; docs/method.md, "The published method".
    Slow twin: `naive.leave_two_out`.
    """
    path = _PenaltyPath(scheduler, data, null)
    penalties = criterion = None
    if penalty is None:
        penalties, criterion = path.search()
        best = np.flatnonzero(criterion == criterion.min())  # counts tie when there are few pairs
        penalty = float(penalties[best[len(best) // 2]])
    # Starting from nothing makes a tuned result the same as one with that penalty given.
    pairs, nodes = path.evaluate(penalty, None, TOLERANCE)
    if max(node.gap for node in nodes) > TOLERANCE:
        warn(
            f"The group lasso stopped with a duality gap of over {TOLERANCE:g}, so p-values are "
            "approximate. Variables are nearly collinear; use a larger penalty or "
            f"{spell('method', 'robust')}.",
            ConvergenceWarning,
        )
    return Fit(pairs, penalty, penalties, criterion, nodes)


def residual_correlations(data: Regressions, vectors: Floats, fitted: Fit) -> Floats:
    """Return the correlation at equal times of the two residuals of each pair in `fitted.pairs`.

    It is ∫Σ_jk(u, u) / √(∫Σ_jj ∫Σ_kk) for the residuals' covariance functions Σ, as (pair,): an
    edge's signed effect size. `vectors` (p, T, rank) are the principal components, which turn the
    scores of `data` into curves.

    Source: docs/method.md, "The statistic". Slow twin:
    tests/_results/test_effects.py::test_a_graphical_correlation_is_that_of_the_residuals.
    """

    def curves(j: int, k: int) -> Floats:
        """Return the residual curves (n, T) of j, in the regression that leaves out k."""
        return data.all_scores(j, fitted.nodes[j].residual_without(k)) @ vectors[j].T

    p = len(vectors)
    # k = j gives the fit on all others, which serves a pair unless one variable uses the other.
    whole = np.array([curves(j, j) for j in range(p)])
    matrix = cosines(whole, whole, *np.indices((p, p)).reshape(2, -1)).reshape(p, p)
    refitted = {(min(j, k), max(j, k)) for j in range(p) for k in fitted.nodes[j].active.tolist()}
    first = np.zeros(1, np.intp)
    for j, k in refitted:
        matrix[j, k] = cosines(curves(j, k)[None], curves(k, j)[None], first, first)[0]
    return matrix[fitted.pairs.j, fitted.pairs.k].clip(-1, 1)


def tail_mismatch(pvalues: Floats, p: int) -> float:
    """Return the criterion for τ: how far ten tail counts lie from those of uniform p-values.

    It is Σ (#{p-values ≤ a} / (Q a) - 1)² over ten evenly spaced levels a up to 1 - Φ(√(log p)),
    for the Q `pvalues` of the pairs of p variables and the normal distribution function Φ. In a
    sparse graph most pairs are null, so the group lasso's penalty τ is chosen to minimise it.

    Source: section 5.2 of the paper. Slow twin:
    tests/_graphical/test_published.py::test_tuning_finds_an_interior_minimum_of_the_papers_criterion.
    """
    levels = np.arange(1, 11) / 10 * ndtr(-math.sqrt(math.log(p)))
    counts = np.searchsorted(np.sort(pvalues), levels, side="right")
    return float(np.sum((counts / (max(len(pvalues), 1) * levels) - 1) ** 2))


class _PenaltyPath:
    """Fits all regressions and tests all pairs at one penalty after another."""

    def __init__(self, scheduler: Scheduler, data: Regressions, null: Null) -> None:
        """Keep the scores and the tests' `null`, and share the scores with the workers once."""
        self.scheduler, self.data, self.null = scheduler, data, null
        self.p, self.n, _ = data.scores.shape
        self.shared = scheduler.share(data)

    def search(self) -> tuple[Floats, Floats]:
        """Return an increasing grid of penalties, and the criterion `tail_mismatch` at each.

        The criterion says how far the counts of small p-values lie from those of uniform ones;
        `fit` takes the penalty at which it is least. The grid has the ratio √2. It starts at the
        data's noise level, and grows down and then up, each time until the criterion is 10% above
        its best or the fits stop changing. If the grid reaches its limit of size with the least
        value at an end, there is a warning.

        Source: docs/method.md, "The published method".
        """
        responses = [self.data.response(j) for j in range(self.p)]
        first = self._noise_level(responses)
        largest = self._largest_useful(responses)
        values: dict[int, float] = {}  # the criterion, by the number of steps from `first`
        first_fits: list[Floats] | None = None
        for step, direction in ((0, -1), (1, 1)):  # down from the first penalty, and then up
            starts = first_fits
            while len(values) < _MAX_PENALTIES:
                penalty = first * _GRID_RATIO**step
                pairs, nodes = self.evaluate(penalty, starts, _TUNING_TOLERANCE)
                values[step] = tail_mismatch(pairs.pvalue, self.p)
                starts = [node.coefficients for node in nodes]
                if step == 0:
                    first_fits = starts
                if direction > 0:
                    at_end = penalty >= largest
                else:
                    change = abs(values.get(step + 1, np.inf) - values[step])
                    stalled = change <= _STALLED_SHARE * values[step]
                    at_end = self._is_smallest_useful(nodes, penalty, stalled)
                del nodes  # frees their residuals before the next fit
                if at_end or values[step] > _MAX_CRITERION_RATIO * min(values.values()):
                    break
                step += direction
        steps = sorted(values)
        criterion = np.array([values[step] for step in steps])
        if len(steps) == _MAX_PENALTIES and np.argmin(criterion) in (0, len(steps) - 1):
            warn(
                "The criterion for the penalty is least at the end of its grid. Look at "
                f"fcmt.plot.criterion(network), and give {spell('penalty')} or use "
                f"{spell('method', 'robust')}.",
                ConvergenceWarning,
            )
        return first * _GRID_RATIO ** np.array(steps), criterion

    def evaluate(
        self, penalty: float, starts: list[Floats] | None, tolerance: float
    ) -> tuple[Pairs, list[Node]]:
        """Return the tests of all pairs at one penalty, and each variable's regressions.

        `starts` has each variable's group lasso coefficients at a nearby penalty, or is None to
        start from zero. `tolerance` is the relative duality gap at which the fits stop. `TOLERANCE`
        marks the final fits, and only those get all effect sizes. Pairs are tested in tiles, each
        between two ranges of variables. A step of `fit` and of `search`.
        """
        tasks = []
        for variables in _ranges(self.p, _NODES_PER_TASK):
            their_starts = None if starts is None else starts[variables.start : variables.stop]
            tasks.append((self.shared, variables, their_starts, penalty, tolerance))
        nodes: list[Node] = []
        for batch in self.scheduler.map(fit_nodes, tasks, "Fitting regressions"):
            if not nodes:  # the first batch tells how much all will need
                size = np.mean([node.residuals.nbytes for node in batch]) * self.p
                require_memory(2 * size, "This network", "A larger penalty needs less.")
            nodes += batch
        tiles = [
            (self.shared, a, b, _tile_residuals(nodes, a, b), _tile_residuals(nodes, b, a))
            for a, b in combinations_with_replacement(_ranges(self.p, _TILE_VARIABLES), 2)
        ]
        null = self.null._replace(effects=tolerance == TOLERANCE)
        tested = self.scheduler.map(partial(_test_tile, null), tiles, "Testing pairs")
        return Pairs.join(tested), nodes

    def _is_smallest_useful(self, nodes: list[Node], penalty: float, stalled: bool) -> bool:
        """Tell whether a penalty below this one would hardly change the fitted `nodes`.

        `nodes` has each variable's group lasso on the others at this `penalty`. The answer is yes
        in two cases. The penalty is under an eighth of the residuals' noise level, so the fits are
        all but least squares. Or the median fit has n - 1 regressors or more, which use up the n
        centred subjects, and the search has `stalled`: its last step moved `tail_mismatch`, the
        criterion that chooses the penalty, by at most 2%. This ends the downward part of `search`.
        """
        widths = np.diff(self.data.design.starts)  # how many regressors each variable offers
        saturated = np.median([widths[node.active].sum() for node in nodes]) >= self.n - 1
        noise = self._noise_level([node.residuals[0] for node in nodes])  # 0: on all others
        return penalty < _MIN_PENALTY_SHARE * noise or bool(saturated and stalled)

    def _noise_level(self, residuals: list[Floats]) -> float:
        """Return the typical norm of a useless group's gradient, which is the scale of the penalty.

        A group is one variable's regressors X_l, and it enters the lasso once its gradient ‖X_l' R‖
        passes the penalty. If it is unrelated to the residuals R, that is about
        √(group width × error variance). This takes the mean width, and the median over the p
        variables' `residuals` (components, n) of the variance summed over components. `search`
        starts and stops by it.
        """
        width = len(self.data.design.columns) / self.p
        return math.sqrt(width * np.median([np.vdot(r, r) for r in residuals]) / self.n)

    def _largest_useful(self, responses: list[Floats]) -> float:
        """Return the penalty from which on all coefficients of all `responses` are zero.

        It is the largest ‖X_l' Y_j‖ over l ≠ j, for the regressors X_l of variable l and the scores
        Y_j' = `responses[j]` (components, n). This ends the upward part of `search`.
        """
        design = self.data.design
        gradients = [design.norms(response @ design.columns.T) for response in responses]
        return float(np.max(np.array(gradients) * (1 - np.eye(self.p))))


def _ranges(count: int, size: int) -> list[range]:
    """Cut the numbers below `count` into consecutive ranges of at most `size`."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def fit_nodes(
    data: Regressions, nodes: range, starts: list[Floats] | None, penalty: float, tolerance: float
) -> list[Node]:
    """Regress each of the variables `nodes` on all others, and again without each that it uses.

    The fits are group lassos on the scores in `data`, with this `penalty`, to a relative duality
    gap of `tolerance`. Leaving out an unused variable would change nothing, so each result has the
    residuals for all of its variable's pairs. `starts` has, in the order of `nodes`, the
    coefficients (components, all regressors) to start from, or is None for zeros.

    Source: equation (20) of the paper. Slow twin: `naive.leave_two_out`.
    """
    fitted = []
    for j in nodes:
        design, response = data.design, data.response(j)
        start = starts[j - nodes.start] if starts else np.zeros((len(response), design.starts[-1]))
        # Excluding j, which is never a regressor anyway, gives the fit on all others.
        fits = [solve(design, response, j, np.array([j]), start, penalty, tolerance)]
        coefficients = fits[0].coefficients[0]
        active = np.flatnonzero(design.norms(coefficients))
        if len(active):
            fits.append(solve(design, response, j, active, coefficients, penalty, tolerance))
        residuals = np.concatenate([solution.residuals for solution in fits])
        fitted.append(Node(coefficients, active, residuals, max(solution.gap for solution in fits)))
    return fitted


_Residuals = dict[tuple[int, int], Floats]


def _tile_residuals(nodes: list[Node], rows: range, columns: range) -> _Residuals:
    """Return the residuals that the variables `rows` need for their tests against the `columns`.

    `nodes` has every variable's regressions, and a task is sent only this part of them. The key
    (j, j) is for j's regression on all others. The key (j, k) is for the one without k, and is
    there only if j uses k. Each value has the shape (leading components of j, n).
    """
    return {
        (j, k): residual
        for j in rows
        for k, residual in zip([j, *nodes[j].active.tolist()], nodes[j].residuals, strict=True)
        if k == j or k in columns
    }


def _test_tile(
    null: Null, data: Regressions, rows: range, columns: range, left: _Residuals, right: _Residuals
) -> Pairs:
    """Test the residuals of all pairs j < k with j in `rows` and k in `columns`.

    `left` and `right` are the `_tile_residuals` of the two ranges: under (j, k) the residuals of j
    without k, if j uses k, and under (j, j) those on all others. `data` has the components that
    were not fitted. A pair in which neither variable uses the other needs only the fits on all
    others, so all such pairs are tested together under the `null`, and the rest one by one. A task
    of `_PenaltyPath.evaluate`.
    """
    residuals = left | right

    def residual(j: int, k: int) -> Floats:
        """Return the residual scores (n, rank) of j, in the regression that leaves out k."""
        return data.all_scores(j, residuals.get((j, k), residuals[j, j]))

    pairs = [(j, k) for j in rows for k in columns if j < k]
    refitted = [(j, k) for j, k in pairs if (j, k) in residuals or (k, j) in residuals]
    tables = [evaluate_matched(refitted, lambda j, k: (residual(j, k), residual(k, j)), null)]
    if plain := sorted(set(pairs) - set(refitted)):
        j, k = np.array(plain).T
        a = b = Block.of_scores(np.array([residual(node, node) for node in rows]))
        if columns != rows:
            b = Block.of_scores(np.array([residual(node, node) for node in columns]))
        tested = evaluate_pairs(a, b, j - rows.start, k - columns.start, null)
        tables.append(tested._replace(j=j, k=k))
    return Pairs.join(tables)
