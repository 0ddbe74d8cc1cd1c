"""The paper's graphical procedure: FPCA, leave-two-out group lasso, and the choice of τ."""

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

_TUNING_TOLERANCE = 1e-3
_NODES_PER_TASK = 4
_TILE = 64
_RATIO = math.sqrt(2)  # between neighbours on the grid of penalties
_MOST_PENALTIES = 40
_CLEARLY_WORSE = 1.1  # a criterion this many times the best ends the search on that side


class Regressions(NamedTuple):
    """The data of all the regressions."""

    scores: Floats
    """Shape (p, n, rank): all components, in one unit for all variables."""
    design: Design
    """The leading components of each variable, scaled to unit length."""

    @staticmethod
    def of(scores: Floats, counts: Ints) -> "Regressions":
        columns = scores.transpose(0, 2, 1)[np.arange(scores.shape[2]) < counts[:, None]]
        columns /= np.linalg.norm(columns, axis=1, keepdims=True)
        return Regressions(scores, Design(columns, np.append(0, np.cumsum(counts))))

    def response(self, j: int) -> Floats:
        count = self.design.starts[j + 1] - self.design.starts[j]
        return np.ascontiguousarray(self.scores[j, :, :count].T)

    def complete(self, j: int, leading: Floats) -> Floats:
        """Return a residual's scores (n, rank): the fit changes only the `leading` components."""
        return np.concatenate([leading.T, self.scores[j, :, len(leading) :]], axis=1)

    def leave_out(self, j: int, k: int, penalty: float) -> Floats:
        """Return the coefficients of j on all variables but j and k, fitted from nothing."""
        response = self.response(j)
        start = np.zeros((len(response), len(self.design.columns)))
        fit = solve(self.design, response, j, np.array([k]), start, penalty, TOLERANCE)
        return fit.coefficients[0]


class Node(NamedTuple):
    """One variable's regression on all others, and again without each of those that it uses.

    Leaving out a variable that is not used changes nothing, so these are all p - 1 regressions.
    """

    coefficients: Floats
    active: Positions
    residuals: Floats
    """Shape (1 + active, leading components, n): with everything, then without each."""
    gap: float


class Fit(NamedTuple):
    pairs: Pairs
    penalty: float
    penalties: Floats | None
    criterion: Floats | None
    nodes: list[Node]


def fit(scheduler: Scheduler, data: Regressions, penalty: float | None, null: Null) -> Fit:
    """Test every pair at the given penalty, or at the one that the paper's criterion chooses."""
    path = _Path(scheduler, data, null)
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


def correlations(data: Regressions, vectors: Floats, fitted: Fit) -> Floats:
    """Return the correlation at equal times of each tested pair's residuals."""

    def curves(j: int, k: int) -> Floats:
        node = fitted.nodes[j]
        row = 1 + int(np.searchsorted(node.active, k)) if k in node.active else 0
        return data.complete(j, node.residuals[row]) @ vectors[j].T

    p, first = len(vectors), np.zeros(1, np.intp)
    whole = np.array([curves(j, j) for j in range(p)])
    matrix = cosines(whole, whole, *np.indices((p, p)).reshape(2, -1)).reshape(p, p)
    own = {(min(a, b), max(a, b)) for a in range(p) for b in fitted.nodes[a].active.tolist()}
    for j, k in own:
        matrix[j, k] = cosines(curves(j, k)[None], curves(k, j)[None], first, first)[0]
    return matrix[fitted.pairs.j, fitted.pairs.k].clip(-1, 1)


def tail_mismatch(pvalues: Floats, p: int) -> float:
    """Return the paper's criterion: how far ten tail counts lie from those of uniform p-values."""
    levels = np.arange(1, 11) / 10 * ndtr(-math.sqrt(math.log(p)))
    counts = np.searchsorted(np.sort(pvalues), levels, side="right")
    return float(np.sum((counts / (max(len(pvalues), 1) * levels) - 1) ** 2))


