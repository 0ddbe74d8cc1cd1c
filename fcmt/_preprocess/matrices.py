"""The checks of connectivity matrices that are ready."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions, Reals
from .._base.checks import listing
from .._base.spelling import either, spell
from .._base.warnings import (
    ConstantVariableWarning,
    DataWarning,
    DependentSubjectsWarning,
    FlatCurveWarning,
    and_omit,
    warn,
)
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.health.findings import row_names
from .._data.study import Study
from .base import Accepted, Preprocessing
from .values import same_rows

_FEWEST_VALUES = 10  # that differ, before a copy cannot be chance
_MANY_ENTRIES, _NEAR_ZERO = 2000, 0.01  # correlations this many and this small have some below it


@dataclass(frozen=True, eq=False)
class Matrices(Preprocessing):
    """Each variable's "curve" is its row of a subject's matrix, in which NaN is absent."""

    correlations: bool = True

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        values, p = curves.values, len(curves.names)
        low, high, has_gaps = ranges(values, range(len(values)))
        absent = _absent(curves, omit) if has_gaps else np.zeros(p, int)
        copies = [" = ".join(row_names(curves, rows)) for rows in _copies(values)]
        if copies:
            warn(
                f"Some subjects' matrices are copies of others: {listing(copies)}. A copy is not "
                "independent, and makes p-values too small. Keep one of each, with "
                f"{either('select(subjects=)', '--only-subjects')}.",
                DependentSubjectsWarning,
            )
        varies = high > low
        columns = np.flatnonzero(varies.any(axis=1))
        if self.correlations and p > 2 and (dead := _all_zero(values, columns)):
            warn(
                f"Variable {curves.names[dead[0][1]]!r} of subject "
                f"{row_names(curves, [dead[0][0]])[0]!r} has no correlation but 0"
                + f", and so have {len(dead) - 1} more" * (len(dead) > 1)
                + f". If they were not measured, set them to NaN{and_omit()}.",
                FlatCurveWarning,
            )
        if constant := (len(columns) * (len(columns) - 1) - np.count_nonzero(varies)) // 2:
            warn(
                f"{constant} of the pairs have the same entry in every matrix, and cannot be "
                f"tested. Their p-values are NaN; choose the others with {spell('pairs')} to "
                "confirm that.",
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
                "Compare them with a baseline or a control group, by "
                f"{either('fcmt.difference_network', 'fcmt difference')}.",
                DataWarning,
            )

    def usable_rows(self, study: Study) -> Positions:
        return np.arange(len(study.names))

    def alike(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        held = ~np.isnan(a.values[a.positions, a.columns[j, None], b.variables[k, None]])
        for group in same_rows(held):
            yield group, held[group[0]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        def side(block: Block, first: Positions, second: Positions) -> Block:
            entries = block.values[block.positions[rows.T], first, second][:, :, None]
            values = np.broadcast_to(entries, (*rows.T.shape, len(j)))  # only its diagonal is read
            return Block(values, np.ones(len(j)), np.arange(len(j)))

        return side(a, a.columns[j], b.variables[k]), side(b, b.columns[k], a.variables[j])


def ranges(values: Reals, rows: Iterable[int]) -> tuple[Floats, Floats, bool]:
    """Return each pair's lowest and highest entry, and whether any is NaN. Diagonals get zero."""
    kind, shape = np.result_type(values.dtype, np.float32), values.shape[1:]
    low, high, marked = (np.full(shape, start, kind) for start in (np.inf, -np.inf, 0))
    for row in rows:
        np.fmin(low, values[row], out=low)
        np.fmax(high, values[row], out=high)
        np.maximum(marked, values[row], out=marked)  # which keeps NaN
    for matrix in (low, high, marked):
        np.fill_diagonal(matrix, 0)
    return low.astype(float), high.astype(float), bool(np.isnan(marked).any())


def _off_diagonal(matrix: Reals) -> Floats:
    result = np.array(matrix, float)
    np.fill_diagonal(result, 0)
    return result


def _absent(curves: Curves, omit: bool) -> Ints:
    """Count for each variable the matrices that lack any of its pairs, among those they have."""
    p = len(curves.names)
    absent = np.zeros(p, int)
    for i, matrix in enumerate(curves.values):
        if (gaps := np.isnan(_off_diagonal(matrix))).any():
            if not omit:
                raise _missing(curves, i, *np.argwhere(gaps)[0])
            whole = gaps.sum(axis=1) == p - 1
            absent += whole | gaps[:, ~whole].any(axis=1)
    return absent


def _copies(values: Reals) -> Iterator[list[int]]:
    """Yield each row that repeats an earlier one, after that one."""
    first = defaultdict[bytes, list[int]](list)  # by their entries beside the diagonal
    for i, matrix in enumerate(values):
        first[matrix.diagonal(1).tobytes()].append(i)
    for rows in (rows for rows in first.values() if len(rows) > 1):
        seen: dict[int, int] = {}
        for i in rows:
            before = seen.setdefault(hash((matrix := _off_diagonal(values[i])).tobytes()), i)
            if before != i and len(np.unique(matrix)) >= _FEWEST_VALUES:
                yield [before, i]


def _all_zero(values: Reals, columns: Positions) -> list[tuple[int, int]]:
    """Return the (row, variable) that have no entry but zero, among some variables."""
    beside = values[:, columns, columns - 1]
    found = [(int(i), int(columns[at])) for i, at in np.argwhere(beside == 0)]
    return [(i, j) for i, j in found if not np.delete(values[i, j], j).any()]


def _missing(curves: Curves, i: int, j: int, k: int) -> ValueError:
    return ValueError(
        f"The matrix of subject {row_names(curves, [i])[0]!r} holds NaN for {curves.names[j]!r} "
        f"and {curves.names[k]!r}. Pass {spell('nan_policy', 'omit')} to test each pair on those "
        "who have it."
    )
