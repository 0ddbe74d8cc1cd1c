"""The standardised group lasso with a multi-column response, on working sets.

With each group of X orthonormal, the paper's penalty ‖V_l Ψ_l‖ is the plain norm ‖B_l‖.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .._kernels.regression.group_lasso import descend
from .._run.tasks import checkpoint

_SWEEPS_PER_DIGIT = 150  # of accuracy, before a problem is given up
_WORK_PER_CALL = 2e9  # multiply-adds between two chances to be interrupted
_MIN_SWEEPS_PER_CALL = 30  # of the kernel, however large the problem
_MIN_NEW_GROUPS = 8  # a working set may double in one round, or gain so many
_ROUGH_GAP = 1e-2  # the duality gap that suffices while the working set is still growing


class Design(NamedTuple):
    """The regressors X of a group lasso: groups of columns, each group orthonormal.

    A group is one variable's leading principal components, and the total width is the number of
    columns in all groups. No group may be empty.
    """

    columns: Floats
    """X transposed: shape (total width, n)."""
    starts: Positions
    """Group g is ``columns[starts[g]:starts[g + 1]]``."""

    def norms(self, transposed: Floats) -> Floats:
        """Return the norm of each group in matrices of shape (..., responses, total width).

        The matrices are `transposed` coefficients B' or gradients, with a column for each
        regressor. The result (..., group) has the Frobenius norm of each group's columns, which is
        what the lasso penalises.
        """
        squares = np.einsum("...rc,...rc->...c", transposed, transposed)
        return np.sqrt(np.add.reduceat(squares, self.starts[:-1], axis=-1))

    def subset(self, groups: Positions) -> tuple["Design", Positions]:
        """Return the design of some groups, and the positions of its columns in this one.

        `groups` (m,) numbers them. The positions are rows of `columns`, in the new design's order.
        """
        sizes = self.starts[groups + 1] - self.starts[groups]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.arange(starts[-1]) + np.repeat(self.starts[groups] - starts[:-1], sizes)
        return Design(self.columns[rows], starts), rows


class Solution(NamedTuple):
    """The solutions of several problems that share a response and a design.

    Each problem leaves out another group. The second axis runs over the columns of the response.
    """

    coefficients: Floats
    """Shape (problem, response, total width)."""
    residuals: Floats
    """Shape (problem, response, n)."""
    gap: float
    """The largest duality gap, as a share of its objective, which makes it free of units."""


def solve(
    design: Design,
    response: Floats,
    j: int,
    excluded: Positions,
    start: Floats,
    penalty: float,
    tolerance: float,
) -> Solution:
    """Minimise ½ ‖Y - XB‖² + penalty Σ_l ‖B_l‖ once for each group in `excluded` (problem,).

    X is the `design`, whose group l has the orthonormal components of variable l; B_l are its
    coefficients, and all norms are Frobenius's. Y has the scores of variable j. There is no
    intercept, so both must be centred. Each problem holds its excluded group of B at zero, and
    group j too. Y' is `response` (responses, n), and B' starts at `start` (responses, total width),
    which must be zero in group j.

    The problems share one working set, the groups that may be nonzero. It grows until no group
    outside it violates the optimality conditions. They stop at a relative duality gap of
    `tolerance`, or else after a limit of sweeps, which shows in the result's `gap`.

    Source: equation (20) of the paper; docs/method.md, "The published method".
    Slow twin: `naive.group_lasso`.
    """
    count = len(excluded)
    coefficients = np.repeat(start[None], count, axis=0)
    residuals = np.repeat((response - start @ design.columns)[None], count, axis=0)
    working = design.norms(start) > 0
    gaps = np.full(count, np.inf if working.any() else 0.0)
    sweeps = np.zeros(count, int)
    max_sweeps = _SWEEPS_PER_DIGIT * -math.log10(tolerance)
    aim = max(tolerance, _ROUGH_GAP)
    while True:
        # A group at zero is optimal if the norm of its gradient is at most the penalty.
        products = residuals.reshape(-1, residuals.shape[2]) @ design.columns.T
        gradient = design.norms(products.reshape(coefficients.shape))
        gradient[:, working] = gradient[:, j] = gradient[np.arange(count), excluded] = 0
        violated = (gradient > penalty).any(axis=1)
        if violated.any():
            largest = gradient.max(axis=0)
            strongest = np.argsort(-largest)[: max(_MIN_NEW_GROUPS, int(working.sum()))]
            working[strongest[largest[strongest] > penalty]] = True
        else:
            aim = tolerance
        todo = np.flatnonzero(violated | ((gaps > aim) & (sweeps < max_sweeps)))
        if not len(todo):
            return Solution(coefficients, residuals, float(gaps.max()))

        # Descend within the working set, a few problems at a time.
        groups = np.flatnonzero(working)
        small, rows = design.subset(groups)
        width, n = small.columns.shape
        # X'X makes a sweep cheaper unless X is wide; without it, sweeps update the residuals.
        gram = small.columns @ small.columns.T if width < 2 * n else None
        # Each problem's excluded group within the working set, or -1 if it lies outside.
        skipped = np.where(working[excluded], np.searchsorted(groups, excluded), -1)
        sweep_work = width * min(width, 2 * n) * len(response)
        budget = int(np.clip(_WORK_PER_CALL / sweep_work, _MIN_SWEEPS_PER_CALL, max_sweeps))
        batch_size = max(1, int(_WORK_PER_CALL / (sweep_work * budget)))
        for batch in np.split(todo, np.arange(batch_size, len(todo), batch_size)):
            checkpoint()
            b = np.ascontiguousarray(coefficients[batch][:, :, rows])
            gaps[batch] = descend(
                small.columns, gram, response, small.starts, skipped[batch], b, penalty, aim, budget
            )
            sweeps[batch] += budget * (gaps[batch] > aim)
            coefficients[np.ix_(batch, np.arange(len(response)), rows)] = b
            residuals[batch] = response - b @ small.columns
