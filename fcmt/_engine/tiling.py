"""Cut the pairs of variables into tiles. The cut depends on the data, never on the workers."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._base.checks import read_only
from .._data.blocks import Block
from .._run.costs import LANES, Cost
from .._run.scheduler import Scheduler
from .._run.tasks import Task
from .pair_table import Pairs

TestOfPairs = Callable[..., Pairs]
"""Takes two blocks and the positions j and k of pairs in them; see also `Plan.spares`."""

_WIDEST = 512
_TASK_WORK = 1.5e10  # multiply-adds, about a fifth of a second, that are worth a task


def block_width(p: int, cost: Cost) -> int:
    """Return how many of p variables a block takes, to fit in memory and keep workers busy."""
    tasks, lanes = p * p / 2 * cost.pair_work / _TASK_WORK, cost.lanes
    blocks = 1 if tasks < 2 else 2 if tasks < 16 else 4
    width = min(_WIDEST, cost.budget // cost.variable_bytes)
    width = width // LANES * LANES if lanes and width > LANES else width
    if lanes and cost.variable_bytes * LANES < 4 * cost.budget:
        width = max(width, LANES)
    width = math.ceil(p / max(blocks, math.ceil(p / max(width, 1))))
    width = -(-width // LANES) * LANES if lanes and width > LANES // 2 else width
    return max(min(width, cost.widest), cost.narrowest)


def share_tiles(scheduler: Scheduler, data: Block, width: int) -> list[Task]:
    """Return each tile's two blocks. Diagonal tiles have one, are half the size, and go last."""
    if 1 < len(data.columns) <= width and not scheduler.sends:
        return [(data, None)]
    blocks = [data.take(slice(j, j + width)) for j in range(0, len(data.columns), width)]
    shared = [scheduler.share(block) for block in blocks]
    within = [(a, None) for a, block in zip(shared, blocks, strict=True) if len(block.columns) > 1]
    return [*combinations(shared, 2), *within]


def chosen_tiles(scheduler: Scheduler, data: Block, width: int, chosen: Positions) -> list[Task]:
    """Like `share_tiles`, with each tile's own pairs after its blocks.

    If a few variables have all the pairs, they get blocks of their own.
    """
    degree = np.bincount(chosen.ravel(), minlength=len(data.columns))
    is_hub = np.zeros(len(degree), bool)
    is_hub[np.where(degree[chosen[0]] >= degree[chosen[1]], *chosen)] = True
    is_hub &= 2 * np.count_nonzero(is_hub) <= np.count_nonzero(degree)
    groups = [
        own[start : start + width]
        for own in map(np.flatnonzero, (is_hub, ~is_hub & (degree > 0)))
        for start in range(0, len(own), width)
    ]
    block, place = np.zeros((2, len(degree)), np.intp)
    for at, own in enumerate(groups):
        block[own], place[own] = at, np.arange(len(own))
    shared, keys = [scheduler.share(data.take(own)) for own in groups], block[chosen]
    order = np.lexsort(keys[::-1])
    cuts = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
    tiles: list[Task] = []
    for own in np.split(order, cuts) if len(order) else ():
        a, b = keys[:, own[0]]
        tiles.append((shared[a], None if a == b else shared[b], place[chosen[:, own]]))
    return tiles


def opened_tile(
    a: Block, b: Block | None, chosen: Positions | None = None
) -> tuple[Block, Block, Positions, Positions]:
    """Return a tile's two blocks, and its pairs in them."""
    b = a if b is None else b
    return (a, b, *tile_pairs(a, b)) if chosen is None else narrowed(a, b, *chosen)


def tile_pairs(a: Block, b: Block) -> tuple[Positions, Positions]:
    count = len(a.columns)
    if a is b and count <= LANES * 4:
        return _few_pairs(count)
    j, k = (~np.tri(count, dtype=bool) if a is b else np.ones((count, len(b.columns)))).nonzero()
    return np.ascontiguousarray(j), np.ascontiguousarray(k)


@lru_cache(8)
def _few_pairs(count: int) -> tuple[Positions, Positions]:
    j, k = (read_only(own.copy()) for own in np.triu_indices(count, 1))
    return j, k


def narrowed(
    a: Block, b: Block, j: Positions, k: Positions
) -> tuple[Block, Block, Positions, Positions]:
    """Return the blocks with only the variables of some pairs, and those pairs in them."""
    if a is b:
        used, inverse = np.unique(np.append(j, k), return_inverse=True)
        a = a.take(used)
        return a, a, inverse[: len(j)], inverse[len(j) :]
    (rows, j), (columns, k) = (np.unique(own, return_inverse=True) for own in (j, k))
    return a.take(rows), b.take(columns), j, k


class Tile(NamedTuple):
    """What a task reports."""

    pairs: Pairs
    tested: int
    variables: Positions
    """Those that took part in some test."""


def run_tile(test: TestOfPairs, a: Block, b: Block | None, chosen: Positions | None = None) -> Tile:
    """Test the pairs between two blocks, or within `a` if `b` is None."""
    a, b, j, k = opened_tile(a, b, chosen)
    return report(a, b, test(a, b, j, k))


def report(a: Block, b: Block, pairs: Pairs) -> Tile:
    """Drop the pairs that could not be tested, and number variables as the whole data do."""
    if np.count_nonzero(untested := np.isnan(pairs.statistic)):
        pairs = pairs.take(~untested)
    left = a.variables.astype(np.int32)
    j, k = left[pairs.j], (left if b is a else b.variables.astype(np.int32))[pairs.k]
    return Tile(Pairs(j, k, *pairs[2:]), len(j), np.bincount(np.concatenate((j, k))).nonzero()[0])
