"""Test the variables of one set against those of another: matched, or each against each."""

from functools import partial

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block
from .._engine.all_pairs import Plan
from .._engine.pair_table import Pairs
from .._engine.tiling import TestOfPairs, report, run_tile
from .._intake.sample import Sample
from .._measures.gram import scores
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import Task, part
from .run import Test, plan

_MATCHED_A_TASK = 1024
_MATCHED_AT_ONCE = 64  # pairs: their matrices stay in the cache, and outweigh Python's own time


def run_on_batch(
    question: Test,
    first: Sample,
    second: Sample,
    counts: tuple[int, int],
    cross: bool,
    scheduler: Scheduler,
) -> Pairs:
    """Return the pairs that could be tested, with j and k numbered within their own sets.

    `counts` has the sizes of the sets. One sample may hold both, one after the other.
    """
    x, y, offset = first.block, second.block, counts[0] if second is first else 0
    if second is first:
        x, y = (
            x._replace(columns=side)
            for side in np.split(x.columns, [np.count_nonzero(x.columns < offset)])
        )
    if not (len(x.columns) and len(y.columns)):
        return Pairs.join([])
    chosen = _plan_for_both(question, first, second)
    require_memory(scheduler.workers * chosen.task_bytes, "These tests", scores.memory_cure())
    # Where curves are absent, plans are made again from the first block, so the longer leads.
    swapped = y.values.shape[2] > x.values.shape[2]
    if cross and min(counts) > 1:
        xs, ys = (_blocks(scheduler, side, chosen.width) for side in (x, y))
        tasks: list[Task] = [(a, b) for a in xs for b in ys]
        test = partial(_crossed, chosen.test)
    else:
        tasks = _matched_tasks(scheduler, x, y, counts, offset)
        test = partial(_matched, chosen.test, min(chosen.width, _MATCHED_AT_ONCE))
    if swapped:
        tasks = [task[::-1] for task in tasks]
    pairs = Pairs.join(scheduler.map(test, tasks, "Testing pairs"))
    j, k = (pairs.k, pairs.j) if swapped else (pairs.j, pairs.k)
    return pairs._replace(j=j, k=k - offset)


def _plan_for_both(question: Test, first: Sample, second: Sample) -> Plan:
    """Return the plan that takes more room, since it suits the other set too.

    A plan's blocks are no wider than its set, so the smaller set is repeated to the larger's size.
    """
    if second is first:
        return plan(question, first)
    most, plans = max(len(sample.block.columns) for sample in (first, second)), []
    absent = next((sample for sample in (first, second) if sample.has_absent), None)
    for sample in (first, second):
        if sample.block.values.shape[2] > 1 or first.curves.shape[2] == second.curves.shape[2]:
            block = sample.block._replace(columns=np.sort(np.resize(sample.block.columns, most)))
            record = sample.record._replace(absent=absent and np.ones(sample.curves.shape[1], int))
            plans.append(plan(question, sample._replace(block=block, record=record)))
    return max(plans, key=lambda candidate: candidate.task_bytes)


def _blocks(scheduler: Scheduler, side: Block, width: int) -> list[object]:
    starts = range(0, len(side.columns), width)
    return [scheduler.share(side.take(slice(start, start + width))) for start in starts]


def _crossed(test: TestOfPairs, a: Block, b: Block) -> Pairs:
    return run_tile(test, a, b).pairs


def _matched_tasks(
    scheduler: Scheduler, x: Block, y: Block, counts: tuple[int, int], offset: int
) -> list[Task]:
    """Return pairs of blocks whose variables match. A set's only variable goes with all others."""
    if counts[0] == counts[1]:
        both = np.intersect1d(x.columns, y.columns - offset)
        x, y = x._replace(columns=both), y._replace(columns=both + offset)
    xs, ys = (_blocks(scheduler, side, _MATCHED_A_TASK) for side in (x, y))
    return [(xs[at % len(xs)], ys[at % len(ys)]) for at in range(max(len(xs), len(ys)))]


def _matched(test: TestOfPairs, width: int, a: Block, b: Block) -> Pairs:
    """Test two blocks' variables in their order, so many at a time."""
    count, tables = max(len(a.columns), len(b.columns)), []
    for start in range(0, count, width):
        stop = min(start + width, count)
        (left, j), (right, k) = (_stretch(side, start, stop) for side in (a, b))
        with part(start / count, stop / count):
            tables.append(report(left, right, test(left, right, j, k)).pairs)
    return Pairs.join(tables)


def _stretch(side: Block, start: int, stop: int) -> tuple[Block, Positions]:
    if len(side.columns) == 1:
        return side, np.zeros(stop - start, np.intp)
    return side.take(slice(start, stop)), np.arange(stop - start)
