"""The whole cross-covariance surface as the measure: of one pair of curves, or of trials.

What only a design needs is imported on first use.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from .._data.blocks import Block
from .._data.comparison import Comparison, comparison_of
from .._data.study import Study
from .._preprocess.projections import Within
from .._preprocess.whole_curves import PairedCurves, TrialCurves, WholeCurves
from .._run.costs import Cost
from .._run.memory import require_memory
from .description import SURFACE, Description
from .gram import scores
from .gram.gram_sums import in_strips
from .gram.grams import Grams
from .interface import BlockBuilder, Comparable, Summable
from .measure import Measure

_Made = TypeVar("_Made")

_LARGE_BYTES, _NARROWEST = 2**30, 16  # of a tile of many subjects, and its variables a side
_ROW_SUM_BYTES = 128 * 2**20  # of a comparison's tile
_TRIAL_BYTES = 320 * 2**20  # of a block's curves: each tile makes their Gram matrices again
_MATRIX_BYTES = 256 * 2**20  # of a tile's matrices M


@dataclass(frozen=True, eq=False)
class Surfaces(Measure):
    """One pair of curves a subject."""

    preprocessing: WholeCurves = WholeCurves()
    description: Description = SURFACE

    def shrinkage(self, study: Study) -> float:
        groups = not study.covariates and all(own.levels for own in study.traits)
        return 0.0 if groups or not self.preprocessing.between else comparison_of(study).shrinkage()

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        return _less_courses(_summed(data, study, mixture), data, self.preprocessing)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        from .gram.compared import ComparedCurves, CurveDesign

        _require_room(data.n, 150)
        n, design = data.n, CurveDesign(comparison, self.description.scale == "correlation")
        size = 4 * n * (n + data.values.shape[2])
        cost = Cost(
            size,
            n**3 / 6,
            lambda width: 2.0 * width * size + 16 * n * width**2 + 150 * n * n,
            widest=math.isqrt(_ROW_SUM_BYTES // (16 * n)),
        )
        make = partial(ComparedCurves, design)
        route: BlockBuilder[Comparable] = BlockBuilder(
            make, cost, worth_keeping=True, kept=design.kept
        )
        return _less_courses(route, data, self.preprocessing)


@dataclass(frozen=True, eq=False)
class PairedSurfaces(Surfaces):
    """One pair of curves for each of a person's conditions or visits."""

    preprocessing: WholeCurves = PairedCurves()

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        from .gram.paired import ComparedPaired, PairedDesign

        _require_room(data.n, 40)
        n, design = data.n, PairedDesign(comparison, self.description.scale == "correlation")
        size = 4 * n * (n + data.values.shape[2])
        cost = Cost(size, 4 * n * n, lambda width: 2.0 * width * size + 40 * n * n + 2**24)
        make = partial(ComparedPaired, design)
        route: BlockBuilder[Comparable] = BlockBuilder(
            make, cost, worth_keeping=True, kept=design.kept
        )
        return _less_courses(route, data, self.preprocessing)


@dataclass(frozen=True, eq=False)
class TrialSurfaces(Surfaces):
    """The sample cross-covariance of each person's own trials."""

    preprocessing: WholeCurves = TrialCurves()

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        from .gram.trials import Trials

        assert study is not None
        _require_room(study.n, 8)
        route: BlockBuilder[Summable] = BlockBuilder(
            partial(Trials, Within(study)), _trial_cost(data, study.n)
        )
        return _less_courses(route, data, self.preprocessing)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        from .gram.compared import ComparedTrials, TrialDesign

        _require_room(len(comparison.cell_basis), 100)
        make = partial(
            ComparedTrials, TrialDesign(comparison, self.description.scale == "correlation")
        )
        route: BlockBuilder[Comparable] = BlockBuilder(
            make, _trial_cost(data, len(comparison.cell_basis))
        )
        return _less_courses(route, data, self.preprocessing)


def _summed(data: Block, study: Study | None, mixture: bool) -> BlockBuilder[Summable]:
    n, p = data.n, len(data.columns) or 1
    if study is not None and study.basis().shape[1] > 1:
        from .gram.adjusted import AdjustedGrams, adjustment_of

        _require_room(n, 100)
        return _by_grams(n, p, partial(AdjustedGrams, adjustment_of(study)), 100 * n * n)
    return _of_centred(n, p, scores.rank_if_cheaper(data, mixture), mixture)


@lru_cache(16)  # a pipeline's calls mostly share their sizes
def _of_centred(n: int, p: int, rank: int | None, mixture: bool) -> BlockBuilder[Summable]:
    if rank is None:
        return _by_grams(n, p, partial(Grams, mixture=mixture), 16 * n * n)
    size = scores.footprint(n, rank)
    cost = Cost(size, scores.cost(n, rank, mixture), partial(_task_bytes, p, size, 0))
    return BlockBuilder(partial(scores.Scores, mixture=mixture), cost)


def _require_room(n: int, entry_bytes: int) -> None:
    """Refuse before the design's own n × n arrays are made."""
    require_memory(
        entry_bytes * n * n, f"A test of whole surfaces on {n:,} rows", scores.pooling_cure()
    )


def _less_courses(
    route: BlockBuilder[_Made], data: Block, steps: WholeCurves
) -> BlockBuilder[_Made]:
    if steps.removed is None:
        return route
    from .._preprocess.residuals import whole_less_courses

    cost, size = route.cost, 8 * data.n * data.values.shape[2]
    cost = cost._replace(
        variable_bytes=cost.variable_bytes + size,
        task_bytes=partial(_with_copies, route.cost.task_bytes, size),
    )
    make = partial(_after, route.make, partial(whole_less_courses, steps.removed))
    return replace(route, make=make, cost=cost)


def _after(make: Callable[[Block], _Made], first: Callable[[Block], Block], block: Block) -> _Made:
    return make(first(block))


def _with_copies(task_bytes: Callable[[int], float], variable_bytes: int, width: int) -> float:
    return task_bytes(width) + 4 * width * variable_bytes


def _task_bytes(p: int, variable_bytes: int, scratch: int, width: int) -> float:
    return min(2 * width, p) * variable_bytes + scratch + 200 * min(width, p) ** 2


def _by_grams(
    n: int, p: int, make: Callable[[Block], Summable], scratch: int
) -> BlockBuilder[Summable]:
    large = in_strips(n)
    # Narrower blocks of many subjects would spend most of their time on Gram matrices.
    narrowest = min(_NARROWEST, p, max(_LARGE_BYTES // (12 * n * n), 1)) if large else 1
    task_bytes = partial(_task_bytes, p, 6 * n * n, scratch)
    cost = Cost(6 * n * n, n**3 / 6, task_bytes, not large, narrowest=narrowest)
    return BlockBuilder(make, cost, screenable=True, worth_keeping=large)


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
