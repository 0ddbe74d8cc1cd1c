"""The question of the covariance network: is the mean of the subjects' products zero?"""

from functools import partial
from typing import NamedTuple

from .._base.aliases import Positions
from .._base.warnings import SmallSampleWarning, warn
from .._data.blocks import Block
from .._data.study import Study
from .._distributions.chi_square import smallest_pvalue
from .._engine.all_pairs import Plan
from .._engine.cache import BlockCache
from .._engine.screening import Screen
from .._engine.tiling import block_width
from .._measures.measure import Measure
from . import bounds
from .nulls import Null, evaluate_pairs, is_mixture

KEPT_BYTES = 2**30  # of ready blocks that wait for their next tile


class ZeroMean(NamedTuple):
    null: str = "signflip"
    effects: bool = True
    """Whether to give each pair its figures beside the test's."""
    reuses_blocks: bool = True
    """Whether a block may be in several tiles, and so be worth keeping."""

    def among(self, people: Positions) -> "ZeroMean":
        return self

    def plan(self, measure: Measure, data: Block, study: Study | None, leads: bool = True) -> Plan:
        route, p = (
            measure.for_zero_mean(data, study, is_mixture(self.null)),
            max(len(data.columns), 1),
        )
        cost, null = route.cost, Null(self.null, route.make, self.effects and leads)
        if self.null == "imhof":
            cost = cost._replace(pair_work=100 * cost.pair_work + 1e7)
        width = block_width(p, cost)
        screen = None
        finish = partial(evaluate_pairs, null=null)
        if route.screenable and self.null == "signflip":
            sketch = partial(bounds.sketch, route.make)
            screen = Screen(sketch, bounds.standardised, finish, close_bounds=bounds.close_bounds)
        elif route.screenable and self.null == "mixture":
            screen = Screen(route.make, bounds.standardised, finish, cached=False)
        if self.reuses_blocks and route.worth_keeping and width < p:
            null = null._replace(make=BlockCache(route.make, KEPT_BYTES))
        test = partial(evaluate_pairs, null=null)
        return Plan(test, width, cost.task_bytes(width), screen, route.skips_absent)


def warn_if_powerless(n: int, tests: int, alpha: float) -> None:
    if tests and (best := smallest_pvalue(n)) > alpha / tests:
        warn(
            f"{n} subjects are too few for any power: even a perfect match cannot honestly reach "
            f"a p-value below {best:.1g}, but a pair that is the only edge needs "
            f"{alpha / tests:.1g} to pass the correction. Use more subjects or fewer variables.",
            SmallSampleWarning,
        )
