"""Which rows can contribute to a test under its design.

`rows_for_zero_mean` and `rows_for_comparison` serve a whole call, so they warn and raise.
`testable_rows` and `comparable_rows` apply the same rules in silence, to a part of its sample.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._base.aliases import Bools, Positions
from .._base.checks import listing
from .._base.remembering import remembered
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, warn
from .._data.comparison import Comparison, cells, cells_of, is_paired
from .._data.study import Exclusion, Study, check_room, has_room, informative
from .._measures.measure import Measure
from .._preprocess.base import TINY_GROUP, Preprocessing, Reason
from . import comparability
from .record import Record
from .source import MIN_SUBJECTS

_UNPAIRED = ("they lack one of the two conditions", "A paired comparison needs both.")
_ONE_VISIT = ("they have only one value of by", "A slope within a person needs two.")


def rows_for_zero_mean(
    study: Study, preprocessing: Preprocessing, record: Record, min_subjects: int
) -> tuple[Positions, Study, Record]:
    """Return the rows that contribute to a test of a zero mean, their design, and its record."""
    if not study.terms:
        return np.arange(len(study.names)), study, record
    rows = preprocessing.usable_rows(study)
    study, record = _keep_rows(study, rows, record, preprocessing.lack, min_subjects)
    if preprocessing.between:
        check_room(study, study.basis().shape[1])
    return rows, study, record


def testable_rows(study: Study, preprocessing: Preprocessing) -> Positions:
    """Return the rows that contribute to a test of a zero mean; none if they are too few."""
    rows = preprocessing.usable_rows(study)
    kept = study.take(rows)
    columns = kept.basis().shape[1] if preprocessing.between else 1
    return rows if has_room(kept.n, columns) else rows[:0]


def rows_for_comparison(
    study: Study, measure: Measure, record: Record
) -> tuple[Positions, Comparison, Record]:
    """Return the rows that contribute to a comparison, that comparison, and its record."""
    comparability.check_pairing(study)
    comparability.check_group_sizes(study)
    rows, kept = np.arange(len(study.names)), study
    for fewer, reason in _rows_after_each_rule(study, measure.preprocessing):
        if len(fewer) < len(rows):
            comparability.check_group_sizes(study.take(fewer))
        kept, record = _keep_rows(kept, np.searchsorted(rows, fewer), record, reason, MIN_SUBJECTS)
        rows = fewer
    comparison = comparability.checked_comparison(kept)
    return rows, comparison, comparability.record_comparison(record, comparison, measure)


def comparable_rows(study: Study, preprocessing: Preprocessing) -> Positions:
    """Return the rows that contribute to a comparison; none unless all of it can be estimated."""
    rows = np.arange(len(study.names))
    if len(rows):
        for fewer, _ in _rows_after_each_rule(study, preprocessing):
            rows = fewer
    kept = study.take(rows)
    if min([kept.n, *comparability.group_sizes(kept).values()]) < MIN_SUBJECTS:
        return rows[:0]
    comparison = Comparison(kept)
    estimable = not comparison.confounded and has_room(kept.n, comparison.full.shape[1])
    return rows if estimable else rows[:0]


def _keep_rows(
    study: Study, rows: Positions, record: Record, reason: Reason, min_subjects: int
) -> tuple[Study, Record]:
    """Return the design of some `rows`, and the record with the other subjects as left out.

    A warning names those with the `reason`. It is an error if under `min_subjects` remain.
    """
    if len(rows) == len(study.names):
        if study.n < min_subjects:
            raise ValueError(
                f"The test needs at least 4 subjects, but {spell('subjects')} names {study.n}. To "
                f"test one person's trials, pass those alone and leave out {spell('subjects')}."
            )
        return study, record
    kept = study.take(rows)
    lost = tuple(dict.fromkeys(np.delete(study.names, rows).tolist()))
    why, cure = reason
    message = f"Left out {len(lost)} of {study.n} subjects, as {why}: {listing(lost)}. {cure}"
    if kept.n < min_subjects:
        raise ValueError(
            f"The test needs at least {min_subjects} subjects, but has {kept.n}. {message}"
        )
    warn(message, DroppedSubjectsWarning)
    return kept, record.excluding(Exclusion(lost, why))


def _rows_after_each_rule(
    study: Study, preprocessing: Preprocessing
) -> Iterator[tuple[Positions, Reason]]:
    """Yield the rows of a comparison that remain after each of three rules, and its reason."""
    within = comparability.traits_within_people(study)
    # 1. The preprocessing needs enough of each cell: a person, or one condition of a person.
    rows = preprocessing.compared_rows(cells(study))
    if len(rows) < len(study.names):
        if within and within[0].levels is not None:  # a person who loses a condition goes whole
            rows = np.flatnonzero(~np.isin(study.owner, np.delete(study.owner, rows)))
        yield rows, preprocessing.lack
    # 2. A comparison within people needs every condition of a person, or two visits for a slope.
    if within and len(rows):
        kept = study.take(rows)
        first_row_of_cell = np.unique(cells_of(kept), return_index=True)[1]
        cells_by_person = np.bincount(kept.owner[first_row_of_cell])
        needed = math.prod(len(trait.levels) if trait.levels else 2 for trait in within)
        rows = rows[(cells_by_person >= needed)[kept.owner]]
        if not within[0].levels:
            yield rows, _ONE_VISIT
        elif needed > 2:
            cure = f"Each person needs all, or choose fewer with {spell('levels')}."
            yield rows, ("they lack a condition", cure)
        else:
            yield rows, _UNPAIRED
    # 3. A comparison between people learns nothing from a group of three or fewer.
    if len(within) < study.n_traits and len(rows):
        kept = study if len(rows) == len(study.names) else study.take(rows)
        yield rows[_outside_tiny_groups(kept)], TINY_GROUP


@remembered
def _outside_tiny_groups(study: Study) -> Bools:
    """Tell for each row whether the design between people leaves its person any information.

    That design has each person's mean row; or if it is paired, the columns that vary in nobody.
    """
    matrix, owner = study.matrix, study.owner
    if is_paired(study):
        first_rows = matrix[np.unique(owner, return_index=True)[1]]
        design = first_rows[:, (matrix == first_rows[owner]).all(axis=0)]
    else:
        design = np.zeros((study.n, matrix.shape[1]))
        np.add.at(design, owner, matrix)
        design /= np.bincount(owner)[:, None]
    return np.isin(owner, informative(design))
