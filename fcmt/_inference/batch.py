"""Test the variables of one set against those of another: matched, or each against each."""

from functools import partial

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._engine.plans import Plan, TestOfPairs
from .._engine.tiling import report, run_tile
from .._intake.sample import Sample
from .._measures.gram import scores
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import Task, part
from .run import Test, plan_for

_MATCHED_PAIRS_PER_TASK = 1024  # pairs
_MATCHED_PAIRS_PER_STEP = 64  # their matrices stay in the cache, and outweigh Python's overhead


def run_on_batch(
    test: Test,
    first: Sample,
    second: Sample,
    counts: tuple[int, int],
    cross: bool,
    scheduler: Scheduler,
) -> Pairs:
    """Test the variables of set x against those of set y; return the pairs that could be tested.

    `first` holds x and `second` y; if they are one sample, it holds x and then y. `counts` has the
    sizes of the sets. With `cross`, each variable is tested against each. Otherwise the i-th is
    tested against the i-th, or a set's only variable against all of the other's. In the result, j
    is a position in x and k one in y.
    """
    x, y, offset = first.block, second.block, 0
    if second is first:
        offset = counts[0]
        in_x = x.columns < offset
        x, y = x._replace(columns=x.columns[in_x]), x._replace(columns=x.columns[~in_x])
    if not (len(x.columns) and len(y.columns)):
        return Pairs.join([])
    plan = _plan_for_both(test, first, second)
    require_memory(scheduler.workers * plan.task_bytes, "These tests", scores.memory_cure())
    if cross and min(counts) > 1:
        xs, ys = _share_blocks(scheduler, x, plan.width), _share_blocks(scheduler, y, plan.width)
        tasks: list[Task] = [(a, b) for a in xs for b in ys]
        run = partial(_test_crossed, plan.test)
    else:
        tasks = _matched_tasks(scheduler, x, y, counts, offset)
        run = partial(_test_matched, plan.test, min(plan.width, _MATCHED_PAIRS_PER_STEP))
    # Where curves are absent, plans are made again from the first block, so the longer goes first.
    swapped = y.values.shape[2] > x.values.shape[2]
    if swapped:
        tasks = [task[::-1] for task in tasks]
    pairs = Pairs.join(scheduler.map(run, tasks, "Testing pairs"))
    j, k = (pairs.k, pairs.j) if swapped else (pairs.j, pairs.k)
    return pairs._replace(j=j, k=k - offset)


def _plan_for_both(test: Test, first: Sample, second: Sample) -> Plan:
    """Return one plan (test function, block width, memory) for pairs between two samples.

    Each sample gives a plan, and that which takes more room serves the other too. A plan's blocks
    are no wider than its set of variables, so the smaller set is repeated to the larger's size.
    """
    if second is first:
        return plan_for(test, first)
    size, plans = max(len(first.block.columns), len(second.block.columns)), []
    for sample in first, second:
        if sample.block.values.shape[2] == 1 and first.curves.shape[2] != second.curves.shape[2]:
            continue  # a plan for single numbers would not serve the other set's curves
        block = sample.block._replace(columns=np.sort(np.resize(sample.block.columns, size)))
        absent = None
        if first.has_absent or second.has_absent:  # either takes subjects from the other's pairs
            absent = np.ones(sample.curves.shape[1], int)
        record = sample.record._replace(absent=absent)
        plans.append(plan_for(test, sample._replace(block=block, record=record)))
    return max(plans, key=lambda plan: plan.task_bytes)


def _share_blocks(scheduler: Scheduler, side: Block, width: int) -> list[object]:
    """Cut the variables of `side` into blocks of `width`, and return handles for the workers."""
    starts = range(0, len(side.columns), width)
    return [scheduler.share(side.take(slice(start, start + width))) for start in starts]


def _test_crossed(test: TestOfPairs, a: Block, b: Block) -> Pairs:
    """Test each variable of `a` against each of `b`, and drop the pairs that cannot be tested."""
    return run_tile(test, a, b).pairs


def _matched_tasks(
    scheduler: Scheduler, x: Block, y: Block, counts: tuple[int, int], offset: int
) -> list[Task]:
    """Return tasks (block of x, block of y) whose i-th variables are to be tested together.

    `counts` has the sizes of the two sets, untestable variables included. They must be equal, or
    one of them 1: a set's only variable goes with all others. Variable i of y has the column
    i + `offset`. A variable whose partner cannot be tested is left out.
    """
    if counts[0] == counts[1]:
        both = np.intersect1d(x.columns, y.columns - offset)
        x, y = x._replace(columns=both), y._replace(columns=both + offset)
    xs, ys = (_share_blocks(scheduler, side, _MATCHED_PAIRS_PER_TASK) for side in (x, y))
    return [(xs[i % len(xs)], ys[i % len(ys)]) for i in range(max(len(xs), len(ys)))]


def _test_matched(test: TestOfPairs, step: int, a: Block, b: Block) -> Pairs:
    """Test the i-th variable of `a` against the i-th of `b`, `step` pairs at a time.

    The blocks must be equally wide, unless one has a single variable, which goes with all of the
    other's. The result numbers variables as the whole data do, and lacks untestable pairs.
    """
    count, tables = max(len(a.columns), len(b.columns)), []
    for start in range(0, count, step):
        stop = min(start + step, count)
        left, j = _side_of_pairs(a, start, stop)
        right, k = _side_of_pairs(b, start, stop)
        with part(start / count, stop / count):
            tables.append(report(left, right, test(left, right, j, k)).pairs)
    return Pairs.join(tables)


def _side_of_pairs(side: Block, start: int, stop: int) -> tuple[Block, Positions]:
    """Return the variables of `side` for matched pairs start to stop, and each pair's position.

    Pair i takes variable i, unless the side has only one variable, which is then in every pair.
    """
    if len(side.columns) == 1:
        return side, np.zeros(stop - start, np.intp)
    return side.take(slice(start, stop)), np.arange(stop - start)
