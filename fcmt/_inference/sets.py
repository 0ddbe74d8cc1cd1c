"""Tests of a difference in sets of pairs: all pairs, each variable's, and those of two modules."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._base.aliases import Floats, Ints
from .._distributions.combination import simes
from .._distributions.intervals import bounds
from .._engine.all_pairs import Tested, join_tiles
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from .._run.scheduler import Scheduler
from .changes import EFFECT, SQUARE
from .confirming import MAX_CONFIRMED_PVALUE
from .difference import Difference, TileTest
from .set_numbering import Sets
from .set_passes import pass_over_sets


class TestedSets(NamedTuple):
    """The outcome of each set, as arrays of the shape (set,). One without a tested pair has NaN."""

    log_p: Floats
    change: Floats
    pairs: Ints
    lower: Floats | None = None
    upper: Floats | None = None
    rms_change: Floats | None = None
    """Results of earlier releases lack these three."""

    def column(self, name: str) -> Floats:
        """Return the field `name` as (set,); all NaN if it is None, as a saved result's may be."""
        values = getattr(self, name)
        return np.full(len(self.log_p), np.nan) if values is None else values


def run_on_sets(
    test: Difference, sample: Sample, sets: Sets, scheduler: Scheduler
) -> tuple[Tested, TestedSets]:
    """Test every pair and every set of pairs for a difference, from the same values.

    The `sets` are all pairs, each variable's, and each two modules'. As for a single pair, lags
    that are corrected for lag 0 have a p-value of 0.1 or less raised to that of the plain lags,
    which takes a second computation. Simes' rule combines several measures.

    Source: docs/method.md, "Sets of pairs".
    Slow twin: tests/_inference/test_sets.py::twin_of_numbers.
    """
    everything = np.ones(sets.total, bool)
    tiles, log_p, errors, primary = pass_over_sets(test, sample, sets, everything, scheduler)
    small = log_p[0] <= np.log(MAX_CONFIRMED_PVALUE)
    if sample.confirming is not None and small.any():
        second = sample._replace(measures=(sample.confirming,), weights=(1.0,))
        again = pass_over_sets(test, second, sets, small, scheduler)
        log_p[0] = np.fmax(log_p[0], again.log_p[0])
    tested = join_tiles(tiles, sample.block, sample.chosen_pairs)
    combined = simes(log_p, np.array(sample.weights))
    return tested, _with_changes(combined, errors, tested.pairs, sets, primary)


def any_single_pair(pairs: Pairs) -> float:
    """Return Simes' log p-value of a difference among the tested pairs; NaN if there are none."""
    return simes(log_ndtr(-pairs.zscore)[:, None]).item() if len(pairs.j) else np.nan


def _with_changes(
    log_p: Floats, errors: Floats, pairs: Pairs, sets: Sets, test: TileTest
) -> TestedSets:
    """Give each set the change in the mean of its correlations, and Student's 95% interval.

    The sets' `log_p`, and the standard `errors` of the sums of their pairs' changes, are (set,).
    `pairs` is the table from the main measure's `test`. If signs depend on the order of the
    variables, the change is the pairs' root mean square. Then, and for several effects, the
    interval is NaN. A set that has tested pairs but no p-value gets p = 1.

    Source: docs/method.md, "Sizes".
    Slow twin: `naive_study.set_change`.
    """
    counts = sets.sums(pairs.j, pairs.k, np.ones(len(pairs.j)))
    divisor, figures = np.where(counts, counts, np.nan), pairs.extra or {}

    def mean(name: str, power: int = 1) -> Floats:
        """Return each set's mean (set,) of a figure of its pairs, raised to a `power`."""
        values = figures.get(name, pairs.rv)  # only a table without rows lacks the figure
        return sets.sums(pairs.j, pairs.k, values**power) / divisor

    effects = np.array([mean(f"{EFFECT}{i}") for i in range(len(test.comparison.effects))])
    change = test.comparison.change(effects)
    lower, upper = np.full(sets.total, np.nan), np.full(sets.total, np.nan)
    if test.description.antisymmetric:
        change = np.sqrt(mean("change", 2))
    elif len(effects) == 1:
        df = np.full(sets.total, test.regression.df)
        lower, upper = bounds(change, errors / divisor, df, 0.95)
    log_p = np.where(counts, np.nan_to_num(log_p), np.nan)
    rms_change = np.sqrt(np.maximum(mean(SQUARE), 0))
    return TestedSets(log_p, change, counts.astype(int), lower, upper, rms_change)
