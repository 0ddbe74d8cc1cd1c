"""Matrices that are ready: a block's row holds one subject's entries for its variables."""

import math
from collections.abc import Iterator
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
from .values import same_rows
from .variable_block import Block

_TILE_BYTES, _CHUNK_BYTES = 96 * 2**20, 2**22


class Entries:
    """What is tested lies above the diagonal, and the correlation below it; NaN is absent."""

    def __init__(self, owner: Ints, inflation: float, bound: float, block: Block) -> None:
        self.block, self._rows = block, block.positions[np.unique(owner, return_index=True)[1]]
        self.n, self._inflation, self.bound = len(self._rows), inflation, bound

    def dependence(self, other: "Entries", j: Positions, k: Positions, spread: Floats) -> Floats:
        return np.full(1, self._inflation)

    def numbers(self, other: "Entries", j: Positions, k: Positions) -> Iterator[Numbers]:
        a, b, step = self.block, other.block, max(_CHUNK_BYTES // (4 * len(j)), 1)
        for start in range(0, self.n, step):
            rows = self._rows[start : start + step, None]
            tested = a.values[rows, a.columns[j], b.variables[k]]
            r, held = b.values[rows, b.columns[k], a.variables[j]], ~np.isnan(tested)
            yield Numbers(np.where(held, tested, 0)[:, None], np.where(held, r, 0)[:, None], held)


@dataclass(frozen=True, eq=False)
class SubjectMatrices(Product):
    """One matrix for each subject or cell, which all its rows point to."""

    inflation: float = 1.0
    """How much more a mean over subjects varies than their own spread shows."""
    correlations: bool = True
    skewed: bool = False
    leaks: bool = False

    window = 0
    figures: ClassVar[tuple[str, ...]] = ("lag",)

    def alike(
        self, a: Block, b: Block, j: Positions, k: Positions
    ) -> Iterator[tuple[Positions, Bools]]:
        held = ~np.isnan(a.values[a.positions, a.columns[j, None], b.variables[k, None]])
        for group in same_rows(held):
            yield group, held[group[0]]

    def given(self, data: Block, study: Study, owner: Ints) -> Route[Giver]:
        make = partial(Entries, owner, self.inflation, 1.0 if self.correlations else math.inf)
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
