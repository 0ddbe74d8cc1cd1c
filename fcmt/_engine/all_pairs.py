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
from .pair_table import Pairs
from .plans import Plan
from .screening import exact_for_edges, screen_tiles
from .tiling import Tile, run_tile, share_tiles

# At the peak, with keep="all": a pair's row, a column twice while tiles are joined, and two dense
# matrices. With "edges", about 2.5 alpha of the pairs wait as candidates, or alpha as rows.
_BYTES_PER_PAIR = 96
_BYTES_PER_POSSIBLE_EDGE = 56


class Tested(NamedTuple):
    """The outcome of testing a network's pairs, before edges are selected."""

    pairs: Pairs
    """All that were tested, or only those that could be edges."""
    n_tests: int
    untested: Positions
    """The variables that took part in no test."""

    @staticmethod
    def of(pairs: Pairs, variables: Positions, among: Positions) -> "Tested":
        """Drop the pairs without a statistic, and number the rest as the whole data do.

        j and k of `pairs` are positions in `variables`. Those `among` should have been tested.
        """
        pairs = pairs.take(~np.isnan(pairs.statistic))
        j, k = variables[pairs.j].astype(np.int32), variables[pairs.k].astype(np.int32)
        return Tested(pairs._replace(j=j, k=k), len(j), np.setdiff1d(among, np.append(j, k)))


def busy_workers(scheduler: Scheduler, data: Block, width: int, has_chosen: bool) -> int:
    """Return how many workers can have a tile at once, with blocks of `width` variables."""
    blocks = max(-(-len(data.columns) // width), 1)
    # Chosen pairs may put some variables into blocks apart, and come in either order.
    tiles = (blocks + 1) ** 2 if has_chosen else blocks * (blocks + 1) // 2
    return min(scheduler.workers, tiles)


def check_fits(plan: Plan, workers: int, pairs: int, max_alpha: float | None) -> None:
    """Refuse a job whose tasks or result cannot fit. `max_alpha` is None if all pairs are kept."""
    if max_alpha is None:
        result_bytes = _BYTES_PER_PAIR * pairs
        cure = f"{spell('keep', 'edges')} needs far less."
    else:
        result_bytes = int(_BYTES_PER_POSSIBLE_EDGE * max_alpha * pairs)
        cure = "A smaller alpha needs less."
    if result_bytes < workers * plan.task_bytes:
        cure = "Use fewer workers." if workers > 1 else scores.memory_cure()
    require_memory(workers * plan.task_bytes + result_bytes, "This network", cure)


def run(
    scheduler: Scheduler, data: Block, plan: Plan, max_alpha: float | None, chosen: Positions | None
) -> Tested:
    """Test every pair, or the `chosen` (2, pair). Keep all, or the possible edges at max_alpha."""
    tasks, test = share_tiles(scheduler, data, plan.width, chosen), plan.test
    if max_alpha is None:
        tiles = list(scheduler.map(partial(run_tile, test), tasks, "Testing pairs"))
    else:
        if plan.takes_needs_exact:
            test = partial(exact_for_edges, test, max_alpha, _count_pairs(data, chosen))
        tiles = screen_tiles(scheduler, tasks, test, plan.screen, max_alpha)
    return join_tiles(tiles, data, chosen)


def _count_pairs(data: Block, chosen: Positions | None) -> int:
    return data.pairs if chosen is None else chosen.shape[1]


def join_tiles(tiles: list[Tile], data: Block, chosen: Positions | None) -> Tested:
    """Put the tiles' tables together. This empties the list, so that their memory is freed."""
    n_tests, untested = sum(tile.n_tests for tile in tiles), data.columns[:0]
    if n_tests < _count_pairs(data, chosen):
        wanted = data.columns if chosen is None else data.columns[chosen]
        untested = np.setdiff1d(wanted, np.concatenate([tile.variables for tile in tiles]))
    return Tested(Pairs.join(tiles.pop(0).pairs for _ in range(len(tiles))), n_tests, untested)
