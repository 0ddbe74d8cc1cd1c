"""The same question of sets of pairs: all of them, each variable's, and those of two modules."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Bools, Floats, Ints, Positions
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.design.variables import Modules
from .._data.study import Study
from .._distributions.combination import Matters, simes
from .._distributions.intervals import bounds
from .._engine.absent import by_presence, people_of, sized_for_absent
from .._engine.all_pairs import Plan, Tested, joined, tiles_of
from .._engine.pair_table import Pairs
from .._engine.tiling import Tile, narrowed, opened_tile, report
from .._intake.sample import Sample, contributing_rows
from .._measures.measure import Measure
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .confirming import LARGEST_CONFIRMED, confirmed
from .difference import EFFECT, SQUARE, Difference, Test
from .run import busy_workers, combined, confirming_plan
from .set_sums import Gatherer, Pile, Piles, add_piles, log_pvalues_of

_PASS_BYTES = 2**29  # of piles: more sets than that take another pass over their pairs
_TASK_BYTES = 2**24
_PAIR_BYTES = 200  # its row of the network, and the four sets that it is in


class Sets(NamedTuple):
    """They are numbered: all pairs first, then each variable's, then each two modules'."""

    modules: Modules

    @property
    def families(self) -> tuple[slice, slice]:
        """The numbers of the variables' sets, and of the modules'."""
        p, m = len(self.modules.member), len(self.modules.labels)
        return slice(1, 1 + p), slice(1 + p, 1 + p + m * (m + 1) // 2)

    @property
    def total(self) -> int:
        return self.families[1].stop

    def of(self, j: Ints, k: Ints) -> Positions:
        """Return the four that each pair of variables is in; -1 for none."""
        j, k = j.astype(np.intp), k.astype(np.intp)
        between = self.modules.pair_of(j, k)
        between = np.where(between < 0, -1, between + self.families[1].start)
        return np.column_stack([0 * j, 1 + j, 1 + k, between])

    def sums(self, j: Ints, k: Ints, values: Floats) -> Floats:
        """Add up a figure of each pair over every set."""
        sets = self.of(j, k).ravel() + 1
        return np.bincount(sets, np.repeat(values, 4), self.total + 1)[1:].astype(float)

    def sizes(self, sample: Sample) -> Floats:
        """Return the most pairs that each can have."""
        variables, chosen = sample.block.variables, sample.chosen
        j, k = variables[np.array(np.triu_indices(len(variables), 1)) if chosen is None else chosen]
        return self.sums(j, k, np.ones(len(j)))


class TestedSets(NamedTuple):
    """By set. One without a tested pair has NaN."""

    log_p: Floats
    change: Floats
    pairs: Ints
    lower: Floats | None = None
    upper: Floats | None = None
    rms_change: Floats | None = None
    """Results of earlier releases lack these three."""

    def column(self, name: str) -> Floats:
        values = getattr(self, name)
        return np.full(len(self.log_p), np.nan) if values is None else values


class _Outcome(NamedTuple):
    tiles: list[Tile]
    logs: Floats
    """The log p-values, as (measure, set)."""
    errors: Floats
    """The standard error of the sum of each set's changes."""
    lead: Test


class _Asked(NamedTuple):
    """One measure's part in it."""

    question: Difference
    measure: Measure
    weight: float
    test: Test
    as_gram: Bools
    study: Study | None
    """Only if some curves are absent."""
    confirming: Plan | None


def _plan(test: Test, study: Study | None) -> Plan:
    return test.plan if study is None else sized_for_absent(test.plan)


