"""The checks of connectivity matrices that exist already, as an array (row, p, p)."""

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

_MIN_DISTINCT_ENTRIES = 10  # of a matrix, before its copy cannot be chance
# Among more correlations than this, of which some come this near to zero, some would be negative.
_MIN_ENTRIES_FOR_UNSIGNED = 2000
_NEAR_ZERO_CORRELATION = 0.01


@dataclass(frozen=True, eq=False)
class Matrices(Preprocessing):
    """The preprocessing of matrices. A variable's "curve" is its row, in which NaN is absent."""

    correlations: bool = True
    """Whether the entries are correlations, which are tested as Fisher's z."""

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Refuse NaN without `omit`, and warn of copies, zeros, constants and a lack of signs.

        ``curves.values`` (row, p, p) holds connectivity matrices. Return the variables with an
        entry that varies between rows, and each variable's count of matrices that lack an entry of
        it. A lack of negative entries matters only if the `study` tests for a mean of zero, and
        compares nothing.
        """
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
        if self.correlations and p > 2:
            _warn_of_zeros(curves, columns)
        constant = (len(columns) * (len(columns) - 1) - np.count_nonzero(varies)) // 2
        if constant:
            warn(
                f"{constant} of the pairs have the same entry in every matrix, and cannot be "
                f"tested. Their p-values are NaN; choose the others with {spell('pairs')} to "
                "confirm that.",
                ConstantVariableWarning,
            )
        if study is not None and not study.n_traits and varies.any():
            self._warn_if_unsigned(low[varies], len(curves.values))
        return Accepted(Block(curves.values, np.ones(p), columns), absent=absent)

    def _warn_if_unsigned(self, lowest: Floats, n: int) -> None:
        """Warn if n matrices have no negative entry, given each pair's `lowest` from both halves.

        `lowest` has the least value of each entry that varies, above and below the diagonal, so a
        pair comes twice. True correlations may all be positive, so those warn only if they seem cut
        off at zero.
        """
        many = n * len(lowest) > 2 * _MIN_ENTRIES_FOR_UNSIGNED
        cut_off = many and lowest.min() < _NEAR_ZERO_CORRELATION
        if lowest.min() >= 0 and (cut_off or not self.correlations):
            warn(
                "No entry of these matrices is negative, as with coherence or counts. Their mean "
                "is then above zero even without a connection, so every pair becomes an edge. "
                "Compare them with a baseline or a control group, by "
                f"{either('fcmt.difference_network', 'fcmt difference')}.",
                DataWarning,
            )

    def usable_rows(self, study: Study) -> Positions:
        """Return all rows, since no mean curves are fitted that could use one up."""
        return np.arange(len(study.names))

    def pairs_by_rows(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        """Group the pairs (j, k) by the rows that have their entry. Yield positions and a mask.

        j and k (pair,) are positions among the variables of a and of b, whose values are matrices.
        Each group comes as its positions among the pairs, and a mask (row,) of the matrices in
        which its entries are not NaN.
        """
        has_entry = ~np.isnan(a.values[a.positions, a.columns[j, None], b.variables[k, None]])
        for group in same_rows(has_entry):
            yield group, has_entry[group[0]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        """Copy the pairs (j, k) into two blocks, whose entry (q, q) is pair q's on `rows[q]`.

        j and k (pair,) are positions among the variables of a and of b, whose values are matrices.
        `rows` is (pair, row), and each result (row, pair, pair). Pairs that lack different subjects
        can so be tested together.
        """

        def side(block: Block, first: Positions, second: Positions) -> Block:
            """Return one of the two blocks, from the entries (first, second) of its matrices.

            `first` and `second` are (pair,), and pair q is read on ``rows[q]``.
            """
            entries = block.values[block.positions[rows.T], first, second][:, :, None]
            values = np.broadcast_to(entries, (*rows.T.shape, len(j)))  # only its diagonal is read
            return Block(values, np.ones(len(j)), np.arange(len(j)))

        return side(a, a.columns[j], b.variables[k]), side(b, b.columns[k], a.variables[j])


def ranges(values: Reals, rows: Iterable[int]) -> tuple[Floats, Floats, bool]:
    """Return the lowest and the highest entries (p, p) of some matrices, and whether any is NaN.

    They are the `rows` of `values` (row, p, p). NaN is skipped, and the diagonals count as zero.
    One matrix is read at a time, so a memory map is not copied.
    """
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
    """Return a copy of a square matrix with zeros on its diagonal."""
    result = np.array(matrix, float)
    np.fill_diagonal(result, 0)
    return result


def _absent(curves: Curves, omit: bool) -> Ints:
    """Count for each variable (p,) the matrices that lack an entry of it. Without `omit`, refuse.

    ``curves.values`` (row, p, p) holds the matrices, in which NaN off the diagonal is a missing
    entry. A variable that a matrix lacks altogether does not count against the other variables.
    """
    p = len(curves.names)
    absent = np.zeros(p, int)
    for i, matrix in enumerate(curves.values):
        gaps = np.isnan(_off_diagonal(matrix))
        if gaps.any() and not omit:
            j, k = np.argwhere(gaps)[0]
            raise ValueError(
                f"The matrix of subject {row_names(curves, [i])[0]!r} holds NaN for "
                f"{curves.names[j]!r} and {curves.names[k]!r}. Pass {spell('nan_policy', 'omit')} "
                "to test each pair on those who have it."
            )
        if gaps.any():
            whole = gaps.sum(axis=1) == p - 1
            absent += whole | gaps[:, ~whole].any(axis=1)
    return absent


def _copies(values: Reals) -> Iterator[list[int]]:
    """Yield the rows [original, copy] of each matrix that repeats an earlier one.

    `values` is (row, p, p), and diagonals are ignored. A matrix with few distinct entries may
    repeat by chance, and does not count.
    """
    suspects = defaultdict[bytes, list[int]](list)  # by their entries beside the diagonal
    for i, matrix in enumerate(values):
        suspects[matrix.diagonal(1).tobytes()].append(i)
    for rows in (rows for rows in suspects.values() if len(rows) > 1):
        originals: dict[int, int] = {}
        for i in rows:
            matrix = _off_diagonal(values[i])
            original = originals.setdefault(hash(matrix.tobytes()), i)
            if original != i and len(np.unique(matrix)) >= _MIN_DISTINCT_ENTRIES:
                yield [original, i]


def _warn_of_zeros(curves: Curves, columns: Positions) -> None:
    """Warn if a variable among `columns` has only zeros in some matrix, as if unmeasured.

    ``curves.values`` (row, p, p) holds correlation matrices, whose diagonals are ignored.
    """
    values = curves.values
    beside_diagonal = values[:, columns, columns - 1]  # which rules out nearly all
    suspects = [(int(i), int(columns[j])) for i, j in np.argwhere(beside_diagonal == 0)]
    zeros = [(i, j) for i, j in suspects if not np.delete(values[i, j], j).any()]
    if zeros:
        row, variable = zeros[0]
        more = f", and so have {len(zeros) - 1} more" if len(zeros) > 1 else ""
        warn(
            f"Variable {curves.names[variable]!r} of subject {row_names(curves, [row])[0]!r} has "
            f"no correlation but 0{more}. If they were not measured, set them to NaN{and_omit()}.",
            FlatCurveWarning,
        )
