"""The whole cross-covariance surface as the product: of one pair of curves, or of trials.

What only a design needs is imported on first use.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._base.aliases import Positions
from .._data import health
from .._data.comparison import Comparison
from .._data.curves import Curves
from .._data.profile import Profile
from .._data.study import Study, informative
from .._run.memory import require_memory
from . import scores
from .designs import Within, usable_rows
from .gram_sums import in_strips
from .grams import Grams
from .interface import Comparable, Cost, Route, Summable
from .product import Accepted, Product
from .variable_block import Block

if TYPE_CHECKING:
    from .gains import Gains, Projection

_Made = TypeVar("_Made")

_LARGE_BYTES, _NARROWEST = 2**30, 16  # of a tile of many subjects, and its variables a side
_ROW_SUM_BYTES = 128 * 2**20  # of a comparison's tile
_TRIAL_BYTES = 320 * 2**20  # of a block's curves: each tile makes their Gram matrices again
_MATRIX_BYTES = 256 * 2**20  # of a tile's matrices M


class Surfaces(Product):
    """One pair of curves a subject. `normalise` asks for the correlation scale in comparisons.

    Unequal `gains` on a shared response are made equal first. Otherwise any two variables that
    show the response would covary between subjects.
    """

    def __init__(self, normalise: bool = True, share: float = 1.0, gains: "Gains | None" = None):
        self.normalise, self.share, self.gains = normalise, share, gains

    @property
    def leaks(self) -> bool:
        return self.gains is not None

    @property
    def exchangeable(self) -> bool:
        return self.gains is None

    def shrinkage(self, study: Study) -> float:
        groups = not study.covariates and all(own.levels for own in study.traits)
        return 0.0 if groups or not self.between else Comparison(study).shrinkage()

    def suits(self, accepted: Accepted, cells: Study) -> bool:
        return accepted.whole and len(self.rows_of(cells)) == len(cells.names)

    def faults(
        self, curves: Curves, block: Block, seen: Profile, study: Study | None, leads: bool
    ) -> Iterator[health.Finding]:
        if seen.plain:
            return
        yield from health.levels(curves, seen)
        if leads:
            yield from health.flat(curves, seen, block.columns)
            basis = study.basis() if study and study.compares else None
            yield from health.loud(curves, seen, basis)

    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        return self._evened(self._summed(data, study, mixture), data, study)

    def _summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        n, p = data.n, max(len(data.columns), 1)
        if study is not None and (basis := study.basis()).shape[1] > 1:
            from .adjusted import AdjustedGrams, Adjustment

            _require_room(n, 100)
            return _by_grams(data, partial(AdjustedGrams, Adjustment(basis)), 100 * n * n)
        if (rank := scores.rank_if_cheaper(data, mixture)) is None:
            return _by_grams(data, partial(Grams, mixture=mixture), 16 * n * n)
        size = scores.footprint(n, rank)
        cost = Cost(size, scores.cost(n, rank, mixture), partial(_task_bytes, p, size, 0))
        return Route(partial(scores.Scores, mixture=mixture), cost)

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        from .compared import ComparedCurves, CurveDesign

        _require_room(data.n, 150)
        n, design = data.n, CurveDesign(comparison, self.normalise)
        size = 4 * n * (n + data.values.shape[2])
        cost = Cost(
            size,
            n**3 / 6,
            lambda width: 2.0 * width * size + 16 * n * width**2 + 150 * n * n,
            widest=math.isqrt(_ROW_SUM_BYTES // (16 * n)),
        )
        make = partial(ComparedCurves, design)
        route: Route[Comparable] = Route(make, cost, worth_keeping=True, kept=design.kept)
        return self._evened(route, data, comparison.study)

    def _evened(self, route: Route[_Made], data: Block, study: Study | None) -> Route[_Made]:
        if self.gains is None or study is None:
            return route
        from .gains import Projection

        projection = Projection(self.gains.take(data.positions), study.basis())
        cost, size = route.cost, 8 * data.n * data.values.shape[2]
        cost = cost._replace(
            variable_bytes=cost.variable_bytes + size,
            task_bytes=lambda width: route.cost.task_bytes(width) + 4 * width * size,
        )
        return replace(route, make=partial(_of_evened, route.make, projection), cost=cost)


class PairedSurfaces(Surfaces):
    """One pair of curves for each of a person's conditions or visits."""

    def rows_of(self, cells: Study) -> Positions:
        return informative(cells.matrix)

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        from .paired import ComparedPaired, PairedDesign

        _require_room(data.n, 40)
        n, design = data.n, PairedDesign(comparison, self.normalise)
        size = 4 * n * (n + data.values.shape[2])
        cost = Cost(size, 4 * n * n, lambda width: 2.0 * width * size + 40 * n * n + 2**24)
        make = partial(ComparedPaired, design)
        route: Route[Comparable] = Route(make, cost, worth_keeping=True, kept=design.kept)
        return self._evened(route, data, comparison.study)