def run_on_sets(
    question: Difference, sample: Sample, sets: Sets, scheduler: Scheduler
) -> tuple[Tested, TestedSets]:
    """Test every pair and every set, from one computation of their products."""
    everything = np.ones(sets.total, bool)
    tiles, logs, errors, lead = _test_sets(question, sample, sets, everything, scheduler)
    small = logs[0] <= np.log(LARGEST_CONFIRMED)
    if sample.confirming is not None and small.any():
        second = sample._replace(measures=(sample.confirming,), weights=(1.0,))
        logs[0] = np.fmax(logs[0], _test_sets(question, second, sets, small, scheduler).logs[0])
    tested = joined(tiles, sample.block, sample.chosen)
    log_p = simes(logs, np.array(sample.weights))
    return tested, _with_changes(log_p, errors, tested.pairs, sets, lead)


def _test_sets(
    question: Difference, sample: Sample, sets: Sets, wanted: Bools, scheduler: Scheduler
) -> _Outcome:
    """Test the `wanted` sets, and their pairs."""
    assert sample.study is not None
    study = sample.study if sample.has_absent else None
    tests = [
        question.test(measure, sample.block, sample.study, leads=not index)
        for index, measure in enumerate(sample.measures)
    ]
    plan = combined([_plan(test, study) for test in tests], sample.weights)
    workers = busy_workers(plan, sample, scheduler)
    require_memory(
        3 * workers * plan.task_bytes + _PAIR_BYTES * sample.pairs,
        f"A test of sets among {sample.pairs:,} pairs",
        f"Choose fewer with {spell('pairs')} or {spell('seeds')}, or use difference_network with "
        f"{spell('keep', 'edges')}.",
    )
    sizes, asked, size, work = (
        sets.sizes(sample) * wanted,
        list[_Asked](),
        np.zeros(sets.total),
        0.0,
    )
    for measure, weight, test in zip(sample.measures, sample.weights, tests, strict=True):
        n, d = test.comparison.n, (test.numbers or 0) * test.comparison.width
        features = sizes * d if d else np.where(sizes, np.inf, 0)
        second = None if asked else confirming_plan(question, sample)
        asked.append(_Asked(question, measure, weight, test, features > n, study, second))
        size += 4.0 * n * np.minimum(features, n)
        most = int(min(features.max(), n))
        work = max(work, test.contrast.bytes_for(most) + 40.0 * n * most * (most == n))
    piled = (1 + 2 * workers) * min(size.sum(), max(size.max(), _PASS_BYTES))
    require_memory(
        piled + work * scheduler.workers,
        f"A test of sets of pairs on {sample.n:,} subjects",
        f"Use fewer pairs or subjects. With {spell('lags')}, difference_network needs far less.",
    )

    tiles = tiles_of(scheduler, sample.block, plan.width, sample.chosen)
    shared, done = scheduler.share(tuple(asked)), list[Tile]()
    logs, errors = np.full((len(asked), sets.total), np.nan), np.zeros(sets.total)
    for batch in _batches(size, _PASS_BYTES):
        piles: list[Piles] = [{} for _ in asked]
        gather = partial(_gather_tile, sets, batch.start + np.flatnonzero(wanted[batch]))
        label = "Gathering pairs" if batch.start else "Testing pairs"
        for tile, found in scheduler.map(gather, [(shared, *own) for own in tiles], label):
            done += [tile] * (not batch.start)
            for whole, own in zip(piles, found, strict=True):
                add_piles(whole, own)
        errors[list(piles[0])] = [np.linalg.norm(pile.influence) for pile in piles[0].values()]
        places = [
            (row, some)
            for part in _batches(size[batch], _TASK_BYTES)
            for row, held in enumerate(piles)
            if (some := [at for at in range(sets.total)[batch][part] if at in held])
        ]
        tasks = [(shared, row, [piles[row].pop(at) for at in own]) for row, own in places]
        for place, log_p in zip(places, scheduler.map(_test, tasks, "Testing sets"), strict=True):
            logs[place] = log_p
        del tasks
    return _Outcome(done, logs, errors, tests[0])


def any_single_pair(pairs: Pairs) -> float:
    """Return Simes' log p-value of a difference among the tested pairs; NaN if there are none."""
    return simes(log_ndtr(-pairs.zscore)[:, None]).item() if len(pairs.j) else np.nan


