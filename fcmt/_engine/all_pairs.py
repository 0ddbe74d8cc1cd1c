"""Test all pairs of a network, tile by tile, by a plan that says how."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._base.spelling import spell
from .._data.blocks import Block
from .._measures.gram import scores
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import Task
from .pair_table import Pairs
from .screening import Screen, below_cutoff, screen
from .tiling import TestOfPairs, Tile, chosen_tiles, run_tile, share_tiles

# Bytes a pair at the peak. With "all": its row, a column twice while tiles are joined, and two
# dense matrices. With "edges": about 2.5 alpha of the pairs wait as candidates, or alpha as rows.
_ALL_BYTES, _EDGES_BYTES = 96, 56


class Plan(NamedTuple):
    """How to test a tile, and what that takes."""

    test: TestOfPairs
    width: int
    """Variables in a block."""
    task_bytes: float
    screened: Screen | None = None
    """None unless the p-values of `test` have cheap lower bounds."""
    skips_absent: bool = False
    spares: bool = False
    """Whether `test` takes a `Matters`, to spare the work that would change nothing."""


class Tested(NamedTuple):
    pairs: Pairs
    """All that were tested, or only those that could be edges."""
    n_tests: int
    untested: Positions
    """The variables that took part in no test."""

    @staticmethod
    def of(pairs: Pairs, variables: Positions, among: Positions) -> "Tested":
        """Drop the pairs without a statistic, and number the rest as the whole data do.

        `pairs` number `variables`, and those `among` should have been tested.
        """
        pairs = pairs.take(~np.isnan(pairs.statistic))
        j, k = (variables[own].astype(np.int32) for own in (pairs.j, pairs.k))
        return Tested(pairs._replace(j=j, k=k), len(j), np.setdiff1d(among, np.append(j, k)))


def check_fits(plan: Plan, workers: int, pairs: int, max_alpha: float | None) -> None:
    """Refuse a job whose tasks or result cannot fit. `max_alpha` is None if all pairs are kept."""
    if max_alpha is None:
        result_bytes, cure = _ALL_BYTES * pairs, f"{spell('keep', 'edges')} needs far less."
    else:
        result_bytes, cure = int(_EDGES_BYTES * max_alpha * pairs), "A smaller alpha needs less."
    if result_bytes < workers * plan.task_bytes:
        cure = "Use fewer workers." if workers > 1 else scores.memory_cure()
    require_memory(workers * plan.task_bytes + result_bytes, "This network", cure)


def tiles_of(scheduler: Scheduler, data: Block, width: int, chosen: Positions | None) -> list[Task]:
    if chosen is None:
        return share_tiles(scheduler, data, width)
    return chosen_tiles(scheduler, data, width, chosen)


def run(
    scheduler: Scheduler,
    data: Block,
    plan: Plan,
    max_alpha: float | None,
    chosen: Positions | None = None,
) -> Tested:
    """Test every pair, or the `chosen`. Keep all, or those that could be edges at `max_alpha`."""
    tiles = tiles_of(scheduler, data, plan.width, chosen)
    if max_alpha is None:
        done = list(scheduler.map(partial(run_tile, plan.test), tiles, "Testing pairs"))
    else:
        total = _count(data, chosen)
        test = partial(below_cutoff, plan.test, max_alpha, total) if plan.spares else plan.test
        done = screen(scheduler, tiles, test, plan.screened, max_alpha)
    return joined(done, data, chosen)


def _count(data: Block, chosen: Positions | None) -> int:
    return data.pairs if chosen is None else chosen.shape[1]


def joined(done: list[Tile], data: Block, chosen: Positions | None) -> Tested:
    """This empties the list, so that the tiles' memory is freed."""
    count, untested = sum(tile.tested for tile in done), data.columns[:0]
    if count < _count(data, chosen):
        wanted = data.columns if chosen is None else data.columns[chosen]
        untested = np.setdiff1d(wanted, np.concatenate([tile.variables for tile in done]))
    return Tested(Pairs.join(done.pop(0).pairs for _ in range(len(done))), count, untested)
