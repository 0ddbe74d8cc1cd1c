"""The connectivity matrices that a caller passes as `Connectomes`, as the measure."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.aliases import Floats
from .._data.blocks import Block
from .._data.comparison import cells
from .._data.curves import Curves
from .._data.study import Study
from .._preprocess.matrices import ranges
from .._preprocess.runs import Runs
from .._preprocess.unit_curves import Values, fisher
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint
from .matrices import SubjectMatrices
from .measure import Measure, redescribed


@dataclass(frozen=True, eq=False)
class Ready(SubjectMatrices):
    """The measure of a given matrix for each run. Correlations are tested as Fisher's z."""

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple[Measure, Block]:
        """Return the measure to test, and a block with one p × p connectivity matrix a cell.

        A cell is a person, or one person's condition, and `block` has a matrix for each of its
        runs. Correlations are tested as Fisher's z, and other entries over the largest of all. If
        those are all non-negative, such as counts, they are marked as skewed, and so get the
        permutation tail.

        The matrices are copied only if runs must be averaged, or if pairs that are equal in all
        matrices must be set to NaN, which leaves them untested.

        Source: docs/method.md, "The permutation tail".
        Slow twin: tests/_measures/test_ready.py::test_own_matrices_give_the_tests_of_the_curves.
        """
        assert study is not None
        runs, p = Runs(cells(study).owner), len(curves.names)
        correlations = self.preprocessing.correlations
        low, high, _ = ranges(block.values, block.positions.tolist())
        constant = ~(high > low)  # as the diagonal always is
        unsigned = not correlations and bool((low[~constant] >= 0).all())
        measure = redescribed(self, fisher=correlations, skewed=unsigned)
        largest = 1 if correlations else np.maximum(high, -low).max(where=~constant, initial=0)
        if runs.n == block.n and np.count_nonzero(constant) == p:
            tested = fisher_z if correlations else partial(_scaled, largest)
            return replace(measure, storage=self.storage._replace(tested=tested)), block

        require_memory(4 * runs.n * p * p, "A copy of these matrices", "Use fewer variables.")
        values, above = np.empty((runs.n, p, p), np.float32), ~np.tri(p, dtype=bool)
        divisor = np.where(above, largest or 1, 1)
        for target, rows in zip(values, np.split(runs.order, runs.starts[1:-1]), strict=True):
            checkpoint()
            entries = np.array(block.values[block.positions[rows]], float)
            # `Storage` has the tested values above the diagonal, and the entries themselves below.
            entries = np.where(
                above, fisher(entries) if correlations else entries, entries.swapaxes(1, 2)
            )
            target[:] = _mean_of_runs(np.where(constant, np.nan, entries)) / divisor
        return measure, Block(values, np.ones(p), block.columns, rows=runs.owner.astype(np.intp))


def fisher_z(entries: Values) -> Values:
    """Return Fisher's z of correlations of any shape, in float32."""
    return fisher(entries.astype(np.float32, copy=False))


def _scaled(largest: float, entries: Values) -> Values:
    """Return entries over the `largest` of all, so that any unit fits in float32."""
    return (entries / largest).astype(np.float32)


def _mean_of_runs(runs: Floats) -> Floats:
    """Return the mean (p, p) of matrices (run, p, p) without their NaN; NaN where all have one."""
    if len(runs) == 1:
        return runs[0]
    counts = np.count_nonzero(~np.isnan(runs), axis=0)
    return np.nansum(runs, axis=0) / np.where(counts, counts, np.nan)
