"""Each person's matrix of the correlations that are tested."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._base.aliases import Ints, Positions, Singles
from .._data.blocks import Block, for_both
from .._data.comparison import cells
from .._data.connectomes import Connectomes
from .._data.origin import Origin
from .._data.tables.frames import Coded, Values, entries_of
from .._data.tables.labels import parse
from .._engine.tiling import block_width, opened_tile, share_tiles
from .._intake.design import rows_of
from .._intake.sample import Sample
from .._measures.numbers.per_subject import Numbers, PerSubject
from .._run.memory import require_memory
from .._run.scheduler import Scheduler


def subject_matrices(sample: Sample, scheduler: Scheduler) -> Connectomes:
    """Return each subject's p × p matrix of correlations at equal times, by the sample's measure.

    In a comparison, a person has a matrix for each of their conditions. Runs are averaged on
    Fisher's scale. The matrices (matrix, p, p) are in the order in which their rows first appear in
    the data, with NaN for a pair that a subject lacks. They keep their labels, their columns of the
    design, and the largest factor by which a fit shared between subjects inflates the variance of a
    mean, so that they can be tested in the place of the curves.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_measures/test_imaginary.py::test_both_parts_of_coherency_equal_their_twin.
    """
    assert sample.study is not None
    block, p = sample.block, len(sample.curves.names)
    owner = cells(sample.study).owner  # the matrix that each row counts towards
    first_rows = np.unique(owner, return_index=True)[1]
    plan = sample.measures[0].per_subject(block, sample.study, owner)
    width = block_width(max(len(block.columns), 1), plan.cost)
    needed = 4 * len(first_rows) * p * p + plan.cost.task_bytes(width)
    require_memory(needed, "Each subject's matrix", "Use fewer variables.")
    order = np.argsort(first_rows)
    values = np.full((len(first_rows), p, p), np.nan, np.float32)
    antisymmetric = sample.description.antisymmetric
    inflation = 1.0
    tiles = share_tiles(scheduler, block, width)
    for j, k, r, tile_inflation in scheduler.map(
        partial(_correlate_tile, plan.make), tiles, "Correlating"
    ):
        r = r[order]
        values[:, j, k] = r
        values[:, k, j] = -r if antisymmetric else r
        inflation = max(inflation, tile_inflation)
    values[:, range(p), range(p)] = 0 if antisymmetric else 1
    origin = Origin(columns=tuple(dict(_columns(sample, owner, first_rows[order])).items()))
    labels = _labels(sample, owner, first_rows[order])
    result = Connectomes(
        values, sample.curves.names, labels, antisymmetric=antisymmetric, inflation=inflation
    )
    if sample.record.subjects is None:  # a matrix is a row, so the reader's notes on rows hold
        of_curves = sample.curves._origin
        origin = origin._replace(counted=of_curves.counted, dropped=of_curves.dropped)
    courses, band, measure = sample.record.courses, sample.record.band, sample.description.name
    return result._replaced(_origin=origin, courses=courses, band=band, measure=measure)


def _correlate_tile(
    make: Callable[[Block], PerSubject], a: Block, b: Block | None
) -> tuple[Positions, Positions, Singles, float]:
    """Correlate the variables of block `a` with those of `b`, or among themselves if it is None.

    A block is a view of some variables' curves, and `make` prepares it for the measure. Return each
    pair's variables j and k, the correlations (subject, pair) at equal times, with NaN where a
    subject lacks the pair, and the largest factor by which fitting subjects together inflates the
    variance of their mean. A task of `subject_matrices`.
    """
    a, b, j, k = opened_tile(a, b)
    left, right = for_both(a, b, make)
    z, _, held = Numbers.join(left.numbers(right, j, k), left.n)
    # A pair's factor mixes one for sampling noise with a larger one for true differences between
    # people. An infinite spread between subjects asks for the latter.
    inflation = float(left.dependence(right, j, k, np.full(len(j), np.inf)).max())
    return a.variables[j], b.variables[k], np.where(held, np.tanh(z[:, 0]), np.nan), inflation


def _labels(sample: Sample, owner: Ints, first_rows: Positions) -> tuple[str, ...] | None:
    """Return a label for each subject's matrix, or None for the data's unlabelled rows, all kept.

    `owner` (row,) has the matrix that each row counts towards, and `first_rows` (matrix,) the first
    row of each. Without ``subjects=``, each row is a subject and keeps their name. With it, a
    matrix bears its person's label, unless every matrix is one row and the rows' labels name the
    same people: those are then kept, since they may also name a session or a run.
    """
    assert sample.study is not None
    row_labels, rows = sample.curves.subjects, sample.data_rows
    if sample.record.subjects is None:
        needs_none = row_labels is None and len(rows) == sample.curves.n_subjects
        return None if needs_none else tuple(sample.study.names.tolist())
    people = tuple(sample.study.names[first_rows].tolist())
    if row_labels is not None and len(first_rows) == len(owner):
        labels = tuple(row_labels[row] for row in rows[first_rows])
        return labels if tuple(label.person for label in parse(labels)) == people else people
    return people


def _columns(sample: Sample, owner: Ints, first_rows: Positions) -> Iterator[tuple[str, Values]]:
    """Yield by name each column of the data or the design that has one value for each matrix.

    A column is a covariate, a trait or the like, with a value for each row. `owner` (row,) has the
    matrix that each row counts towards, and `first_rows` (matrix,) the first row of each. A column
    that varies among one matrix's rows is left out. The values (matrix,) are those in the first
    rows, and go with the matrices so that later calls can name them.
    """
    assert sample.study is not None
    rows = rows_of(sample.curves)
    names = [name for name, _ in rows.origin.columns]
    if len(first_rows) < len(owner):  # rows are merged, so keep their labels' parts as columns
        names = rows.column_names()
    of_data = [(name, rows.column(name)) for name in names]
    columns = [(name, column[sample.data_rows]) for name, column in of_data if column is not None]
    for name, values, levels in sample.study.columns:
        column = (
            values if levels is None else Coded(values.astype(int), [*levels], categorical=True)
        )
        columns.append((name, column))
    # The first row of the matrix that each row counts towards.
    first_of_row = first_rows[np.argsort(owner[first_rows])][owner]
    for name, column in columns:
        entries = np.array(list(map(str, entries_of(column))))
        if (entries == entries[first_of_row]).all():
            yield name, column[first_rows]
