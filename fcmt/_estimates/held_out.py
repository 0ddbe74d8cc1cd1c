"""The size of some pairs' effects in people who had no part in choosing them."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .._data.comparison import Comparison, cells_of
from .._distributions.intervals import bounds
from .._inference.second_level.effect_size import effect_sizes, influences_on_size
from .._inference.second_level.regression import regression_of
from .._intake.sample import Sample, contributing_rows
from .._measures.matrices import Storage, SubjectMatrices
from .._measures.numbers.per_subject import Numbers
from .._measures.ready import fisher_z
from .._preprocess.matrices import Matrices
from .._preprocess.values import same_rows
from .._run.scheduler import Scheduler
from .connectomes import subject_matrices


class HeldOut(NamedTuple):
    """The mean effect size and its 95% interval; NaN if there is none."""

    effect: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def as_matrices(sample: Sample, scheduler: Scheduler) -> Sample:
    """Return the `sample` with each person's matrix of correlations in the place of their curves.

    Comparisons of many subsets of people then need not correlate any curves again. A person has a
    p × p matrix for each of their conditions, which is tested on Fisher's scale. The rows and the
    design stay, and each row points to its matrix. A sample of matrices is returned as it is.
    """
    assert sample.study is not None
    if isinstance(sample.measures[0], SubjectMatrices):
        return sample
    matrices = subject_matrices(sample, scheduler)
    cell = cells_of(sample.study)
    first_rows = np.unique(cell, return_index=True)[1]
    matrix_of_row = np.argsort(np.argsort(first_rows))[cell]  # they are in order of appearance
    ones = np.ones(len(matrices.names))  # in the place of quadrature weights
    measure = SubjectMatrices(Matrices(between=False), sample.description, Storage(tested=fisher_z))
    return sample._replace(
        curves=matrices._as_curves(),
        block=Block(matrices.values, ones, sample.block.columns, rows=matrix_of_row),
        measures=(measure,),
        record=sample.record._replace(matrices=True, fisher=True),
        rows=None,
    )


def comparable_subset(sample: Sample, rows: Positions) -> Sample | None:
    """Return the sample of those `rows` that contribute to its comparison, if they allow one.

    `rows` are positions among the sample's rows, such as those of one site. Rows that cannot
    contribute within this subset are dropped. Return None if the rest allow no comparison.
    """
    assert sample.study is not None
    rows = rows[contributing_rows(sample.measures[0].preprocessing, sample.study.take(rows))]
    return sample.of_rows(rows) if len(rows) else None


def mean_effect(sample: Sample, edges: Ints, signs: Floats) -> HeldOut:
    """Return the mean effect size of `edges` (pair, 2), each counted in the direction of its sign.

    The `sample` has people who had no part in choosing the edges or their `signs` (pair,), which
    are ±1, and its comparison must have one effect. An edge's size is Cohen's d, or a partial
    correlation for a slope. The result has a 95% interval, and is all NaN if no edge can be
    estimated. The standard error adds up each person's influences on all edges, so it allows for
    their correlation. An edge that some people lack is estimated from the others.

    Source: docs/method.md, "Sizes".
    Slow twin: tests/_api/test_leave_one_out.py::test_it_is_two_comparisons_for_each_site. The
    interval is checked by simulation in
    tests/_api/test_leave_one_out.py::test_the_effect_is_free_of_selection_and_its_interval_covers.
    """
    assert sample.study is not None
    assert sample.comparison is not None
    study, cell, block = sample.study, sample.comparison.cell, sample.block
    entries = sample.measures[0].per_subject(block, study, cell).make(block)
    j, k = np.searchsorted(block.variables, edges.T)
    # A cell is a person or one of their conditions. `tested` (cell, 1, pair) has its values, and
    # `held` (cell, pair) says which it has.
    tested, _, held = Numbers.join(entries.numbers(entries, j, k), entries.n)
    total, count = 0.0, 0
    influences = np.zeros(study.n)
    for group in same_rows(held.T):  # the edges that the same people have
        rows = np.flatnonzero(held[cell, group[0]])
        rows = rows[contributing_rows(sample.measures[0].preprocessing, study.take(rows))]
        if not len(rows):
            continue
        comparison = Comparison(study.take(rows))
        cells = tested[np.unique(cell[rows]), 0][:, group].astype(float)
        sizes = effect_sizes(comparison, regression_of(comparison).fit(comparison.units(cells)))
        people = np.unique(study.owner[rows])
        influences[people] += influences_on_size(comparison, cells, sizes) @ signs[group]
        total += float(sizes @ signs[group])
        count += len(group)
    if not count:
        return HeldOut()
    effect, error = np.array([total / count]), np.array([np.linalg.norm(influences) / count])
    lower, upper = bounds(effect, error, np.array([regression_of(sample.comparison).df]), 0.95)
    return HeldOut(effect.item(), lower.item(), upper.item())
