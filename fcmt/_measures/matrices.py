"""Matrices that are ready: a block's row holds one subject's entries for its variables."""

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
from .._run.costs import Cost
from .description import MATRICES, Description
from .interface import BlockBuilder, Comparable, Summable
from .measure import Measure
from .numbers.per_subject import ComparedNumbers, Numbers, PerSubject, SummedNumbers

_TILE_BYTES, _CHUNK_BYTES = 96 * 2**20, 2**20

Transform = Callable[[Values], Values]
"""From entries to what is tested, in float32."""


class Storage(NamedTuple):
    """How the matrices hold what is tested."""

    inflation: float = 1.0
    """How much more a mean over subjects varies than their own spread shows."""
    tested: Transform | None = None
    """Gives what is tested from an entry. Without it, that lies above the diagonal already, and
    the correlation below it."""


class Entries:
    """The entries of a block's matrices, in which NaN is absent."""

    def __init__(self, owner: Ints, storage: Storage, bound: float, block: Block) -> None:
        self.block, self._rows = block, block.positions[np.unique(owner, return_index=True)[1]]
        self.n, self.bound, (self._inflation, self._tested) = len(self._rows), bound, storage

    def dependence(self, other: "Entries", j: Positions, k: Positions, spread: Floats) -> Floats:
        return np.full(1, self._inflation)

    def numbers(self, other: "Entries", j: Positions, k: Positions) -> Iterator[Numbers]:
        a, b, step = self.block, other.block, max(_CHUNK_BYTES // (4 * len(j)), 1)
        above = a.columns[j] * a.values.shape[2] + b.variables[k]
        below = b.columns[k] * b.values.shape[2] + a.variables[j]
        for start in range(0, self.n, step):
            rows = self._rows[start : start + step]
            if self._tested is None:
                tested, r = _entries(a, rows, above), _entries(b, rows, below)
            else:
                tested = self._tested(r := _entries(a, rows, above))
            r = r.astype(np.float32, copy=False)
            if not (held := ~np.isnan(tested)).all():
                tested, r = np.where(held, tested, 0), np.where(held, r, 0)
            yield Numbers(tested[:, None], r[:, None], held)


def _entries(block: Block, rows: Positions, at: Positions) -> Values:
    """Return the entries at some flat positions of each row's matrix."""
    result = np.empty((len(rows), len(at)), np.result_type(block.values.dtype, np.float32))
    for entries, row in zip(result, rows.tolist(), strict=True):
        entries[:] = block.values[row].take(at)
    return result


@dataclass(frozen=True, eq=False)
class SubjectMatrices(Measure):
    """One matrix for each subject or cell, which all its rows point to."""

    preprocessing: Matrices = Matrices(between=False)
    description: Description = MATRICES
    storage: Storage = Storage()

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder[PerSubject]:
        bound = 1.0 if self.preprocessing.correlations else math.inf
        return BlockBuilder(
            partial(Entries, owner, self.storage, bound), _cost(data.n, 9 * data.n + 200)
        )

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        assert study is not None
        make = partial(SummedNumbers, self.per_subject(data, study, study.owner).make, False)
        return BlockBuilder(make, _cost(data.n, 500), skips_absent=True)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        given = self.per_subject(data, comparison.study, comparison.cell)
        make = partial(ComparedNumbers, given.make, comparison, False, False)
        return BlockBuilder(make, given.cost, numbers=1)


def _cost(n: int, pair_bytes: int) -> Cost:
    widest = max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    return Cost(1, 50 * n, lambda width: pair_bytes * width**2, budget=widest)
