"""Cut the pairs of variables into tiles. The cut depends on the data, never on the workers.

A *block* is a run of variables. A *tile* is the pairs between two blocks, or within one, and is
one task for the scheduler: ``(a, b)``, ``(a, None)``, or either with its chosen pairs after it.
"""

import math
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
from .plans import TestOfPairs

_MAX_BLOCK_WIDTH = 512  # variables in a block
_TASK_MULTIPLY_ADDS = 1.5e10  # about a fifth of a second, which is worth a task
_MAX_CACHED_VARIABLES = 4 * LANES  # up to so many, listing a block's pairs is felt in a small call


class Tile(NamedTuple):
    """What the task of one tile reports."""

    pairs: Pairs
    n_tests: int
    variables: Positions
    """The variables that took part in some test."""


def block_width(p: int, cost: Cost) -> int:
    """Return how many of p variables a block takes, to fit in memory and keep workers busy."""
    tasks = p * p / 2 * cost.pair_work / _TASK_MULTIPLY_ADDS
    blocks_for_workers = 1 if tasks < 2 else 2 if tasks < 16 else 4

    fitting = min(_MAX_BLOCK_WIDTH, cost.budget // cost.variable_bytes)
    if cost.lanes and fitting > LANES:
        fitting = fitting // LANES * LANES
    if cost.lanes and cost.variable_bytes * LANES < 4 * cost.budget:
        fitting = max(fitting, LANES)  # the kernels would do the work of so many anyway
    blocks_for_memory = math.ceil(p / max(fitting, 1))

    width = math.ceil(p / max(blocks_for_workers, blocks_for_memory))
    if cost.lanes and width > LANES // 2:
        width = math.ceil(width / LANES) * LANES
    return max(min(width, cost.widest), cost.narrowest)


def share_tiles(
    scheduler: Scheduler, data: Block, width: int, chosen: Positions | None = None
) -> list[Task]:
    """Return the tiles of all pairs, or of the `chosen` (2, pair), with their blocks shared.

    The tiles within one block are half the size, and go last.
    """
    if chosen is not None:
        return _share_chosen_tiles(scheduler, data, width, chosen)
    if 1 < len(data.columns) <= width and not scheduler.has_workers:
        return [(data, None)]
    blocks = [data.take(slice(j, j + width)) for j in range(0, len(data.columns), width)]
    shared = [scheduler.share(block) for block in blocks]
    within = [(a, None) for a, block in zip(shared, blocks, strict=True) if len(block.columns) > 1]
    return [*combinations(shared, 2), *within]


def _share_chosen_tiles(
    scheduler: Scheduler, data: Block, width: int, chosen: Positions
) -> list[Task]:
    """Return the tiles that hold any of the `chosen` (2, pair), each with its pairs' positions.

    If a few variables have all the pairs, as seeds do, these hubs are put into blocks apart.
    """
    degree = np.bincount(chosen.ravel(), minlength=len(data.columns))
    is_hub = np.zeros(len(degree), bool)
    is_hub[np.where(degree[chosen[0]] >= degree[chosen[1]], *chosen)] = True
    is_hub &= 2 * np.count_nonzero(is_hub) <= np.count_nonzero(degree)

    shared: list[object] = []
    block_of, place_in_block = np.zeros((2, len(degree)), np.intp)
    for variables in np.flatnonzero(is_hub), np.flatnonzero(~is_hub & (degree > 0)):
        for start in range(0, len(variables), width):
            members = variables[start : start + width]
            block_of[members] = len(shared)
            place_in_block[members] = np.arange(len(members))
            shared.append(scheduler.share(data.take(members)))

    blocks = block_of[chosen]
    order = np.lexsort(blocks[::-1])
    starts = np.flatnonzero(np.diff(blocks[:, order]).any(axis=0)) + 1
    tiles: list[Task] = []
    for pairs in np.split(order, starts) if len(order) else ():
        a, b = blocks[:, pairs[0]]
        tiles.append((shared[a], None if a == b else shared[b], place_in_block[chosen[:, pairs]]))
    return tiles


def opened_tile(
    a: Block, b: Block | None, chosen: Positions | None = None
) -> tuple[Block, Block, Positions, Positions]:
    """Turn a tile's task into the arguments of a test: two blocks, and the pairs j, k in them."""
    b = a if b is None else b
    return (a, b, *tile_pairs(a, b)) if chosen is None else narrowed(a, b, *chosen)


def tile_pairs(a: Block, b: Block) -> tuple[Positions, Positions]:
    """Return the positions j and k of all pairs of two blocks; within one block, j < k."""
    count = len(a.columns)
    if a is b and count <= _MAX_CACHED_VARIABLES:
        return _upper_triangle(count)
    j, k = (~np.tri(count, dtype=bool) if a is b else np.ones((count, len(b.columns)))).nonzero()
    return np.ascontiguousarray(j), np.ascontiguousarray(k)


@lru_cache(8)
def _upper_triangle(count: int) -> tuple[Positions, Positions]:
    j, k = np.triu_indices(count, 1)
    return read_only(j.copy()), read_only(k.copy())


def narrowed(
    a: Block, b: Block, j: Positions, k: Positions
) -> tuple[Block, Block, Positions, Positions]:
    """Return the blocks with only the variables of the pairs j, k, and those pairs in them."""
    if a is b:
        used, inverse = np.unique(np.append(j, k), return_inverse=True)
        a = a.take(used)
        return a, a, inverse[: len(j)], inverse[len(j) :]
    used_in_a, j = np.unique(j, return_inverse=True)
    used_in_b, k = np.unique(k, return_inverse=True)
    return a.take(used_in_a), b.take(used_in_b), j, k


def run_tile(test: TestOfPairs, a: Block, b: Block | None, chosen: Positions | None = None) -> Tile:
    """Test the pairs between two blocks, or within `a` if `b` is None."""
    a, b, j, k = opened_tile(a, b, chosen)
    return report(a, b, test(a, b, j, k))


def report(a: Block, b: Block, pairs: Pairs) -> Tile:
    """Drop the pairs that could not be tested, and number variables as the whole data do."""
    untested = np.isnan(pairs.statistic)
    if np.count_nonzero(untested):
        pairs = pairs.take(~untested)
    left = a.variables.astype(np.int32)
    right = left if b is a else b.variables.astype(np.int32)
    j, k = left[pairs.j], right[pairs.k]
    return Tile(pairs._replace(j=j, k=k), len(j), np.bincount(np.concatenate((j, k))).nonzero()[0])