def _batches(size: Floats, budget: float) -> Iterator[slice]:
    start, used = 0, 0.0
    for at, own in enumerate(size.tolist()):
        if used and used + own > budget:
            yield slice(start, at)
            start, used = at, 0.0
        used += own
    yield slice(start, len(size))


def _gather_tile(
    sets: Sets,
    wanted: Positions,
    asked: tuple[_Asked, ...],
    a: Block,
    b: Block | None,
    chosen: Positions | None = None,
) -> tuple[Tile, list[Piles]]:
    """Test a tile's pairs, and pile up those of the `wanted` sets."""
    a, b, j, k = opened_tile(a, b, chosen)
    member, piles = sets.of(a.variables[j], b.variables[k]), [Piles() for _ in asked]
    member[~np.isin(member, wanted)] = -1
    if not (used := (member >= 0).any(axis=1)).any():
        return report(a, b, Pairs.join([])), piles
    if not used.all():
        (a, b, j, k), member = narrowed(a, b, j[used], k[used]), member[used]
    plans = [
        _plan(own.test, own.study)._replace(test=partial(_gather, own, member, held))
        for own, held in zip(asked, piles, strict=True)
    ]
    plans[0] = confirmed(plans[0], asked[0].confirming)
    test = combined(plans, [own.weight for own in asked]).test
    return report(a, b, test(a, b, j, k)), piles


def _gather(
    asked: _Asked,
    member: Positions,
    piles: Piles,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    matters: Matters | None = None,
) -> Pairs:
    question, measure, _, whole, as_gram, study, _ = asked

    def watched(own: Test, people: Positions, sets: Positions, *tile: object) -> Pairs:
        gatherer = Gatherer(whole, own, people, sets, as_gram)
        pairs = own.plan.test(*tile, matters, gatherer)
        add_piles(piles, gatherer.piles())
        return pairs

    if study is None:
        return watched(whole, np.arange(whole.comparison.n), member, a, b, j, k)

    def among(group: Positions, rows: Positions, first: Block, *rest: object) -> Pairs:
        people = people_of(study, rows)
        own = question.among(people).test(measure, first, study.take(rows[0]), whole.leads)
        return watched(own, people[:, 0], member[group], first, *rest)

    steps = measure.preprocessing
    usable = partial(contributing_rows, steps)
    return by_presence(study, steps, usable, among, a, b, j, k, match=False)


def _test(asked: tuple[_Asked, ...], row: int, piles: list[Pile]) -> Floats:
    return log_pvalues_of(asked[row].test, piles)


def _with_changes(
    log_p: Floats, errors: Floats, pairs: Pairs, sets: Sets, test: Test
) -> TestedSets:
    """A set's change is that of the mean of its correlations.

    If their signs depend on the order of the variables, it is their changes' root mean square.
    """
    counts = sets.sums(pairs.j, pairs.k, np.ones(len(pairs.j)))
    divisor, figures = np.where(counts, counts, np.nan), pairs.extra or {}

    def mean(name: str, power: int = 1) -> Floats:
        return sets.sums(pairs.j, pairs.k, figures.get(name, pairs.rv) ** power) / divisor

    effects = np.array([mean(f"{EFFECT}{at}") for at in range(len(test.comparison.effects))])
    change, lower, upper = test.comparison.change(effects), np.nan * counts, np.nan * counts
    if test.description.antisymmetric:
        change = np.sqrt(mean("change", 2))
    elif len(effects) == 1:
        lower, upper = bounds(change, errors / divisor, np.full(sets.total, test.trait.df), 0.95)
    log_p = np.where(counts, np.nan_to_num(log_p), np.nan)
    rms_change = np.sqrt(np.maximum(mean(SQUARE), 0))
    return TestedSets(log_p, change, counts.astype(int), lower, upper, rms_change)
