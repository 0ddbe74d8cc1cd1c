"""``norm="adaptive"``: two tests on partly whitened curves, combined by Simes' rule.

One is the default test of the whole surface, and the other is Student's of its trace.
docs/method.md, "The adaptive norm". The slow twin is `naive_adaptive.log_pvalue`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block, for_both
from .._data.study import Study
from .._distributions.chi_square import log_pvalues
from .._distributions.combination import simes
from .._distributions.student import log_f_tail
from .._engine.all_pairs import Plan
from .._engine.cache import BlockCache
from .._engine.pair_table import Pairs
from .._engine.screening import Screen
from .._engine.tiling import block_width
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram.traces import SubjectTraces, TrialTraces
from .._measures.gram.whitening import whitened
from .._measures.interface import Sketch
from .._measures.measure import Measure
from .._preprocess.projections import Between, Within, design_of
from . import bounds, cumulants
from .zero_mean import KEPT_BYTES

_CURVE_BYTES = 20  # for each point: whitened, standardised again, and in float32


class Adaptive(NamedTuple):
    same_times: bool = True
    """Whether the two variables share a grid, without which their surface has no trace."""
    effects: bool = True
    reuses_blocks: bool = True
    """These two are as in `ZeroMean`."""

    def among(self, people: Positions) -> "Adaptive":
        return self

    def plan(self, measure: Measure, data: Block, study: Study | None, leads: bool = True) -> Plan:
        route, p = measure.for_zero_mean(data, study, mixture=False), max(len(data.columns), 1)
        design = design_of(study) if study else Between(np.full((data.n, 1), data.n**-0.5))
        curve_bytes = _CURVE_BYTES * data.n * data.values.shape[2]
        variable_bytes = 2 * route.cost.variable_bytes + curve_bytes
        width = block_width(p, route.cost._replace(variable_bytes=variable_bytes))
        task_bytes = 2 * route.cost.task_bytes(width) + min(2 * width, p) * curve_bytes

        make = partial(_Whitened, route.make, design)
        test = partial(self._test, make)
        screen = (
            Screen(partial(bounds.sketch, make), bounds.standardised, test)
            if route.screenable
            else None
        )
        if self.reuses_blocks and route.worth_keeping and width < p:
            test = partial(self._test, BlockCache(make, KEPT_BYTES))
        return Plan(test, width, task_bytes, screen)

    def _test(
        self, make: Callable[[Block], "_Whitened"], a: Block, b: Block, j: Positions, k: Positions
    ) -> Pairs:
        """Test variables j of block `a` against k of `b`. Effect sizes are of the plain curves."""
        left, right = for_both(a, b, make)
        sums = left.white.sums(right.white, j, k)
        moments = cumulants.moments(left.white, right.white, j, k, sums, mixture=False)
        log_p, totals = log_pvalues(moments), left.plain.totals(right.plain, j, k)
        if self.same_times:
            independent = left.white.independent_variance(right.white, j, k)
            squared_t = left.traces.squared_t(right.traces, j, k, independent)
            log_p = simes(np.array([log_p, log_f_tail(squared_t, 1, left.traces.df)]))
        if self.effects:
            effects = left.plain.effects(right.plain, j, k, totals)
        else:
            effects = {"rv_adjusted": left.plain.rv_adjusted(right.plain, j, k, totals)}
        statistic, rv = left.plain.sizes(right.plain, j, k, totals)
        statistic[np.isnan(moments.statistic)] = np.nan
        return Pairs(j, k, statistic, *pvalues_and_zscores(log_p), rv, effects)


class _Whitened:
    """A block's products, as `make` gives them for the `plain` curves and for the `white` ones."""

    def __init__(
        self, make: Callable[[Block], Any], design: Between | Within, block: Block
    ) -> None:
        curves = whitened(block, design)
        self.plain, self.white = make(block), make(Block.of_scores(curves))
        self.white.unit[np.isnan(self.plain.unit)] = np.nan
        self.traces: Any
        if isinstance(design, Within):
            self.traces = TrialTraces(self.white)
        else:
            self.traces = SubjectTraces.of(curves, self.white.unit, design)

    @property
    def nbytes(self) -> int:
        return self.plain.nbytes + self.white.nbytes + self.traces.curves.nbytes

    def sketch(self) -> Sketch:
        return self.white.sketch()._replace(traces=self.traces)
