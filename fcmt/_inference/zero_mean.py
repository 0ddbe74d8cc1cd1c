"""The test of the covariance network: is a measure's mean over subjects zero?

This file plans it. Its statistic and nulls are in nulls.py.
"""

from functools import partial
from typing import NamedTuple

from .._base.aliases import Positions
from .._base.warnings import SmallSampleWarning, warn
from .._data.blocks import Block
from .._data.study import Study
from .._distributions.chi_square import smallest_pvalue
from .._engine.cache import BlockCache
from .._engine.plans import Plan, Screen
from .._engine.tiling import block_width
from .._measures.measure import Measure
from . import bounds
from .nulls import Null, evaluate_pairs, is_mixture

CACHE_BYTES = 2**30  # of ready blocks that wait for their next tile


class ZeroMean(NamedTuple):
    """A `Test` of the paper's hypothesis (1), with the L2 statistic under the named `null`."""

    null: str = "signflip"
    effects: bool = True
    """Whether to give each pair its effect sizes beside its p-value."""
    reuses_blocks: bool = True
    """Whether a block may be in several tiles, and so be worth keeping."""

    def among(self, people: Positions) -> "ZeroMean":
        return self

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return the plan that runs `evaluate_pairs` on blocks that `measure` has made ready."""
        builder = measure.for_zero_mean(data, study, is_mixture(self.null))
        cost, p = builder.cost, max(len(data.columns), 1)
        if self.null == "imhof":  # each pair has an eigendecomposition and an integral
            cost = cost._replace(pair_work=100 * cost.pair_work + 1e7)
        width = block_width(p, cost)

        null = Null(self.null, builder.make, self.effects and primary)
        test, screen = partial(evaluate_pairs, null=null), None
        if builder.screenable and self.null == "signflip":
            sketch = partial(bounds.sketch, builder.make)
            screen = Screen(sketch, bounds.z_of_sketches, test, close_bounds=bounds.close_bounds)
        elif builder.screenable and self.null == "mixture":
            screen = Screen(builder.make, bounds.z_of_mixture, test, cached=False)
        if self.reuses_blocks and builder.worth_keeping and width < p:
            null = null._replace(make=BlockCache(builder.make, CACHE_BYTES))
            test = partial(evaluate_pairs, null=null)
        return Plan(test, width, cost.task_bytes(width), screen, builder.skips_absent)


def warn_if_powerless(n: int, tests: int, alpha: float) -> None:
    """Warn if no data of n subjects could make a lone edge among so many `tests`."""
    if tests and (best := smallest_pvalue(n)) > alpha / tests:
        warn(
            f"{n} subjects are too few for any power: even a perfect match cannot honestly reach "
            f"a p-value below {best:.1g}, but a pair that is the only edge needs "
            f"{alpha / tests:.1g} to pass the correction. Use more subjects or fewer variables.",
            SmallSampleWarning,
        )
