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
_STEP_WORK = 2e9  # multiply-adds between two chances to be interrupted
_ROUGH = 1e-2  # the tolerance while the working set is still growing


class Design(NamedTuple):
    """Groups of columns, each orthonormal."""

    columns: Floats
    """X transposed: shape (total width, n)."""
    starts: Positions
    """Group g is ``columns[starts[g]:starts[g + 1]]``."""

    def group(self, g: int) -> slice:
        return slice(self.starts[g], self.starts[g + 1])

    def norms(self, transposed: Floats) -> Floats:
        """Return the norm of each group in matrices of shape (..., responses, total width)."""
        squares = np.einsum("...rc,...rc->...c", transposed, transposed)
        return np.sqrt(np.add.reduceat(squares, self.starts[:-1], axis=-1))

    def subset(self, groups: Positions) -> tuple["Design", Positions]:
        """Return the design of some groups, and the positions of its columns in this one."""
        sizes = self.starts[groups + 1] - self.starts[groups]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.arange(starts[-1]) + np.repeat(self.starts[groups] - starts[:-1], sizes)
        return Design(self.columns[rows], starts), rows


class Solution(NamedTuple):
    """The solutions of several problems, along the first axis. Matrices are transposed."""

    coefficients: Floats
    residuals: Floats
    gap: float
    """The largest duality gap, as a share of its objective, which makes it free of units."""


def solve(
    design: Design,
    response: Floats,
    own: int,
    excluded: Positions,
    start: Floats,
    penalty: float,
    tolerance: float,
) -> Solution:
    """Regress `response` (responses, n) on all groups but `own` and, in turn, each of `excluded`.

    Every problem starts from the coefficients `start`. They share one working set, which grows
    until no group outside it violates the optimality conditions.
    """
    count = len(excluded)
    coefficients = np.repeat(start[None], count, axis=0)
    residuals = np.repeat((response - start @ design.columns)[None], count, axis=0)
    working = design.norms(start) > 0
    gaps, sweeps = np.full(count, np.inf if working.any() else 0.0), np.zeros(count, int)
    aim, most = max(tolerance, _ROUGH), _SWEEPS_PER_DIGIT * -math.log10(tolerance)
    while True:
        correlations = residuals.reshape(-1, residuals.shape[2]) @ design.columns.T
        pull = design.norms(correlations.reshape(coefficients.shape))
        pull[:, working] = pull[:, own] = pull[np.arange(count), excluded] = 0
        violated = (pull > penalty).any(axis=1)
        if violated.any():
            strongest = np.argsort(-pull.max(axis=0))[: max(8, int(working.sum()))]
            working[strongest[pull.max(axis=0)[strongest] > penalty]] = True
        else:
            aim = tolerance
        todo = np.flatnonzero(violated | ((gaps > aim) & (sweeps < most)))
        if not len(todo):
            return Solution(coefficients, residuals, float(gaps.max()))

        groups = np.flatnonzero(working)
        small, rows = design.subset(groups)
        width, n = small.columns.shape
        gram = small.columns @ small.columns.T if width < 2 * n else None
        local = np.where(working[excluded], np.searchsorted(groups, excluded), -1)
        sweep_work = width * min(width, 2 * n) * len(response)
        budget = int(np.clip(_STEP_WORK / sweep_work, 30, most))
        step = max(1, int(_STEP_WORK / (sweep_work * budget)))
        for batch in np.split(todo, np.arange(step, len(todo), step)):
            checkpoint()
            b = np.ascontiguousarray(coefficients[batch][:, :, rows])
            gaps[batch] = descend(
                small.columns, gram, response, small.starts, local[batch], b, penalty, aim, budget
            )
            sweeps[batch] += budget * (gaps[batch] > aim)
            coefficients[np.ix_(batch, np.arange(len(response)), rows)] = b
            residuals[batch] = response - b @ small.columns
