"""Each person's own partial correlations at equal times.

The inverse of a mean of correlation matrices lacks the zeros that everyone's own inverse has, and
a person's own inverse needs far more points than variables. So the pooled matrix only chooses what
a pair is conditioned on: the two predictions from all the rest, and a few common neighbours.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .._base.aliases import Bools, Floats, Ints, Positions, Singles
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import warn
from .._data.blocks import Block
from .._data.comparison import cells
from .._data.curves import Curves
from .._data.health.findings import average_reference
from .._data.lattice import lengths
from .._data.study import Study
from .._kernels.over_time import partial as kernels
from .._preprocess.matrices import Matrices
from .._preprocess.projections import Within
from .._preprocess.runs import Correlations, MixedRuns, PooledRuns, UnmixedRuns
from .._preprocess.scans import Scans
from .._preprocess.unit_curves import Values, fisher
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint
from .correlation import Correlation
from .description import PARTIAL, Description
from .matrices import Storage, SubjectMatrices
from .measure import Measure
from .numbers.per_subject import Numbers
from .pooled import Measured

FEWEST_POINTS = 5
"""Those of a scan: for a level, two predictions and a correlation."""
_NEIGHBOURS, _POINTS_EACH = 6, 3  # the most, and the free points that each variable in a fit needs
_SUBJECTS_PER_TASK, _KEPT_BYTES = 16, 2**25
_RANKED = 32  # variables whose rank is looked at: any beyond 24 allows all neighbours
_DEPENDENT = 1e-10  # of a variable's variance, given those before it
_FEWEST_SUBJECTS = 4


@dataclass(frozen=True, eq=False)
class Partial(Correlation):
    """It starts from each run's correlations, and gives ready `SubjectMatrices`."""

    description: Description = PARTIAL

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple[Measure, Block]:
        assert study is not None
        for category, message in average_reference(curves):
            warn(message, category)
        steps, owner, width = self.preprocessing, cells(study).owner, len(curves.names)
        n, pairs = int(owner.max()) + 1, block.pairs
        tasks = min(scheduler.workers, -(-n // _SUBJECTS_PER_TASK))
        runs = min(block.n, _SUBJECTS_PER_TASK * block.n / n)  # that a task holds at once
        needed = 4 * n * width**2 + (200 + 70 * runs * tasks) * pairs
        needed += 100 * pairs * (block.n if steps.response == "shared" and study.compares else 0)
        require_memory(needed, "Each subject's partial correlations", "Use fewer variables.")
        used = block
        if pairs and steps.extent.lacking:
            held = np.zeros((n, len(block.columns)), bool)
            np.logical_or.at(held, owner, steps.present(block).T)
            if len(kept := np.flatnonzero(held.sum(axis=0) >= _FEWEST_SUBJECTS)) < 2:
                raise ValueError("Fewer than 2 variables vary over time in 4 subjects or more.")
            used = block.take(kept)
        values, inflation = np.full((n, width, width), np.nan, np.float32), 1.0
        if pairs:
            points = _free_points(steps, lengths(curves)[block.positions], study)
            names = [curves.names[j] for j in used.variables]
            # A mean over segments, on Fisher's scale, need be no correlation matrix.
            level = steps.first_level(used, study, owner, np.float64)._replace(segments=None)
            unmixed = None
            if isinstance(level.runs, UnmixedRuns):
                # Solved matrices are too noisy to be inverted, so the mixed ones are conditioned.
                mixed = MixedRuns(owner, steps.mixing(used, study))
                unmixed, level = level.runs, level._replace(runs=mixed)
            measured = Measured(self, level, used)
            inflation = _fill(values, measured, names, points, unmixed, scheduler)
            inflation *= level.runs.dependence.of_people if level.runs.dependence else 1
        made = Block(values, np.ones(width), block.columns, rows=owner.astype(np.intp))
        return SubjectMatrices(Matrices(), self.description, Storage(inflation)), made


def _free_points(steps: Scans, lengths: Ints, study: Study) -> Floats:
    """Return the degrees of freedom that preprocessing leaves each row's curves."""
    points = lengths - 1.0 - (0 if steps.removed is None else len(steps.removed.values))
    if steps.band is not None:
        points = np.minimum(points, steps.band.dimensions * lengths / steps.band.points)
    if steps.response == "own":
        return points * (1 - Within(cells(study)).leverage)
    return points * (1 - (study.basis() ** 2).sum(axis=1) * (steps.response == "shared"))


@lru_cache(1)
def _pairs(p: int) -> tuple[Positions, Positions]:
    j, k = np.triu_indices(p, 1)
    return j, k


class _Given(NamedTuple):
    """What each pair is conditioned on."""

    precision: Floats
    chosen: NDArray[np.int32]
    predictions: bool
    tolerance: float
    """The bias that a subject's absent variables may give a pair."""

    def correlations(self, r: Floats, present: Bools) -> tuple[Floats, Bools]:
        """Return a run's, with the sizes that are left of its curves, and which pairs it has."""
        precision, (j, k) = self.precision, _pairs(len(present))
        s = np.diag(present.astype(float))
        s[j, k] = s[k, j] = r
        left = precision @ s if self.predictions else s
        both = left @ precision if self.predictions else s
        own = kernels.correlations(precision, self.chosen, self.predictions, s, left, both)
        held = present[j] & present[k]
        if not present.all():  # a common neighbour that is absent would leave its mark
            root = np.sqrt(precision.diagonal())
            links = np.abs(precision / root / root[:, None])[:, ~present]
            held &= (links @ links.T)[j, k] <= self.tolerance
        return own.clip(-1, 1) * held, held


class _Source:
    """Gives the correlations of some owners' runs: computed once, if they are few."""

    def __init__(self, measured: Measured) -> None:
        runs, block = measured.level.runs, measured.residuals.block
        self.owner, self._measured, self._all = runs.owner, measured, None
        if 8 * block.n * block.pairs < _KEPT_BYTES:
            parts = zip(*self.of(range(measured.n)), strict=True)
            self._all = Correlations._make(map(np.concatenate, parts))

    def of(self, owners: range) -> Iterator[Correlations]:
        if self._all is not None:
            rows = slice(*np.searchsorted(self.owner[self._all.rows], [owners.start, owners.stop]))
            return iter([Correlations._make(own[rows] for own in self._all)])
        j, k = _pairs(len(self._measured.residuals.block.columns))
        return self._measured.correlations(self._measured, j, k, owners)


def _fill(
    values: Singles,
    measured: Measured,
    names: list[str],
    points: Floats,
    unmixed: UnmixedRuns | None,
    scheduler: Scheduler,
) -> float:
    """Write each owner's z and r into `values`, and return the inflation of their mean."""
    p, n, source = len(names), measured.n, scheduler.share(_Source(measured))
    free = np.bincount(measured.level.runs.owner, points)
    if (left := free.sum() - free.max()) < 2 * p:
        raise ValueError(
            f"Partial correlations of {p} variables need at least {2 * p} free time points in "
            f"all, and far more for any power, but these subjects have {left:.0f}. Use fewer "
            f"variables, or leave out {spell('lags')} for a method that assumes a sparse graph."
        )
    parts = [range(n)[at : at + _SUBJECTS_PER_TASK] for at in range(0, n, _SUBJECTS_PER_TASK)]
    total, counts, ranks = np.zeros(p * (p - 1) // 2), np.zeros(p * (p - 1) // 2), list[int]()
    for part in scheduler.map(_pooled, [(source, own) for own in parts], "Pooling"):
        total, counts, ranks = total + part[0], counts + part[1], ranks + part[2]
    precision = _precision(total, counts, names)

    # Filtered curves have fewer free points than they seem to.
    usual = np.median(free if isinstance(measured.level.runs, PooledRuns) else points)
    room = (
        int(usual if np.median(ranks) >= min(p, _RANKED) else min(usual, np.median(ranks)))
        // _POINTS_EACH
    )
    everything = p - 2 <= min(room, _NEIGHBOURS + 2)
    count = p - 2 if everything else int(np.clip(room - 2, 0, _NEIGHBOURS))
    given = _Given(precision, kernels.strongest(precision, count), not everything, left**-0.5)

    shared, variables = scheduler.share(given), measured.residuals.block.variables
    j, k = (variables[own] for own in _pairs(p))
    tasks, sums = [(source, own, shared) for own in parts], np.zeros((3, len(j)))
    found, done = scheduler.map(_conditioned, tasks, "Conditioning"), 0
    if unmixed is not None:
        found = iter([_unmixed(found, unmixed, measured.residuals.units)])
    for r, _, _, held, rows in found:
        z, r, held = Numbers(fisher(r), r, held).averaged(measured.level.runs.owner[rows])
        own, done = values[done : done + len(z)], done + len(z)
        own[:, j, k], own[:, k, j] = np.where(held, z[:, 0], np.nan), r[:, 0]
        sums += held.sum(axis=0), z.sum(axis=0)[0], (z**2).sum(axis=0)[0]
    # The pooled fit uses up as many of everyone's points as it has variables.
    spread = (sums[2] - sums[1] ** 2 / np.maximum(sums[0], 1)) / np.maximum(sums[0] - 1, 1)
    used = (p - 2 - count) * np.median(spread) / n
    return float(1 / (1 - min(used, 0.9)))


def _pooled(source: _Source, owners: range) -> tuple[Floats, Floats, list[int]]:
    """Return the sum of the owners' correlations, who has each pair, and their matrices' ranks."""
    total, counts, ranks = np.zeros(1), np.zeros(1), []
    for r, sizes, _, rows in source.of(owners):
        j, k = _pairs(sizes.shape[1])
        own = Numbers(r, r, (sizes > 0)[:, j] & (sizes > 0)[:, k]).averaged(source.owner[rows])
        total, counts = total + own.tested.sum(axis=0)[0], counts + own.held.sum(axis=0)
        some = k < _RANKED
        for run in r[:, 0, some]:
            matrix = np.eye(min(sizes.shape[1], _RANKED))
            matrix[j[some], k[some]] = run
            ranks.append(int(lapack.dpstrf(matrix, 1e-9)[2]))
    return total, counts, ranks


def _precision(total: Floats, counts: Floats, names: list[str]) -> Floats:
    j, k = _pairs(len(names))
    if counts.min() < _FEWEST_SUBJECTS:
        pair = names[j[counts.argmin()]], names[k[counts.argmin()]]
        raise ValueError(
            f"Only {counts.min():.0f} subjects have both {listing(pair)}, and every partial "
            "correlation needs them. Leave out one of the two."
        )
    matrix = np.eye(len(names))
    matrix[j, k] = total / counts
    factor, failed = lapack.dpotrf(matrix)
    if failed or factor.diagonal().min() ** 2 < _DEPENDENT:
        at = failed - 1 if failed else int(np.argmax(factor.diagonal() ** 2 < _DEPENDENT))
        raise ValueError(
            f"Variable {names[at]!r} is a weighted sum of those before it, so partial "
            "correlations do not exist. It is a duplicate, or the curves are too smooth or too "
            f"incomplete for {len(names)} variables. Use fewer variables, or leave out "
            f"{spell('lags')}."
        )
    precision = np.ascontiguousarray(lapack.dpotri(factor)[0])
    precision[k, j] = precision[j, k]
    return precision


class _Conditioned(NamedTuple):
    """Some runs' partial correlations (run, 1, pair), and the sizes of what is left of j and k."""

    r: Values
    first: Values
    second: Values
    held: Bools
    rows: Positions


def _conditioned(source: _Source, owners: range, given: _Given) -> _Conditioned:
    runs, held, rows = [], [], []
    for found in source.of(owners):
        j, k = _pairs(found.left.shape[1])
        for r, sizes in zip(found.r, found.left, strict=True):
            checkpoint()
            own, has = given.correlations(r[0], sizes > 0)
            runs.append((own[:1], own[1] * sizes[j], own[2] * sizes[k]))
            held.append(has)
        rows.append(found.rows)
    r, first, second = map(np.array, zip(*runs, strict=True))
    return _Conditioned(r, first, second, np.array(held), np.concatenate(rows))


def _unmixed(
    parts: Iterator[_Conditioned], runs: UnmixedRuns, units: Floats | None
) -> _Conditioned:
    assert units is not None
    whole = _Conditioned._make(map(np.concatenate, zip(*parts, strict=True)))
    (j, k), scale = _pairs(units.shape[1]), 1 / (units[whole.rows] + 1e-300)  # as in the fit
    r = runs.of_pairs(whole.r, whole.first * scale[:, j], whole.second * scale[:, k])
    return whole._replace(r=r)
