"""The measure of connectivity matrices that exist already, one for each cell.

The data then have the shape (row, variable, variable): a variable's "curve" is its row of a matrix.

Source: docs/method.md, "One number a subject".
Slow twin: tests/_measures/test_ready.py::test_the_tests_are_students_and_welchs_on_fishers_z.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .._data.comparison import Comparison
from .._data.study import Study
from .._preprocess.matrices import Matrices
from .._preprocess.unit_curves import Values
from .description import MATRICES, Description
from .interface import BlockBuilder, Comparable, Summable
from .measure import Measure
from .numbers import costs
from .numbers.per_subject import ComparedNumbers, Numbers, PerSubject, SummedNumbers

_CHUNK_BYTES = 2**20  # of the entries that are read at a time


class Storage(NamedTuple):
    """How the matrices hold the values that are tested."""

    inflation: float = 1.0
    """The variance of a mean over subjects, over what their spread suggests."""
    tested: Callable[[Values], Values] | None = None
    """Turns entries into the tested values, in float32. If it is None, each matrix has the tested
    values above its diagonal, and the correlations below."""


@dataclass(frozen=True, eq=False)
class SubjectMatrices(Measure):
    """The measure whose values are the entries of one matrix a cell, which its rows share."""

    preprocessing: Matrices = Matrices(between=False)
    description: Description = MATRICES
    storage: Storage = Storage()

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder[PerSubject]:
        """Return the builder of blocks that read each cell's entries from the matrices in `data`.

        A cell is a person, or one person's condition, and `owner` (row,) numbers each row's cell.
        Correlations are bounded by 1, and other entries are not.
        """
        bound = 1.0 if self.preprocessing.correlations else math.inf
        make = partial(Entries, owner, self.storage, bound)
        return BlockBuilder(make, costs.of_matrices(data.n, summed=False))

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Return the builder of blocks for the t-test that a pair's mean entry is zero.

        `data` has a connectivity matrix for each person of the `study`. A t-test needs no choice of
        null, so `mixture` is ignored; nor are there other lags to test singly, hence the False.
        """
        assert study is not None
        single_lags = False  # a matrix has no lags
        make = partial(SummedNumbers, self.per_subject(data, study, study.owner).make, single_lags)
        return BlockBuilder(make, costs.of_matrices(data.n, summed=True), skips_absent=True)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that a pair's entry depends on a trait.

        `data` has a connectivity matrix for each cell (a person, or one person's condition). The
        two False say that there are no lags to test singly, and no covariances to rescale for
        float32.
        """
        entries = self.per_subject(data, comparison.study, comparison.cell)
        single_lags = has_units = False
        make = partial(ComparedNumbers, entries.make, comparison, single_lags, has_units)
        return BlockBuilder(make, entries.cost, numbers=1)


class Entries:
    """The `PerSubject` block of some variables' rows of the matrices, in which NaN is absent.

    `owner` (row,) numbers each row's cell (a person, or one person's condition), and a cell's first
    row has its connectivity matrix. `storage` says where that holds the tested values, and `bound`
    is the largest size of an entry: 1 for correlations, and otherwise infinite.
    """

    def __init__(self, owner: Ints, storage: Storage, bound: float, block: Block) -> None:
        self.block, self.bound, self._storage = block, bound, storage
        self._rows = block.positions[np.unique(owner, return_index=True)[1]]
        self.n = len(self._rows)

    def dependence(self, other: "Entries", j: Positions, k: Positions, spread: Floats) -> Floats:
        """Return the factor (1,) on the variance of a sum over subjects, for their dependence.

        It came with the matrices, as from the pooled fit behind partial correlations. It is the
        same for all pairs, so the arguments are ignored.
        """
        return np.full(1, self._storage.inflation)

    def numbers(self, other: "Entries", j: Positions, k: Positions) -> Iterator[Numbers]:
        """Yield the entries (cell, 1, pair) of variables j against k of `other`, in chunks.

        A cell is a person, or one person's condition, and has one matrix. If the storage has no
        function `tested`, the tested values, such as Fisher's z, lie above the diagonal and the
        correlations below; so j must come before k. Otherwise that function makes them from the
        entries. A NaN marks a pair that the cell lacks, and becomes zero.
        """
        a, b, step = self.block, other.block, max(_CHUNK_BYTES // (4 * len(j)), 1)
        above = a.columns[j] * a.values.shape[2] + b.variables[k]
        below = b.columns[k] * b.values.shape[2] + a.variables[j]
        for start in range(0, self.n, step):
            rows = self._rows[start : start + step]
            if self._storage.tested is None:
                tested, r = _entries(a, rows, above), _entries(b, rows, below)
            else:
                r = _entries(a, rows, above)
                tested = self._storage.tested(r)
            r = r.astype(np.float32, copy=False)
            has_pair = ~np.isnan(tested)
            if not has_pair.all():
                tested, r = np.where(has_pair, tested, 0), np.where(has_pair, r, 0)
            yield Numbers(tested[:, None], r[:, None], has_pair)


def _entries(block: Block, rows: Positions, flat: Positions) -> Values:
    """Return the entries (row, pair) at the `flat` positions of some rows' matrices in a block.

    `rows` index `block.values` (row, variable, variable) directly, and `flat` (pair,) each
    flattened matrix. One matrix is read at a time, and the result is at least float32.
    """
    result = np.empty((len(rows), len(flat)), np.result_type(block.values.dtype, np.float32))
    for entries, row in zip(result, rows.tolist(), strict=True):
        entries[:] = block.values[row].take(flat)
    return result