class _Path:
    def __init__(self, scheduler: Scheduler, data: Regressions, null: Null) -> None:
        self.scheduler, self.data, self.null = scheduler, data, null
        self.p, self.n, _ = data.scores.shape
        self.shared = scheduler.share(data)

    def search(self) -> tuple[Floats, Floats]:
        """Extend a geometric grid, down and up, until the criterion's minimum is interior."""
        responses = [self.data.response(j) for j in range(self.p)]
        first = self._noise_level(responses)
        useless = self._largest_useful(responses)
        values: dict[int, float] = {}
        middle: list[Floats] | None = None
        for direction in (-1, 1):
            step, starts = max(direction, 0), middle
            while len(values) < _MOST_PENALTIES:
                penalty = first * _RATIO**step
                pairs, nodes = self.evaluate(penalty, starts, _TUNING_TOLERANCE)
                values[step] = tail_mismatch(pairs.pvalue, self.p)
                starts = [node.coefficients for node in nodes]
                middle = middle or starts
                stalled = abs(values.get(step + 1, np.inf) - values[step]) <= 0.02 * values[step]
                at_end = (
                    penalty >= useless if direction > 0 else self._spent(nodes, penalty, stalled)
                )
                del nodes
                if at_end or values[step] > _CLEARLY_WORSE * min(values.values()):
                    break
                step += direction
        steps = sorted(values)
        criterion = np.array([values[step] for step in steps])
        if len(steps) == _MOST_PENALTIES and np.argmin(criterion) in (0, len(steps) - 1):
            warn(
                "The criterion for the penalty is least at the end of its grid. Look at "
                f"fcmt.plot.criterion(network), and give {spell('penalty')} or use "
                f"{spell('method', 'robust')}.",
                ConvergenceWarning,
            )
        return first * _RATIO ** np.array(steps), criterion

    def evaluate(
        self, penalty: float, starts: list[Floats] | None, tolerance: float
    ) -> tuple[Pairs, list[Node]]:
        tasks = [
            (self.shared, batch, starts and starts[batch.start : batch.stop], penalty, tolerance)
            for batch in _ranges(self.p, _NODES_PER_TASK)
        ]
        nodes: list[Node] = []
        for batch in self.scheduler.map(fit_nodes, tasks, "Fitting regressions"):
            if not nodes:
                size = np.mean([node.residuals.nbytes for node in batch]) * self.p
                require_memory(2 * size, "This network", "A larger penalty needs less.")
            nodes += batch
        tiles = [
            (self.shared, a, b, _pieces(nodes, a, b), _pieces(nodes, b, a))
            for a, b in combinations_with_replacement(_ranges(self.p, _TILE), 2)
        ]
        null = self.null._replace(effects=tolerance == TOLERANCE)
        tested = self.scheduler.map(partial(_test_tile, null), tiles, "Testing pairs")
        return Pairs.join(tested), nodes

    def _spent(self, nodes: list[Node], penalty: float, stalled: bool) -> bool:
        """Tell whether the fits are all but least squares, or all but interpolate."""
        widths = np.diff(self.data.design.starts)
        saturated = np.median([widths[node.active].sum() for node in nodes]) >= self.n - 1
        noise = self._noise_level([node.residuals[0] for node in nodes])
        return penalty < noise / 8 or bool(saturated and stalled)

    def _noise_level(self, residuals: list[Floats]) -> float:
        """Return the typical pull of a useless group on such residuals."""
        width = len(self.data.design.columns) / self.p
        return math.sqrt(width * np.median([np.vdot(r, r) for r in residuals]) / self.n)

    def _largest_useful(self, responses: list[Floats]) -> float:
        design = self.data.design
        pulls = [design.norms(response @ design.columns.T) for response in responses]
        return float(np.max(np.array(pulls) * (1 - np.eye(self.p))))


def _ranges(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def fit_nodes(
    data: Regressions, nodes: range, starts: list[Floats] | None, penalty: float, tolerance: float
) -> list[Node]:
    fitted = []
    for j in nodes:
        design, response = data.design, data.response(j)
        start = starts[j - nodes.start] if starts else np.zeros((len(response), design.starts[-1]))
        fits = [solve(design, response, j, np.array([j]), start, penalty, tolerance)]
        coefficients = fits[0].coefficients[0]
        if len(active := np.flatnonzero(design.norms(coefficients))):
            fits.append(solve(design, response, j, active, coefficients, penalty, tolerance))
        residuals = np.concatenate([each.residuals for each in fits])
        fitted.append(Node(coefficients, active, residuals, max(each.gap for each in fits)))
    return fitted


_Pieces = dict[tuple[int, int], Floats]


def _pieces(nodes: list[Node], rows: range, columns: range) -> _Pieces:
    """Return the residuals that a tile needs, by (variable, left out); (j, j) leaves none out."""
    return {
        (j, k): residual
        for j in rows
        for k, residual in zip([j, *nodes[j].active.tolist()], nodes[j].residuals, strict=True)
        if k == j or k in columns
    }


def _test_tile(
    null: Null, data: Regressions, rows: range, columns: range, left: _Pieces, right: _Pieces
) -> Pairs:
    pieces = left | right

    def residual(j: int, k: int) -> Floats:
        return data.complete(j, pieces.get((j, k), pieces[j, j]))

    pairs = [(j, k) for j in rows for k in columns if j < k]
    own = [pair for pair in pairs if pair in pieces or pair[::-1] in pieces]
    tables = [evaluate_matched(own, lambda j, k: (residual(j, k), residual(k, j)), null)]
    if plain := sorted(set(pairs) - set(own)):
        j, k = np.array(plain).T
        a = b = Block.of_scores(np.array([residual(node, node) for node in rows]))
        if columns != rows:
            b = Block.of_scores(np.array([residual(node, node) for node in columns]))
        tables.append(
            evaluate_pairs(a, b, j - rows.start, k - columns.start, null)._replace(j=j, k=k)
        )
    return Pairs.join(tables)
