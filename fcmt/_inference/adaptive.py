"""``norm="adaptive"``: two tests on partly whitened curves, combined by Simes' rule.

One is the default test of the whole surface, and the other is Student's of its trace.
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
from .._engine.cache import BlockCache
from .._engine.pair_table import Pairs
from .._engine.plans import Plan, Screen
from .._engine.tiling import block_width
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram.traces import SubjectTraces, TrialTraces
from .._measures.gram.whitening import whitened
from .._measures.interface import Sketch
from .._measures.measure import Measure
from .._preprocess.projections import Between, Within, design_of
from . import bounds
from .cumulants import signflip_moments
from .zero_mean import CACHE_BYTES

_BYTES_PER_POINT = 20  # of a curve: whitened, standardised again, and in float32


class _Whitened:
    """A `block` of variables, prepared for the adaptive test from `plain` and `white` curves.

    Partial whitening gives later principal components more weight; it regresses out the `design`.
    `make` prepares either kind of curves for the sign-flip test. `traces` serves the t-test of the
    cross-covariance's trace: over people's trials for a `Within` design, and else over subjects.
    """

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
        """The memory held, by which a cache of blocks keeps to its budget."""
        return self.plain.nbytes + self.white.nbytes + self.traces.curves.nbytes

    def sketch(self) -> Sketch:
        """Return the whitened curves' float32 summary, from which screening bounds p-values."""
        return self.white.sketch()._replace(traces=self.traces)


class Adaptive(NamedTuple):
    """A `Test` of the paper's hypothesis (1) that gives later components weight too."""

    same_times: bool = True
    """Whether the two variables share a grid, without which their surface has no trace."""
    effects: bool = True
    """Whether to give each pair its effect sizes beside its p-value."""
    reuses_blocks: bool = True
    """Whether a block may be in several tiles, and so be worth keeping."""

    def evaluate(
        self, make: Callable[[Block], _Whitened], a: Block, b: Block, j: Positions, k: Positions
    ) -> Pairs:
        """Test variable j[q] of block `a` against k[q] of `b` for a cross-covariance of zero.

        j and k have the shape (pair,), and `make` whitens a block's curves in part. The p-value is
        Simes' of two tests on those: sign flips for the whole cross-covariance surface, and
        Student's t for its trace. Variables on different grids have no trace, and get the first
        alone. The statistic and the effect sizes are of the plain curves.

        Source: docs/method.md, "The adaptive norm".
        Slow twins: `naive_adaptive.log_pvalue` and `naive_adaptive.log_pvalue_of_trials`.
        """
        left, right = for_both(a, b, make)
        sums = left.white.sums(right.white, j, k)
        moments = signflip_moments(left.white, right.white, j, k, sums)
        log_p = log_pvalues(moments)
        if self.same_times:
            independent = left.white.independent_variance(right.white, j, k)
            squared_t = left.traces.squared_t(right.traces, j, k, independent)
            log_p = simes(np.array([log_p, log_f_tail(squared_t, 1, left.traces.df)]))

        totals = left.plain.totals(right.plain, j, k)
        if self.effects:
            effects = left.plain.effects(right.plain, j, k, totals)
        else:
            effects = {"rv_adjusted": left.plain.rv_adjusted(right.plain, j, k, totals)}
        statistic, rv = left.plain.sizes(right.plain, j, k, totals)
        statistic[np.isnan(moments.statistic)] = np.nan
        return Pairs(j, k, statistic, *pvalues_and_zscores(log_p), rv, effects)

    def among(self, people: Positions) -> "Adaptive":
        """Return this test for a subsample of `people`: unchanged, as it holds no data."""
        return self

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return how to run `evaluate` on the pairs of `data`: a block's width, and the memory.

        A block of variables is held plain and whitened, so it takes over twice the default test's
        room. Without a `study`, the design is the intercept. `primary` is not used.
        """
        builder, p = measure.for_zero_mean(data, study, mixture=False), max(len(data.columns), 1)
        curve_bytes = _BYTES_PER_POINT * data.n * data.values.shape[2]
        variable_bytes = 2 * builder.cost.variable_bytes + curve_bytes
        width = block_width(p, builder.cost._replace(variable_bytes=variable_bytes))
        task_bytes = 2 * builder.cost.task_bytes(width) + min(2 * width, p) * curve_bytes

        design = design_of(study) if study else Between(np.full((data.n, 1), data.n**-0.5))
        make = partial(_Whitened, builder.make, design)
        test, screen = partial(self.evaluate, make), None
        if builder.screenable:
            screen = Screen(partial(bounds.sketch, make), bounds.z_of_sketches, test)
        if self.reuses_blocks and builder.worth_keeping and width < p:
            test = partial(self.evaluate, BlockCache(make, CACHE_BYTES))
        return Plan(test, width, task_bytes, screen)
