"""Run the tests of sets within a budget of memory: over the tiles, and then over the sets.

The statistics are in set_sums.py. Sets whose sums do not fit together take further passes.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats, Positions
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.study import Study
from .._engine.absent import Subsample, by_presence, sized_for_absent
from .._engine.all_pairs import busy_workers
from .._engine.pair_table import Pairs
from .._engine.plans import NeedsExact, Plan
from .._engine.tiling import Tile, narrowed, opened_tile, report, share_tiles
from .._intake.sample import Sample
from .._measures.measure import Measure
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .combining import combined
from .confirming import confirmed
from .difference import Difference, TileTest
from .run import confirming_plan
from .set_numbering import Sets
from .set_sums import SetCollector, SetSum, SetSums, add_sums, log_pvalues_of_sets

_PASS_BYTES = 2**29  # of sets' sums that are held at once
_TASK_BYTES = 2**24  # of sets' sums that one task tests
_BYTES_PER_PAIR = 200  # its row of the network, and the four sets that it is in


class Outcome(NamedTuple):
    tiles: list[Tile]
    """The tests of the single pairs."""
    log_p: Floats
    """Shape (measure, set)."""
    errors: Floats
    """The standard error of the sum of each set's changes, as (set,)."""
    primary: TileTest


class _MeasureTest(NamedTuple):
    """The test of one of the sample's measures, with what a worker needs to collect its sets."""

    difference: Difference
    measure: Measure
    weight: float
    of_everyone: TileTest
    as_gram: Bools
    """By set: whether its M is smaller than its residuals."""
    study: Study | None
    """None unless some curves are absent."""
    confirming: Plan | None


def pass_over_sets(
    difference: Difference, sample: Sample, sets: Sets, wanted: Bools, scheduler: Scheduler
) -> Outcome:
    """Test the `wanted` sets of pairs, a mask (set,), for a difference in each of the measures.

    A pass tests pairs, adds their residuals or Gram matrices to their sets' sums, and then tests
    those sums. Sets whose sums do not fit in memory together take further passes. The tests of
    single pairs are kept from the first pass, which has them all if set 0, of all pairs, is wanted.
    """
    tests, set_bytes, width = _prepare(difference, sample, sets, wanted, scheduler)
    tasks = share_tiles(scheduler, sample.block, width, sample.chosen_pairs)
    shared = scheduler.share(tests)
    tasks = [(shared, *task) for task in tasks]
    tiles, log_p, errors = [], np.full((len(tests), sets.total), np.nan), np.zeros(sets.total)
    for numbers in _batches(np.arange(sets.total), set_bytes, _PASS_BYTES):
        is_first = numbers[0] == 0  # the set of all pairs, so this pass tests every pair
        sums: list[SetSums] = [{} for _ in tests]
        collect = partial(_collect_tile, sets, numbers[wanted[numbers]])
        label = "Testing pairs" if is_first else "Gathering pairs"
        for tile, of_tile in scheduler.map(collect, tasks, label):
            if is_first:
                tiles.append(tile)
            for of_measure, more in zip(sums, of_tile, strict=True):
                add_sums(of_measure, more)
        for number, set_sum in sums[0].items():
            errors[number] = np.linalg.norm(set_sum.influence)

        places, set_tasks = [], []
        for batch in _batches(numbers, set_bytes, _TASK_BYTES):
            for row, of_measure in enumerate(sums):
                if present := [number for number in batch.tolist() if number in of_measure]:
                    places.append((row, present))
                    set_tasks.append((shared, row, [of_measure.pop(i) for i in present]))
        results = scheduler.map(_test_sets, set_tasks, "Testing sets")
        for place, result in zip(places, results, strict=True):
            log_p[place] = result
        del set_tasks  # before the next pass takes room
    return Outcome(tiles, log_p, errors, tests[0].of_everyone)


def _prepare(
    difference: Difference, sample: Sample, sets: Sets, wanted: Bools, scheduler: Scheduler
) -> tuple[tuple[_MeasureTest, ...], Floats, int]:
    """Return each measure's test, the bytes (set,) of each set's sums, and a block's width.

    Only the `wanted` sets, a mask (set,), take room. A set keeps its pairs' residuals or, if those
    are over n numbers a subject, their n × n Gram matrix. A job that cannot fit in memory is
    refused.
    """
    assert sample.study is not None
    study = sample.study if sample.has_absent else None
    tile_tests = [
        difference.of_tiles(measure, sample.block, sample.study, primary=index == 0)
        for index, measure in enumerate(sample.measures)
    ]
    plan = combined([_plan(test, study) for test in tile_tests], sample.weights)
    workers = busy_workers(scheduler, sample.block, plan.width, sample.record.pairs is not None)
    require_memory(  # first, since even listing the pairs may take too much
        3 * workers * plan.task_bytes + _BYTES_PER_PAIR * sample.n_pairs,
        f"A test of sets among {sample.n_pairs:,} pairs",
        f"Choose fewer with {spell('pairs')} or {spell('seeds')}, or use difference_network with "
        f"{spell('keep', 'edges')}.",
    )

    sizes, tests = sets.sizes(sample) * wanted, []
    set_bytes, bytes_per_worker = np.zeros(sets.total), 0.0
    for measure, weight, test in zip(sample.measures, sample.weights, tile_tests, strict=True):
        n = test.comparison.n
        if test.numbers:
            features = sizes * (test.numbers * test.comparison.width)
        else:  # a surface has no features, only M
            features = np.where(sizes, np.inf, 0)
        second = confirming_plan(difference, sample) if test.primary else None
        tests.append(_MeasureTest(difference, measure, weight, test, features > n, study, second))
        set_bytes += 4.0 * n * np.minimum(features, n)
        most = int(min(features.max(), n))
        of_gram = 40.0 * n * n if most == n else 0
        bytes_per_worker = max(bytes_per_worker, test.contrast.bytes_for(most) + of_gram)
    bytes_per_pass = min(set_bytes.sum(), max(set_bytes.max(), _PASS_BYTES))
    require_memory(
        (1 + 2 * workers) * bytes_per_pass + bytes_per_worker * scheduler.workers,
        f"A test of sets of pairs on {sample.n:,} subjects",
        f"Use fewer pairs or subjects. With {spell('lags')}, difference_network needs far less.",
    )
    return tuple(tests), set_bytes, plan.width


