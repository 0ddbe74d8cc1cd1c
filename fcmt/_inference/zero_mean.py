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
        """Return this test for a subsample of `people`: unchanged, as it holds no data."""
        return self

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return how to test pairs of `data` for a `measure` of mean zero, in the design `study`.

        The plan has the function `evaluate_pairs`, the number of variables in a block, and the
        memory of a task. Where it can, it also has a screen: cheap bounds that rule pairs out as
        edges. Only the `primary` of a call's measures gets all effect sizes.
        """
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
    """Warn if no data of n subjects could make a lone edge among so many `tests`.

    A lone edge needs a p-value of `alpha` / `tests`, and sign flips have a least one for each n.
    """
    if tests and (best := smallest_pvalue(n)) > alpha / tests:
        warn(
            f"{n} subjects are too few for any power: even a perfect match cannot honestly reach "
            f"a p-value below {best:.1g}, but a pair that is the only edge needs "
            f"{alpha / tests:.1g} to pass the correction. Use more subjects or fewer variables.",
            SmallSampleWarning,
        )
