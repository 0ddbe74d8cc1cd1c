"""Each person's partial correlations at equal times.

The inverse of a mean of correlation matrices lacks the zeros that every person's inverse has, and
one person's inverse needs far more points than variables. So the pooled matrix only chooses what a
pair is conditioned on: the two predictions from all the rest, and a few common neighbours.

1. Pool everyone's correlations, and invert their mean (`_pooled_sums`, `_precision`).
2. Choose what each pair is conditioned on (`_Conditioning.of`).
3. Condition each run's correlation matrix on that (`_conditioned`), and average each cell's runs.

A "pair" axis here lists all p(p - 1)/2 pairs j < k, row after row.

Source: docs/method.md, "Partial correlations".
Slow twin: tests/_graphical/test_pooled.py::test_equals_its_twin.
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
"""The time points that a scan needs: for a level, two predictions and a correlation."""
# More neighbours would leave less to the pooled predictions, but each uses up points of every run.
_MAX_NEIGHBOURS = 6
_POINTS_PER_REGRESSOR = 3  # the free time points that a run needs for each variable it is given
_RANKED_VARIABLES = 32  # whose rank is looked at: any rank beyond 24 allows all neighbours
_RANK_TOLERANCE = 1e-9  # of a variable's variance, given the others that count towards the rank
_MIN_FREE_VARIANCE = 1e-10  # of a variable's, given those before it: less makes it their sum
_MIN_SUBJECTS = 4  # with a variable or a pair: the least that a network takes
_MAX_POOLED_SHARE = 0.9  # of the variance that the pooled fit may hide: the inflation stays finite
_CELLS_PER_TASK = 16
_KEPT_BYTES = 2**25  # of plain correlations, which then serve both passes


@dataclass(frozen=True, eq=False)
class Partial(Correlation):
    """The measure of partial correlations. It turns each run's correlations into ready matrices."""

    description: Description = PARTIAL

    def prepared(
        self, curves: Curves, block: Block, study: Study | None, scheduler: Scheduler
    ) -> tuple[Measure, Block]:
        """Return `SubjectMatrices`, and a block (cell, p, p) of partial correlations for them.

        A cell is a person, or one person's condition. Its matrix has Fisher's z above the diagonal,
        with NaN for the pairs it lacks, and r below. This work needs all p variables at once; the
        tests then read the entries like those of any connectivity matrices.

        If some curves are absent, variables that too few cells have stay NaN. The measure records
        the `inflation` of a mean's variance, since cells share the pooled fit and any mean curves.

        Source: docs/method.md, "Partial correlations".
        Slow twin: tests/_graphical/test_pooled.py::test_equals_its_twin.
        """
        assert study is not None
        for category, message in average_reference(curves):
            warn(message, category)
        scans, owner, p = self.preprocessing, cells(study).owner, len(curves.names)
        n = int(owner.max()) + 1
        _require_room(block, n, p, scheduler, scans.response == "shared" and study.n_traits > 0)
        values, inflation = np.full((n, p, p), np.nan, np.float32), 1.0
        if block.pairs:
            used = _common_variables(scans, block, owner) if scans.extent.lacking else block
            points = _free_points(scans, lengths(curves)[block.positions], study)
            names = [curves.names[j] for j in used.variables]
            # A mean over segments, on Fisher's scale, need be no correlation matrix.
            first_level = scans.first_level(used, study, owner, np.float64)._replace(segments=None)
            unmixing = None
            if isinstance(first_level.runs, UnmixedRuns):
                # Unmixed matrices are too noisy to be inverted, so the mixed ones are conditioned.
                unmixing = first_level.runs
                first_level = first_level._replace(runs=MixedRuns(owner, scans.mixing(used, study)))
            measured = Measured(self, first_level, used)
            inflation = _fill(values, measured, names, points, unmixing, scheduler)
            if first_level.runs.dependence is not None:
                inflation *= first_level.runs.dependence.of_people
        matrices = Block(values, np.ones(p), block.columns, rows=owner.astype(np.intp))
        return SubjectMatrices(Matrices(), self.description, Storage(inflation)), matrices