class TrialSurfaces(Surfaces):
    """The sample cross-covariance of each person's own trials."""

    between = False
    lack = (
        "they have a single trial, or no more than the covariates use up within a person",
        "With lags=, one run is enough. To compare people instead, average each person's trials.",
    )

    def rows_of(self, cells: Study) -> Positions:
        return usable_rows(cells)

    def usable_rows(self, study: Study) -> Positions:
        return usable_rows(study)

    def summed(self, data: Block, study: Study | None, mixture: bool) -> Route[Summable]:
        from .trials import Trials

        assert study is not None
        _require_room(study.n, 8)
        return Route(partial(Trials, Within(study)), _trial_cost(data, study.n))

    def compared(self, data: Block, comparison: Comparison) -> Route[Comparable]:
        from .compared import ComparedTrials, TrialDesign

        _require_room(len(comparison.cell_basis), 100)
        make = partial(ComparedTrials, TrialDesign(comparison, self.normalise))
        return Route(make, _trial_cost(data, len(comparison.cell_basis)))


def _require_room(n: int, entry_bytes: int) -> None:
    """Refuse before the design's own n × n arrays are made."""
    require_memory(entry_bytes * n * n, f"A test of whole surfaces on {n:,} rows", scores.POOL)


def _of_evened(make: Callable[[Block], _Made], projection: "Projection", block: Block) -> _Made:
    extra = projection.basis * (1 - 1 / projection.gains.gain)[:, None]
    curves = block.load()
    curves -= extra @ projection.fit(block).coefficients
    return make(Block.of_scores(curves)._replace(root_weights=block.root_weights))


def _task_bytes(p: int, variable_bytes: int, scratch: int, width: int) -> float:
    return min(2 * width, p) * variable_bytes + scratch + 200 * min(width, p) ** 2


def _by_grams(data: Block, make: Callable[[Block], Summable], scratch: int) -> Route[Summable]:
    n, p, large = data.n, max(len(data.columns), 1), in_strips(data.n)
    # Narrower blocks of many subjects would spend most of their time on Gram matrices.
    narrowest = min(_NARROWEST, p, max(_LARGE_BYTES // (12 * n * n), 1)) if large else 1
    task_bytes = partial(_task_bytes, p, 6 * n * n, scratch)
    cost = Cost(6 * n * n, n**3 / 6, task_bytes, not large, narrowest=narrowest)
    return Route(make, cost, screenable=True, worth_keeping=large)


def _trial_cost(data: Block, n: int) -> Cost:
    """Return that of trials from n cells."""
    p, size = max(len(data.columns), 1), 4 * data.n * data.values.shape[2]
    widest = int(np.clip(math.isqrt(_MATRIX_BYTES // (8 * n * n)), 1, p))
    pair_bytes = 4 * n * (2 * n + data.values.shape[2] ** 2)  # its M, and its people's surfaces
    scratch = min(data.pairs * pair_bytes, max(pair_bytes, 2**23), 2**28)
    return Cost(
        size,
        # With fewer variables than time points, cutting a tile would only repeat its Gram matrices.
        data.n**2 / 2 + n**3 if p > data.values.shape[2] else 0,
        lambda width: min(2 * width, p) * size + 8 * (n * width) ** 2 + scratch,
        budget=min(_TRIAL_BYTES, widest * size),
    )