def _plan(test: TileTest, study_with_absent: Study | None) -> Plan:
    """Return the plan of `test`, with narrower blocks and no shortcuts if some curves are absent.

    `study_with_absent` is None if none are; its contents are not used.
    """
    return test.plan if study_with_absent is None else sized_for_absent(test.plan)


def _batches(numbers: Positions, set_bytes: Floats, budget: float) -> Iterator[Positions]:
    """Cut the `numbers` of some sets into runs whose sums fit a `budget` of bytes, or hold one set.

    `set_bytes` (set,) has the room that each set's sums take, by its number.
    """
    start, used = 0, 0.0
    for position, size in enumerate(set_bytes[numbers].tolist()):
        if used and used + size > budget:
            yield numbers[start:position]
            start, used = position, 0.0
        used += size
    yield numbers[start:]


def _collect_tile(
    numbering: Sets,
    wanted: Positions,
    tests: tuple[_MeasureTest, ...],
    a: Block,
    b: Block | None,
    chosen: Positions | None = None,
) -> tuple[Tile, list[SetSums]]:
    """Test a tile's pairs that are in any of the sets numbered `wanted`, by each measure's test.

    The tile is the pairs between the blocks `a` and `b`, or within `a` if `b` is None; or only the
    `chosen` (2, pair) of them. Return their combined tests, and for each measure their part in each
    set's sums, from which the sets are tested later.
    """
    a, b, j, k = opened_tile(a, b, chosen)
    sums = [SetSums() for _ in tests]
    sets = numbering.of(a.variables[j], b.variables[k])
    sets[~np.isin(sets, wanted)] = -1
    used = (sets >= 0).any(axis=1)
    if not used.any():
        return report(a, b, Pairs.join([])), sums
    if not used.all():
        a, b, j, k = narrowed(a, b, j[used], k[used])
        sets = sets[used]
    plans = [
        _plan(test.of_everyone, test.study)._replace(
            test=partial(_test_and_collect, test, sets, of_measure)
        )
        for test, of_measure in zip(tests, sums, strict=True)
    ]
    plans[0] = confirmed(plans[0], tests[0].confirming)
    plan = combined(plans, [test.weight for test in tests])
    return report(a, b, plan.test(a, b, j, k)), sums


def _test_and_collect(
    test: _MeasureTest,
    sets: Positions,
    sums: SetSums,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    needs_exact: NeedsExact | None = None,
) -> Pairs:
    """Test variable j[q] of block `a` against k[q] of `b` on one measure, and add to `sums`.

    `sets` (pair, 4) numbers the sets that each pair is in, with -1 for none, and their `sums` are
    changed in place. Where curves are absent, each pair is tested on the people who have both.
    `needs_exact` picks the pairs that get their third cumulant.
    """
    whole = test.of_everyone

    def collected(tile_test: TileTest, people: Positions, sets: Positions, *tile: object) -> Pairs:
        """Test the `tile` (a, b, j, k) on the `people` who have it, and add it to its `sets`."""
        collector = SetCollector(whole, tile_test, people, sets, test.as_gram)
        pairs = tile_test.plan.test(*tile, needs_exact, collector)
        add_sums(sums, collector.sums())
        return pairs

    def among(subsample: Subsample, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        """Do as `collected`, under the design of a `subsample` that absent curves leave."""
        difference = test.difference.among(subsample.people)
        tile_test = difference.of_tiles(test.measure, a, subsample.study, whole.primary)
        return collected(tile_test, subsample.people[:, 0], sets[subsample.pairs], a, b, j, k)

    if test.study is None:
        return collected(whole, np.arange(whole.comparison.n), sets, a, b, j, k)
    return by_presence(test.study, test.measure.preprocessing, among, a, b, j, k, match=False)


def _test_sets(tests: tuple[_MeasureTest, ...], measure: int, sums: list[SetSum]) -> Floats:
    """Return the log p-values (set,) of some sets' finished `sums`, by ``tests[measure]``."""
    return log_pvalues_of_sets(tests[measure].of_everyone, sums)
