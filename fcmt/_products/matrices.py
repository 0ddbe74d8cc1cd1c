"""Matrices that are ready: a block's row holds one subject's entries for its variables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._data.comparison import Comparison
from .._data.study import Study
from .interface import Comparable, Cost, Route, Summable
from .numbers import ComparedNumbers, Giver, Numbers, SummedNumbers
from .product import Product
from .unit_curves import Values
from .values import same_rows
from .variable_block import Block

_TILE_BYTES, _CHUNK_BYTES = 96 * 2**20, 2**20

Transform = Callable[[Values], Values]
"""From entries to what is tested, in float32."""


class Entries:
    """The entries of a block's matrices, in which NaN is absent.

    Without `tested`, what is tested lies above the diagonal and the correlation below it. With it,
    matrices are symmetric, and that function gives the first from the second.
    """

    def __init__(
        self, owner: Ints, inflation: float, bound: float, tested: Transform | None, block: Block
    ) -> None:
        self.block, self._rows = block, block.positions[np.unique(owner, return_index=True)[1]]
        self.n, self._inflation, self.bound = len(self._rows), inflation, bound
        self._tested = tested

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
class SubjectMatrices(Product):
    """One matrix for each subject or cell, which all its rows point to."""

    inflation: float = 1.0
    """How much more a mean over subjects varies than their own spread shows."""
    correlations: bool = True
    skewed: bool = False
    leaks: bool = False
    tested: Transform | None = None
    """As in `Entries`."""

    window = 0
    figures: ClassVar[tuple[str, ...]] = ("lag",)

    def alike(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        held = ~np.isnan(a.values[a.positions, a.columns[j, None], b.variables[k, None]])
        for group in same_rows(held):
            yield group, held[group[0]]

    def matched(
        self, a: Block, b: Block, j: Positions, k: Positions, rows: Positions
    ) -> tuple[Block, Block]:
        def side(own: Block, first: Positions, second: Positions) -> Block:
            entries = own.values[own.positions[rows.T], first, second][:, :, None]
            values = np.broadcast_to(entries, (*rows.T.shape, len(j)))  # only its diagonal is read
            return Block(values, np.ones(len(j)), np.arange(len(j)))

        return side(a, a.columns[j], b.variables[k]), side(b, b.columns[k], a.variables[j])

    def given(self, data: Block, study: Study, owner: Ints) -> Route[Giver]:
        bound = 1.0 if self.correlations else math.inf
        make = partial(Entries, owner, self.inflation, bound, self.tested)
        return Route(make, _cost(data.n, 9 * data.n + 200))

    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        assert study is not None
        make = partial(SummedNumbers, self.given(data, study, study.owner).make, False)
        return Route(make, _cost(data.n, 500), skips_absent=True)

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        given = self.given(data, comparison.study, comparison.cell)
        make = partial(ComparedNumbers, given.make, comparison, False, self.skewed)
        return Route(make, given.cost, numbers=1, skewed=self.skewed)


def _cost(n: int, pair_bytes: int) -> Cost:
    widest = max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    return Cost(1, 50 * n, lambda width: pair_bytes * width**2, budget=widest)
