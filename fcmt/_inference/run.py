"""Run a test on a sample's measures: on all its pairs, or on one."""

from functools import partial
from typing import Protocol

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block
from .._data.study import Study
from .._engine import all_pairs
from .._engine.absent import Subsample, plan_with_absent
from .._engine.all_pairs import Tested
from .._engine.pair_table import Pairs
from .._engine.plans import Plan
from .._intake.sample import Sample
from .._measures.gram import scores
from .._measures.measure import Measure
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .combining import combined
from .confirming import confirmed

_FIRST, _SECOND = np.array([0]), np.array([1])


class Test(Protocol):
    """A null hypothesis and its statistic. It sees a measure through `_measures/interface.py`."""

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return how to test `measure` on pairs of `data`: the function, block width and memory.

        A measure is what each subject gives for a pair, and `study` is the design, if any. Of a
        call's several measures only the `primary` one needs effect sizes beside its p-values.
        """

    def among(self, people: Positions) -> "Test":
        """Return this test for a subsample, such as the people who have a pair's curves.

        `people` has their positions in the whole sample: (person, 1), or (person, pair) if pairs
        differ in them.
        """


def run_on_all_pairs(
    test: Test, sample: Sample, scheduler: Scheduler, max_alpha: float | None
) -> Tested:
    """Test every pair of the sample, or every chosen one; refuse a job too large for memory.

    If `max_alpha` is None, all pairs are kept; otherwise those that could be edges at that level.
    """
    plan, has_chosen = plan_for(test, sample), sample.record.pairs is not None
    workers = all_pairs.busy_workers(scheduler, sample.block, plan.width, has_chosen)
    all_pairs.check_fits(plan, workers, sample.n_pairs, max_alpha)
    return all_pairs.run(scheduler, sample.block, plan, max_alpha, sample.chosen_pairs)


def run_on_one_pair(test: Test, first: Sample, second: Sample) -> Pairs:
    """Test the two variables of one sample, or the one variable of each of two."""
    plan, a, b = plan_for(test, first), first.block, second.block
    if second is not first:  # the plan that takes more room also serves the other's curves
        plan = max(plan, plan_for(test, second), key=lambda candidate: candidate.task_bytes)
    require_memory(plan.task_bytes, f"A test on {a.n} rows", scores.memory_cure())
    return plan.test(a, b, _FIRST, _SECOND if a is b else _FIRST)


def plan_for(test: Test, sample: Sample) -> Plan:
    """Return one plan that tests all of the sample's measures, and combines their p-values.

    A measure is what each subject gives for a pair, such as correlations at some lags. Only
    ``lags="auto"`` has several. The first gives the effect sizes, and may need a confirming test.
    """
    main, *others = sample.measures
    plan = _plan_measure(test, sample, main, primary=True)
    plans = [confirmed(plan, confirming_plan(test, sample))]
    plans += [_plan_measure(test, sample, measure, primary=False) for measure in others]
    return combined(plans, sample.weights)


def confirming_plan(test: Test, sample: Sample) -> Plan | None:
    """Return the plan of a second test that a difference at lags must pass; None if none is needed.

    Autocorrelation carries a correlation at lag 0 into the other lags. A comparison subtracts that
    part, but the subtraction can itself differ between groups. So the second test is of the lags as
    they are. Only its p-values are wanted, so it is not `primary`.
    """
    measure = sample.confirming
    return None if measure is None else _plan_measure(test, sample, measure, primary=False)


def _plan_measure(test: Test, sample: Sample, measure: Measure, primary: bool) -> Plan:
    """Return the plan that runs `test` on one measure; only a `primary` one needs effect sizes.

    Where curves are absent, each pair is tested on the people who have both. Unless the plan does
    that by itself, it is made anew for each such subsample.
    """
    plan = test.plan(measure, sample.block, sample.study, primary)
    if sample.study is None or not sample.has_absent or plan.skips_absent:
        return plan
    plan_among = partial(_plan_among, test, measure, primary)
    return plan_with_absent(plan, sample.study, measure.preprocessing, plan_among)


def _plan_among(
    test: Test, measure: Measure, primary: bool, subsample: Subsample, data: Block
) -> Plan:
    """Return the plan for the `subsample` of people who have some pairs, with curves `data`."""
    return test.among(subsample.people).plan(measure, data, subsample.study, primary)