def _require_room(block: Block, n: int, p: int, scheduler: Scheduler, unmixed: bool) -> None:
    """Refuse n matrices of p variables if they and their tasks do not fit in memory.

    The rows of `block` are the runs behind those matrices. With `unmixed`, a comparison must undo
    the mixing by a shared response's mean curves, which holds all runs' pairs at once.
    """
    tasks = min(scheduler.workers, -(-n // _CELLS_PER_TASK))
    runs = min(block.n, _CELLS_PER_TASK * block.n / n)  # that a task holds at once
    needed = 4 * n * p**2 + (200 + 70 * runs * tasks) * block.pairs
    needed += 100 * block.pairs * block.n if unmixed else 0
    require_memory(needed, "Each subject's partial correlations", "Use fewer variables.")


def _common_variables(scans: Scans, block: Block, owner: Ints) -> Block:
    """Narrow a block to the variables that enough cells have for a test, or refuse if under two.

    A cell is a person, or one person's condition, and `owner` (row,) numbers each row's cell. It
    has a variable if that varies over time in any of its rows.
    """
    has_variable = np.zeros((owner.max() + 1, len(block.columns)), bool)
    np.logical_or.at(has_variable, owner, scans.present(block).T)
    common = np.flatnonzero(has_variable.sum(axis=0) >= _MIN_SUBJECTS)
    if len(common) < 2:
        raise ValueError("Fewer than 2 variables vary over time in 4 subjects or more.")
    return block.take(common)


def _free_points(scans: Scans, lengths: Ints, study: Study) -> Floats:
    """Return the degrees of freedom (row,) that preprocessing leaves curves of these `lengths`.

    They limit how many variables a partial correlation is conditioned on. A curve loses one for its
    level and one for each time course (a response's temporal shape) that is regressed out. It keeps
    at most the dimensions of a frequency band. It loses its leverage's share of the rest to any
    mean curves: each person's under ``response="own"``, and the design's under ``"shared"``.
    """
    points = lengths - 1.0 - (0 if scans.removed is None else len(scans.removed.values))
    if scans.band is not None:
        points = np.minimum(points, scans.band.dimensions * lengths / scans.band.points)
    if scans.response == "own":
        return points * (1 - Within(cells(study)).leverage)
    if scans.response == "shared":
        return points * (1 - (study.basis() ** 2).sum(axis=1))
    return points


@lru_cache(1)
def _pairs(p: int) -> tuple[Positions, Positions]:
    """Return j and k of all pairs j < k of p variables, from a cache, since every run asks."""
    j, k = np.triu_indices(p, 1)
    return j, k


class _PlainCorrelations:
    """The runs' ordinary correlations of all pairs, from which the partial ones are made.

    They are needed twice: to pool everyone's, and to condition each run's. So they are `_kept` if
    they are few, and otherwise `measured` again. `owner` (row,) numbers each run's person or
    condition.
    """

    def __init__(self, measured: Measured) -> None:
        block = measured.residuals.block
        self.owner, self._measured, self._kept = measured.first_level.runs.owner, measured, None
        if 8 * block.n * block.pairs < _KEPT_BYTES:
            self._kept = Correlations.join(self.of(range(measured.n)))

    def of(self, cells: range) -> Iterator[Correlations]:
        """Yield the correlations (run, 1, pair) of the runs of some `cells`, a few at a time.

        A cell is a person, or one person's condition, and the pairs are all j < k. If the
        correlations were kept, they are sorted by cell, and come as one slice. Otherwise they are
        computed again.
        """
        if self._kept is not None:
            start, stop = np.searchsorted(self.owner[self._kept.rows], [cells.start, cells.stop])
            return iter([Correlations._make(field[start:stop] for field in self._kept)])
        j, k = _pairs(len(self._measured.residuals.block.columns))
        return self._measured.correlations(self._measured, j, k, cells)


class _Conditioning(NamedTuple):
    """What each pair is conditioned on, in every run alike."""

    precision: Floats
    """Shape (p, p): the inverse Ω of the pooled correlation matrix."""
    neighbours: NDArray[np.int32]
    """Shape (pair, count): the variables with the largest product of coefficients for j and k."""
    predictions: bool
    """Whether also on Ω's predictions of j and k. If not, the `neighbours` are all the rest."""
    tolerance: float
    """The largest bias that a run's absent variables may give a pair that it still counts for."""

    @staticmethod
    def of(precision: Floats, points: float, rank: float, tolerance: float) -> "_Conditioning":
        """Choose what each pair is conditioned on, from the pooled inverse correlations (p, p).

        A typical run's degrees of freedom, its free `points`, give `room` for so many regressors.
        If the other p - 2 variables fit and are few, all are used. Otherwise two regressors are the
        pair's predictions from all the rest, and the others its strongest common neighbours.

        Filtered curves have fewer free points than they seem to, which shows in the typical `rank`
        of the correlation matrix of the first variables. `tolerance` is only stored.

        Source: docs/method.md, "Partial correlations".
        """
        p = len(precision)
        if rank < min(p, _RANKED_VARIABLES):
            points = min(points, rank)
        room = int(points) // _POINTS_PER_REGRESSOR
        all_the_rest = p - 2 <= min(room, _MAX_NEIGHBOURS + 2)
        count = p - 2 if all_the_rest else int(np.clip(room - 2, 0, _MAX_NEIGHBOURS))
        neighbours = kernels.strongest(precision, count)
        return _Conditioning(precision, neighbours, not all_the_rest, tolerance)

    def correlations(self, r: Floats, present: Bools) -> tuple[Floats, Bools]:
        """Turn one run's correlations `r` (pair,) of all pairs j < k into partial correlations.

        `present` (p,) marks the run's variables, and `r` must be zero for the others. Each pair is
        conditioned on its `neighbours`, and with `predictions` on the pooled predictions of j and
        k. Those need ΩS and ΩSΩ, for the `precision` Ω and the run's correlation matrix S.

        Return an array (3, pair), with the partial correlations and the shares of the standard
        deviations of j and of k that are left; and which pairs (pair,) the run has. It lacks a
        pair, which gets zeros, if j or k is absent, or if their links to absent variables pass the
        `tolerance`.

        Slow twin: `naive_study.partial_correlation`.
        """
        precision, (j, k) = self.precision, _pairs(len(present))
        s = np.diag(present.astype(float))
        s[j, k] = s[k, j] = r
        left = precision @ s if self.predictions else s
        both = left @ precision if self.predictions else s
        result = kernels.correlations(precision, self.neighbours, self.predictions, s, left, both)
        has_pair = present[j] & present[k]
        if not present.all():  # a common neighbour that is absent would leave its mark
            root = np.sqrt(precision.diagonal())
            links = np.abs(precision / root / root[:, None])[:, ~present]
            has_pair &= (links @ links.T)[j, k] <= self.tolerance
        return result.clip(-1, 1) * has_pair, has_pair


class _Conditioned(NamedTuple):
    """The partial correlations of some runs."""

    r: Values
    """Shape (run, 1, pair)."""
    x_sd: Values
    y_sd: Values
    """Shape (run, pair): the standard deviations that conditioning leaves of j and of k."""
    has_pair: Bools
    """Shape (run, pair)."""
    rows: Positions
    """Shape (run,): each run's row of the data."""


def _fill(
    values: Singles,
    measured: Measured,
    names: list[str],
    points: Floats,
    unmixing: UnmixedRuns | None,
    scheduler: Scheduler,
) -> float:
    """Write each cell's partial correlations into `values` (cell, p, p): z above, and r below.

    A cell is a person, or one person's condition. Everyone's correlations are pooled and inverted
    to Ω, which chooses what each pair is conditioned on. Then each run is conditioned, and each
    cell's runs are averaged. `names` are those of the `measured` variables, and `points` (row,) the
    runs' degrees of freedom. `unmixing`, if given, undoes the mixing of runs by shared mean curves.

    Return the factor by which the pooled fit inflates the variance of a mean over the cells.

    Source: docs/method.md, "Partial correlations".
    Slow twin: tests/_graphical/test_pooled.py::test_equals_its_twin.
    """
    p, n, runs = len(names), measured.n, measured.first_level.runs
    plain = scheduler.share(_PlainCorrelations(measured))
    cell_points = np.bincount(runs.owner, points)
    pooled_points = cell_points.sum() - cell_points.max()  # without the cell that has most
    if pooled_points < 2 * p:
        raise ValueError(
            f"Partial correlations of {p} variables need at least {2 * p} free time points in "
            f"all, and far more for any power, but these subjects have {pooled_points:.0f}. Use "
            f"fewer variables, or leave out {spell('lags')} for a method that assumes a sparse "
            "graph."
        )
    tasks = [(plain, range(i, min(i + _CELLS_PER_TASK, n))) for i in range(0, n, _CELLS_PER_TASK)]
    precision, rank = _precision(scheduler.map(_pooled_sums, tasks, "Pooling"), names)
    typical_points = np.median(cell_points if isinstance(runs, PooledRuns) else points)
    given = _Conditioning.of(precision, typical_points, rank, pooled_points**-0.5)

    shared = scheduler.share(given)
    chunks = scheduler.map(_conditioned, [(*task, shared) for task in tasks], "Conditioning")
    if unmixing is not None:
        chunks = iter([_unmixed(chunks, unmixing, measured.residuals.units)])
    variance = _write_cells(values, chunks, runs.owner, measured.residuals.block.variables)
    # Each variable that enters only through Ω uses up one of everyone's points.
    hidden = (p - 2 - given.neighbours.shape[1]) * np.median(variance) / n
    return float(1 / (1 - min(hidden, _MAX_POOLED_SHARE)))


def _pooled_sums(plain: _PlainCorrelations, cells: range) -> tuple[Floats, Floats, list[int]]:
    """Add up the correlations of some `cells`, towards the mean that `_precision` inverts.

    A cell is a person, or one person's condition, and its runs are averaged first. Return the sum
    (pair,) over all pairs j < k, how many cells have each pair, and the rank of each run's
    correlation matrix of the first variables. A low rank shows that filtering has left few degrees
    of freedom.
    """
    total, counts, ranks = np.zeros(1), np.zeros(1), []
    for r, sd, _, rows in plain.of(cells):
        j, k = _pairs(sd.shape[1])
        by_cell = Numbers(r, r, (sd > 0)[:, j] & (sd > 0)[:, k]).averaged(plain.owner[rows])
        total, counts = total + by_cell.tested.sum(axis=0)[0], counts + by_cell.held.sum(axis=0)
        ranked = k < _RANKED_VARIABLES
        for run in r[:, 0, ranked]:
            matrix = np.eye(min(sd.shape[1], _RANKED_VARIABLES))
            matrix[j[ranked], k[ranked]] = run
            ranks.append(int(lapack.dpstrf(matrix, _RANK_TOLERANCE)[2]))
    return total, counts, ranks


def _precision(
    sums: Iterator[tuple[Floats, Floats, list[int]]], names: list[str]
) -> tuple[Floats, float]:
    """Return the inverse Ω (p, p) of the mean correlation matrix, and the runs' median rank.

    Each item of `sums` is a task's `_pooled_sums`: the totals and counts (pair,) of people's
    correlations over all pairs j < k, and its runs' ranks. Ω chooses what each pair is conditioned
    on. A pair that too few have, or a matrix without an inverse, is refused by the variables'
    `names`.
    """
    j, k = _pairs(len(names))
    total, counts, ranks = np.zeros(len(j)), np.zeros(len(j)), list[int]()
    for task_total, task_counts, task_ranks in sums:
        total, counts, ranks = total + task_total, counts + task_counts, ranks + task_ranks
    if counts.min() < _MIN_SUBJECTS:
        pair = names[j[counts.argmin()]], names[k[counts.argmin()]]
        raise ValueError(
            f"Only {counts.min():.0f} subjects have both {listing(pair)}, and every partial "
            "correlation needs them. Leave out one of the two."
        )
    matrix = np.eye(len(names))
    matrix[j, k] = total / counts
    factor, failed = lapack.dpotrf(matrix)
    if failed or factor.diagonal().min() ** 2 < _MIN_FREE_VARIANCE:
        first = failed - 1 if failed else np.argmax(factor.diagonal() ** 2 < _MIN_FREE_VARIANCE)
        raise ValueError(
            f"Variable {names[first]!r} is a weighted sum of those before it, so partial "
            "correlations do not exist. It is a duplicate, or the curves are too smooth or too "
            f"incomplete for {len(names)} variables. Use fewer variables, or leave out "
            f"{spell('lags')}."
        )
    precision = np.ascontiguousarray(lapack.dpotri(factor)[0])
    precision[k, j] = precision[j, k]
    return precision, float(np.median(ranks))


def _conditioned(plain: _PlainCorrelations, cells: range, given: _Conditioning) -> _Conditioned:
    """Return the partial correlations (run, 1, pair) of the runs of some `cells`, as one task.

    A cell is a person, or one person's condition. Each run's `plain` correlations are conditioned
    on what is `given` for each pair j < k. The standard deviations (run, pair) that this leaves
    come too, since undoing a shared response's mixing needs them.
    """
    runs, rows = [], []
    for chunk in plain.of(cells):
        j, k = _pairs(chunk.x_sd.shape[1])
        for r, sd in zip(chunk.r, chunk.x_sd, strict=True):
            checkpoint()
            (partial_r, x_share, y_share), has_pair = given.correlations(r[0], sd > 0)
            runs.append((partial_r[None], x_share * sd[j], y_share * sd[k], has_pair))
        rows.append(chunk.rows)
    r, x_sd, y_sd, has_pair = map(np.array, zip(*runs, strict=True))
    return _Conditioned(r, x_sd, y_sd, has_pair, np.concatenate(rows))


def _unmixed(
    chunks: Iterator[_Conditioned], unmixing: UnmixedRuns, units: Floats | None
) -> _Conditioned:
    """Join all runs' partial correlations, and undo the mixing by a shared response's mean curves.

    Taking the design's mean curves off every run mixes the runs' covariances, which would bias a
    comparison. `chunks` must hold all runs, in order. The mixing holds for curves in the `units`
    (row, variable) in which those means were fitted, so the standard deviations are divided by
    them. Only r (run, 1, pair) changes.

    Source: docs/method.md, "A shared response".
    """
    assert units is not None
    runs = _Conditioned._make(map(np.concatenate, zip(*chunks, strict=True)))
    j, k = _pairs(units.shape[1])
    scale = 1 / (units[runs.rows] + 1e-300)
    r = unmixing.of_pairs(runs.r, runs.x_sd * scale[:, j], runs.y_sd * scale[:, k])
    return runs._replace(r=r)


def _write_cells(
    values: Singles, chunks: Iterator[_Conditioned], owner: Ints, variables: Positions
) -> Floats:
    """Average each cell's runs into `values` (cell, p, p): Fisher's z above the diagonal, r below.

    A cell is a person, or one person's condition, and `owner` (row,) numbers them. The `chunks` of
    partial correlations must hold whole cells, in order. `variables` places the measured ones among
    all p, and z is NaN for a pair that a cell lacks. Return the variance (pair,) of z between the
    cells, from which `_fill` estimates how much the pooled fit hides.
    """
    first, second = _pairs(len(variables))
    j, k = variables[first], variables[second]
    counts, totals, squares = np.zeros((3, len(j)))
    filled = 0
    for r, _, _, has_pair, rows in chunks:
        z, r, has_pair = Numbers(fisher(r), r, has_pair).averaged(owner[rows])
        matrices = values[filled : filled + len(z)]
        matrices[:, j, k], matrices[:, k, j] = np.where(has_pair, z[:, 0], np.nan), r[:, 0]
        filled += len(z)
        counts += has_pair.sum(axis=0)
        totals += z.sum(axis=0)[0]
        squares += (z**2).sum(axis=0)[0]
    return (squares - totals**2 / np.maximum(counts, 1)) / np.maximum(counts - 1, 1)
