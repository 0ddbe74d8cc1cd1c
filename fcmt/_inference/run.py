"""Test a sample's measures: of all pairs, or of one."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Bools, Floats, Positions
from .._data.blocks import Block
from .._data.study import Study
from .._distributions.combination import Matters, deciding, simes
from .._engine import all_pairs
from .._engine.absent import plan_with_absent
from .._engine.all_pairs import Plan, Tested
from .._engine.pair_table import Pairs
from .._engine.tiling import TestOfPairs
from .._intake.sample import Sample, contributing_rows
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram import scores
from .._measures.interface import TEST, TESTED_EFFECT
from .._measures.measure import Measure
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .confirming import confirmed
from .one_pair import positions


class Test(Protocol):
    def plan(self, measure: Measure, data: Block, study: Study | None, leads: bool = True) -> Plan:
        """Say how to test a tile. It uses only what `_measures/interface.py` declares.

        Of a measure that does not lead, only the p-values are wanted.
        """

    def among(self, people: Positions) -> "Test":
        """Return it for some of the sample's people, as `absent.people_of` gives them."""


def plan(question: Test, sample: Sample) -> Plan:
    """Plan for each measure, and for each set of subjects that absent curves leave."""
    lead, *others = sample.measures
    first = confirmed(_plan_of(question, sample, lead, True), confirming_plan(question, sample))
    rest = [_plan_of(question, sample, measure, False) for measure in others]
    return combined([first, *rest], sample.weights)


def confirming_plan(question: Test, sample: Sample) -> Plan | None:
    measure = sample.confirming
    return None if measure is None else _plan_of(question, sample, measure, False)


def _plan_of(question: Test, sample: Sample, measure: Measure, leads: bool) -> Plan:
    whole = question.plan(measure, sample.block, sample.study, leads)
    if sample.study is None or not sample.has_absent or whole.skips_absent:
        return whole
    usable = partial(contributing_rows, measure.preprocessing)
    planner = partial(_plan_among, question, measure, leads)
    return plan_with_absent(whole, sample.study, measure.preprocessing, planner, usable)


def _plan_among(
    question: Test, measure: Measure, leads: bool, data: Block, study: Study, people: Positions
) -> Plan:
    return question.among(people).plan(measure, data, study, leads)


def busy_workers(plan: Plan, sample: Sample, scheduler: Scheduler) -> int:
    """Return how many workers can have a tile at once."""
    blocks = max(-(-len(sample.block.columns) // plan.width), 1)
    # Chosen pairs may give some variables blocks of their own, and come in either order.
    tiles = blocks * (blocks + 1) // 2 if sample.record.pairs is None else (blocks + 1) ** 2
    return min(scheduler.workers, tiles)


def run_on_all_pairs(
    question: Test, sample: Sample, scheduler: Scheduler, max_alpha: float | None
) -> Tested:
    """Test every pair, and keep all or those that could be edges at `max_alpha`."""
    own = plan(question, sample)
    all_pairs.check_fits(own, busy_workers(own, sample, scheduler), sample.pairs, max_alpha)
    return all_pairs.run(scheduler, sample.block, own, max_alpha, sample.chosen)


def run_on_one_pair(question: Test, first: Sample, second: Sample) -> Pairs:
    """Test the two variables of one sample, or the one variable of each of two."""
    own, a, b = plan(question, first), first.block, second.block
    if second is not first:  # the route that takes more room suits rough curves as well
        own = max(own, plan(question, second), key=lambda one: one.task_bytes)
    require_memory(own.task_bytes, f"A test on {a.n} rows", scores.memory_cure())
    return own.test(a, b, *positions(a, b))


def combined(plans: Sequence[Plan], shares: Sequence[float]) -> Plan:
    """Return a plan that runs them all. The first gives every figure but the p-value."""
    if len(plans) == 1:
        return plans[0]
    test = partial(_test_each, [(own.test, own.spares) for own in plans], np.array(shares))
    width, task_bytes = min(own.width for own in plans), max(own.task_bytes for own in plans)
    return Plan(test, width, task_bytes, spares=plans[-1].spares)


def _test_each(
    tests: Sequence[tuple[TestOfPairs, bool]],
    shares: Floats,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    matters: Matters | None = None,
) -> Pairs:
    """Simes' rule mostly asks of the last p-value only where it ranks among the others."""
    (logs, rvs), tables = np.zeros((2, len(tests), len(j))), list[Pairs]()

    def last_matters(at: Positions, *bounds: Floats) -> Bools:
        low, high = (simes(np.vstack([logs[:-1, at], own]), shares) for own in bounds)
        return (low < high) & (matters is None or matters(at, low, high))

    for row, rv, (test, spares) in zip(logs, rvs, tests, strict=True):
        spares &= len(tables) == len(tests) - 1
        tables.append(pairs := test(a, b, j, k, *[last_matters] * spares))
        table = np.full((len(a.columns), len(b.columns)), np.nan)
        table[pairs.j, pairs.k] = np.where(np.isnan(pairs.statistic), np.nan, pairs.zscore)
        row[:] = log_ndtr(-table[j, k])
        table[pairs.j, pairs.k] = pairs.rv
        rv[:] = table[j, k]
    first = tables[0].take(~np.isnan(tables[0].statistic))
    position = np.zeros(table.shape, np.intp)
    position[j, k] = np.arange(len(j))
    logs, rvs = (figures[:, position[first.j, first.k]] for figures in (logs, rvs))
    pvalue, zscore = pvalues_and_zscores(simes(logs, shares))
    decides = deciding(logs, shares)
    extra = {TEST: decides.astype(float), TESTED_EFFECT: rvs[decides, np.arange(len(decides))]}
    return first._replace(pvalue=pvalue, zscore=zscore, extra=(first.extra or {}) | extra)
