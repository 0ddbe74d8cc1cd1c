"""Pooled partial correlation: invert the mean of the subjects' same-time correlation matrices.

It needs no sparsity, only far more time points in all than variables. Subjects are what is
independent, so its error comes from a jackknife over them.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.aliases import Floats, Ints, Positions
from .._base.checks import listing
from .._base.warnings import warn
from .._data.comparison import Comparison
from .._data.health import average_reference
from .._data.study import Study
from .._inference.all_pairs import Tested
from .._inference.chi_square import pvalues_and_zscores
from .._inference.difference import changes, difference_pairs
from .._inference.pair_table import Pairs
from .._inference.student import log_f_tail
from .._inference.welch import Combination, welch
from .._intake.sample import Sample
from .._products.lagged import Lagged, Pooling
from .._products.mean_curves import MeanCurves, fit_mean_curves
from .._products.variable_block import Block
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint

_VARIABLES_PER_TASK, _SUBJECTS_PER_TASK = 64, 16
_DEPENDENT = 1e-10  # of a variable's variance, given those before it
_FEWEST_SUBJECTS = 4


class Pooled(NamedTuple):
    """The sums of some subjects' correlations, and their numbers, for each pair j < k."""

    total: Floats
    counts: Floats
    names: tuple[str, ...]

    def partial(self) -> Floats:
        p, upper = len(self.names), np.triu_indices(len(self.names), 1)
        matrix = np.eye(p)
        matrix[upper] = self.total / self.counts
        factor, failed = lapack.dpotrf(matrix)
        if failed or factor.diagonal().min() ** 2 < _DEPENDENT:
            at = failed - 1 if failed else int(np.argmax(factor.diagonal() ** 2 < _DEPENDENT))
            raise ValueError(
                f"Variable {self.names[at]!r} is a weighted sum of those before it, so partial "
                "correlations do not exist. It is a duplicate, or the curves are too smooth or "
                f"too incomplete for {p} variables. Use fewer variables, or leave out lags=."
            )
        precision = lapack.dpotri(factor)[0]
        root = np.sqrt(precision.diagonal())
        return -precision[upper] / (root[upper[0]] * root[upper[1]])


class Jackknife:
    """The subjects of a study, ready to be pooled and left out in turn.

    Attributes
    ----------
    lagged : Lagged
        Of the variables that enough subjects have.
    """

    def __init__(
        self, scheduler: Scheduler, block: Block, study: Study, owner: Ints, names: tuple[str, ...]
    ) -> None:
        p, pooling = len(block.columns), Pooling(study.basis(), owner, 0)
        size = 8 * p * (4 * block.n + p * (12 + 2 * _SUBJECTS_PER_TASK) * scheduler.workers)
        require_memory(size, "This graphical network", "Use fewer variables.")
        starts = range(0, p, _VARIABLES_PER_TASK)
        tasks = [(scheduler.share(block.take(slice(j, j + _VARIABLES_PER_TASK))),) for j in starts]
        parts = scheduler.map(partial(fit_mean_curves, pooling.basis, True), tasks, "Fitting means")
        means = MeanCurves(*map(np.concatenate, zip(*parts, strict=True)))
        kept = np.flatnonzero(
            np.sign(Lagged(pooling, block, means).runs).sum(axis=1) >= _FEWEST_SUBJECTS
        )
        if len(kept) < 2:
            raise ValueError("Fewer than 2 variables vary over time in 4 subjects or more.")
        self.lagged = Lagged(
            pooling, block.take(kept), MeanCurves._make(own[kept] for own in means)
        )
        self.names = tuple(names[j] for j in self.lagged.block.columns)
        self.scheduler, self._shared = scheduler, scheduler.share(self.lagged)

    def pool(self, owners: range, points: Floats) -> Pooled:
        """Pool some owners. `points` has each one's time points, less what their mean uses."""
        p, present = len(self.names), np.sign(self.lagged.runs[:, owners.start : owners.stop])
        if (left := points.sum() - points.max()) < 2 * p:
            raise ValueError(
                f"Partial correlations of {p} variables need at least {2 * p} free time points in "
                f"all, and far more for any power, but these subjects have {left:.0f}. Use fewer "
                "variables, or leave out lags= for a method that assumes a sparse graph."
            )
        j, k = np.triu_indices(p, 1)
        if (count := (present @ present.T)[j, k]).min() < _FEWEST_SUBJECTS:
            pair = self.names[j[count.argmin()]], self.names[k[count.argmin()]]
            raise ValueError(
                f"Only {count.min():.0f} subjects have both {listing(pair)}, and every partial "
                "correlation needs them. Leave out one of the two."
            )
        return Pooled(
            sum(self._map(_total, owners, None, "Pooling"), np.zeros(len(j))), count, self.names
        )

    def deviations(self, owners: range, pooled: Pooled) -> Iterator[Floats]:
        """Yield, for a few owners at a time, the change in every estimate without each."""
        return self._map(
            _without_each, owners, self.scheduler.share(pooled), "Leaving subjects out"
        )

    def _map(self, function: Any, owners: range, pooled: Any, label: str) -> Iterator[Floats]:
        parts = (
            owners[at : at + _SUBJECTS_PER_TASK] for at in range(0, len(owners), _SUBJECTS_PER_TASK)
        )
        return self.scheduler.map(function, [(self._shared, own, pooled) for own in parts], label)


