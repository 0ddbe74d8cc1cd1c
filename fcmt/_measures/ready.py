"""The caller's own connectivity matrices as the measure."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.aliases import Floats, Singles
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
    """One person's runs are averaged."""

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple[Measure, Block]:
        assert study is not None
        runs, p = Runs(cells(study).owner), len(curves.names)
        correlations = self.preprocessing.correlations
        low, high, _ = ranges(block.values, block.positions.tolist())
        constant = ~(high > low)
        unsigned = not correlations and bool((low[~constant] >= 0).all())
        measure = redescribed(self, fisher=correlations, skewed=unsigned)
        largest = 1 if correlations else np.maximum(high, -low).max(where=~constant, initial=0)
        if runs.n == block.n and np.count_nonzero(constant) == p:  # they serve as they are
            tested = fisher_z if correlations else partial(_scaled, largest)
            return replace(measure, storage=self.storage._replace(tested=tested)), block
        require_memory(4 * runs.n * p * p, "A copy of these matrices", "Use fewer variables.")
        values, above = np.empty((runs.n, p, p), np.float32), ~np.tri(p, dtype=bool)
        size = np.where(above, largest or 1, 1)
        for target, rows in zip(values, np.split(runs.order, runs.starts[1:-1]), strict=True):
            checkpoint()
            entries = np.array(block.values[block.positions[rows]], float)
            entries = np.where(
                above, fisher(entries) if correlations else entries, entries.swapaxes(1, 2)
            )
            target[:] = _mean(np.where(constant, np.nan, entries)) / size
        made = Block(values, np.ones(p), block.columns, rows=runs.owner.astype(np.intp))
        return measure, made


def fisher_z(entries: Values) -> Values:
    return fisher(entries.astype(np.float32, copy=False))


def _scaled(unit: float, entries: Values) -> Values:
    return (entries / unit).astype(np.float32)


def _mean(runs: Floats) -> Floats | Singles:
    if len(runs) == 1:
        return runs[0]
    counts = np.count_nonzero(~np.isnan(runs), axis=0)
    return np.nansum(runs, axis=0) / np.where(counts, counts, np.nan)
