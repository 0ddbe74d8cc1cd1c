"""The caller's own connectivity matrices as the product."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.aliases import Floats, Positions, Singles
from .._base.checks import listing
from .._base.warnings import (
    ConstantVariableWarning,
    DataWarning,
    DependentSubjectsWarning,
    FlatCurveWarning,
    warn,
)
from .._data.comparison import cells
from .._data.curves import Curves
from .._data.health import row_names
from .._data.study import Study
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint
from .matrices import SubjectMatrices
from .numbers import fisher
from .product import Accepted, Product
from .runs import Runs
from .variable_block import Block

_FEWEST_VALUES = 10  # that differ, before a copy cannot be chance
_MANY_ENTRIES, _NEAR_ZERO = 2000, 0.01  # correlations this many and this small have some below it


@dataclass(frozen=True, eq=False)
class Ready(SubjectMatrices):
    """Each variable's "curve" is its row of the matrix. One person's runs are averaged."""

    figures = ()
    between = False

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        p = len(curves.names)
        absent, dead = np.zeros(p, int), list[tuple[int, int]]()
        low, high = np.full((p, p), np.inf), np.full((p, p), -np.inf)
        first: dict[int, int] = {}
        copies = []
        for i, raw in enumerate(curves.values):
            own = np.array(raw, float)
            np.fill_diagonal(own, 0)
            if (gaps := np.isnan(own)).any():
                if not omit:
                    raise _missing(curves, i, *np.argwhere(gaps)[0])
                whole = gaps.sum(axis=1) == p - 1
                absent += whole | gaps[:, ~whole].any(axis=1)
            low, high = np.fmin(low, own), np.fmax(high, own)
            dead += [(i, j) for j in np.flatnonzero((own == 0).all(axis=1)).tolist()]
            before = first.setdefault(hash(own.tobytes()), i)
            if before != i and len(np.unique(own)) >= _FEWEST_VALUES:
                copies.append(" = ".join(row_names(curves, [before, i])))
        if copies:
            warn(
                f"Some subjects' matrices are copies of others: {listing(copies)}. A copy is not "
                "independent, and makes p-values too small. Keep one of each, with "
                "select(subjects=).",
                DependentSubjectsWarning,
            )
        varies = high > low
        columns = np.flatnonzero(varies.any(axis=1))
        if self.correlations and p > 2 and (dead := [own for own in dead if varies[own[1]].any()]):
            warn(
                f"Variable {curves.names[dead[0][1]]!r} of subject "
                f"{row_names(curves, [dead[0][0]])[0]!r} has no correlation but 0, and so have "
                f"{len(dead) - 1} more. If they were not measured, set them to NaN and pass "
                "nan_policy='omit'.",
                FlatCurveWarning,
            )
        if constant := (len(columns) * (len(columns) - 1) - np.count_nonzero(varies)) // 2:
            warn(
                f"{constant} of the pairs have the same entry in every matrix, and cannot be "
                "tested. Their p-values are NaN; choose the others with pairs= to confirm that.",
                ConstantVariableWarning,
            )
        if study is not None and not study.compares and varies.any():
            self._warn_if_unsigned(low[varies], len(curves.values))
        return Accepted(Block(curves.values, np.ones(p), columns), absent=absent)

    def _warn_if_unsigned(self, lowest: Floats, n: int) -> None:
        plain = lowest.min() < _NEAR_ZERO and n * len(lowest) > 2 * _MANY_ENTRIES
        if lowest.min() >= 0 and (plain or not self.correlations):
            warn(
                "No entry of these matrices is negative, as with coherence or counts. Their mean "
                "is then above zero even without a connection, so every pair becomes an edge. "
                "Compare them with a baseline or a control group, by fcmt.difference_network.",
                DataWarning,
            )

    def usable_rows(self, study: Study) -> Positions:
        return np.arange(len(study.names))

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple[Product, Block]:
        assert study is not None
        runs, p = Runs(cells(study).owner), len(curves.names)
        require_memory(4 * runs.n * p * p, "A copy of these matrices", "Use fewer variables.")
        values, above = np.empty((runs.n, p, p), np.float32), ~np.tri(p, dtype=bool)
        low, high = np.full((p, p), np.inf), np.full((p, p), -np.inf)
        for row in block.positions.tolist():
            low, high = np.fmin(low, block.values[row]), np.fmax(high, block.values[row])
        constant = ~(high > low) | np.eye(p, dtype=bool)
        largest = 1 if self.correlations else np.maximum(high, -low).max(where=~constant, initial=0)
        size = np.where(above, largest or 1, 1)
        for target, rows in zip(values, np.split(runs.order, runs.starts[1:-1]), strict=True):
            checkpoint()
            own = np.array(block.values[block.positions[rows]], float)
            if self.correlations:
                own = np.where(above, fisher(own), own)
            target[:] = _mean(np.where(constant, np.nan, own)) / size
        unsigned = not self.correlations and bool((low[~constant] >= 0).all())
        made = Block(values, np.ones(p), block.columns, rows=runs.owner.astype(np.intp))
        return replace(self, skewed=unsigned), made


def _mean(runs: Floats) -> Floats | Singles:
    if len(runs) == 1:
        return runs[0]
    counts = np.count_nonzero(~np.isnan(runs), axis=0)
    return np.nansum(runs, axis=0) / np.where(counts, counts, np.nan)


def _missing(curves: Curves, i: int, j: int, k: int) -> ValueError:
    return ValueError(
        f"The matrix of subject {row_names(curves, [i])[0]!r} holds NaN for {curves.names[j]!r} "
        f"and {curves.names[k]!r}. Pass nan_policy='omit' to test each pair on those who have it."
    )