def _correlations(lagged: Lagged, owners: range) -> Iterator[tuple[Floats, Floats]]:
    """Yield each owner's correlations, and whether they have each pair."""
    j, k = np.triu_indices(len(lagged.runs), 1)
    chunks = lagged.features(lagged, j, k, owners, float)
    for owner, features in zip(owners, (row for chunk in chunks for row in chunk), strict=True):
        checkpoint()
        present = np.sign(lagged.runs[:, owner])
        yield features[0], present[j] * present[k]


def _total(lagged: Lagged, owners: range, _: None) -> Floats:
    return np.asarray(sum(own for own, _ in _correlations(lagged, owners)))


def _without_each(lagged: Lagged, owners: range, pooled: Pooled) -> Floats:
    rest = (
        Pooled(pooled.total - own, pooled.counts - held, pooled.names).partial()
        for own, held in _correlations(lagged, owners)
    )
    return np.array(list(rest)) - pooled.partial()


def free_points(study: Study, owner: Ints, lengths: Ints) -> Floats:
    """Return each owner's time points, less those that their levels and the mean curves use."""
    free = (lengths - 1) * (1 - (study.basis() ** 2).sum(axis=1))
    return np.bincount(owner, free).astype(float)


def partial_correlations(
    scheduler: Scheduler, block: Block, study: Study, lengths: Ints, names: tuple[str, ...]
) -> tuple[Pairs, Positions]:
    """Return the two-sided tests of all pairs, and the variables that they number."""
    jackknife, n = Jackknife(scheduler, block, study, study.owner, names), study.n
    pooled = jackknife.pool(range(n), free_points(study, study.owner, lengths))
    estimate = pooled.partial()
    sums = sum(
        (
            np.array([own.sum(axis=0), (own**2).sum(axis=0)])
            for own in jackknife.deviations(range(n), pooled)
        ),
        np.zeros((2, len(estimate))),
    )
    j, k = np.triu_indices(len(jackknife.names), 1)
    inflation = np.sqrt(jackknife.lagged.coupled())
    variance = (n - 1) / n * (sums[1] - sums[0] ** 2 / n) * inflation[j] * inflation[k]
    log_p = log_f_tail(estimate**2 / np.maximum(variance, 1e-30), 1, pooled.counts - 1)
    figures = pooled.counts * estimate**2, *pvalues_and_zscores(log_p), estimate**2
    extra = {
        "correlation": estimate,
        "rv_adjusted": estimate**2 - variance,
        "lag": np.zeros(len(j)),
    }
    return Pairs(j, k, *figures, extra), jackknife.lagged.block.columns


def pseudo_values(
    scheduler: Scheduler,
    block: Block,
    comparison: Comparison,
    lengths: Ints,
    names: tuple[str, ...],
) -> tuple[Floats, Floats, Jackknife]:
    """Return each cell's pseudo-values of its own level's partial correlations, as (cell, pair).

    Their mean is the level's estimate less its bias, which grows as a group shrinks. Also return
    each pair's inflation, and the jackknife, which knows the variables used.
    """
    study, cell = comparison.study, comparison.cell
    level = np.zeros(len(comparison.cell_basis), int)
    level[cell] = comparison.column.values
    place = np.argsort(np.argsort(level, kind="stable"))  # each level's cells together
    jackknife = Jackknife(scheduler, block, study, place[cell], names)
    p, points = len(jackknife.names), free_points(study, place[cell], lengths)
    require_memory(24 * len(level) * p * p, "This difference network", "Use fewer variables.")
    values = []
    for start, stop in pairwise([0, *np.cumsum(np.bincount(level))]):
        pooled = jackknife.pool(range(start, stop), points[start:stop])
        shifts = np.concatenate(list(jackknife.deviations(range(start, stop), pooled)))
        values.append(pooled.partial() - (stop - start - 1) * shifts)
    weights = np.empty(len(level))
    weights[place] = comparison.influence
    inflation, (j, k) = np.sqrt(jackknife.lagged.coupled(weights)), np.triu_indices(p, 1)
    return np.concatenate(values)[place], inflation[j] * inflation[k], jackknife


def partial_differences(
    scheduler: Scheduler, block: Block, study: Study, lengths: Ints, names: tuple[str, ...]
) -> tuple[Pairs, Positions]:
    """Compare the two levels' partial correlations. Returns what `partial_correlations` does."""
    comparison = Comparison(study)
    values, inflation, jackknife = pseudo_values(scheduler, block, comparison, lengths, names)
    trait = Combination(comparison.full, comparison.trait)
    x, share, log_p = welch(trait, comparison.units(values), inflation, caution=0)
    j, k = np.triu_indices(len(jackknife.names), 1)
    extra = changes(comparison, values) | {"lag": np.zeros(len(j))}
    return difference_pairs(j, k, x, log_p, share, extra), jackknife.lagged.block.columns


def compare_partial(scheduler: Scheduler, sample: Sample) -> Tested:
    assert sample.study is not None
    if len(sample.record.levels or ()) != 2:
        raise ValueError(
            "conditional=True compares two groups or conditions. Keep the subjects of two levels "
            "of by, or leave out conditional=."
        )
    block, names = sample.block, sample.curves.names
    pairs, used = partial_differences(scheduler, block, sample.study, sample.lengths, names)
    return Tested.of(pairs, used, block.columns)


def pool_and_test(scheduler: Scheduler, sample: Sample) -> Tested:
    assert sample.study is not None
    for category, message in average_reference(sample.curves):
        warn(message, category)
    block, names = sample.block, sample.curves.names
    pairs, used = partial_correlations(scheduler, block, sample.study, sample.lengths, names)
    return Tested.of(pairs, used, block.columns)
