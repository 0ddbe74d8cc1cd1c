"""Who contributes to a test of whether a measure's mean is zero. The others are named."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, warn
from .._data.study import Exclusion, Study, check_room, has_room
from .._preprocess.base import Preprocessing, Reason
from .record import Record


class Contributors(NamedTuple):
    """The rows that take part, their design, and the record of the others."""

    rows: Positions
    study: Study
    record: Record
    fewest: int = 4

    def only(self, rows: Positions, reason: Reason) -> "Contributors":
        """Keep some of these, with a warning that gives the `reason` and its cure."""
        if len(rows) == len(self.rows) and self.study.n >= self.fewest:
            return self
        study, record, kept = self.study, self.record, np.searchsorted(self.rows, rows)
        fewer = study.take(kept)
        if lost := tuple(dict.fromkeys(np.delete(study.names, kept).tolist())):
            record = record._replace(
                left_out=(*(record.left_out or ()), *lost),
                exclusions=(*record.exclusions, Exclusion(lost, reason[0])),
            )
            message = (
                f"Left out {len(lost)} of {study.n} subjects, as {reason[0]}: {listing(lost)}."
            )
            if fewer.n < self.fewest:
                raise ValueError(
                    f"The test needs at least {self.fewest} subjects, but has {fewer.n}. "
                    f"{message} {reason[1]}"
                )
            warn(f"{message} {reason[1]}", DroppedSubjectsWarning)
        if fewer.n < self.fewest:
            raise ValueError(
                f"The test needs at least 4 subjects, but {spell('subjects')} names {fewer.n}. To "
                f"test one person's trials, pass those alone and leave out {spell('subjects')}."
            )
        return Contributors(rows, fewer, record, self.fewest)


def leave_out(study: Study, steps: Preprocessing, record: Record, fewest: int) -> Contributors:
    kept = Contributors(np.arange(len(study.names)), study, record, fewest)
    if study.terms:
        kept = kept.only(steps.usable_rows(study), steps.lack)
        if steps.between:
            check_room(kept.study, kept.study.basis().shape[1])
    return kept


def testable_rows(study: Study, steps: Preprocessing) -> Positions:
    """Return the rows that contribute, in silence; none if they are too few for a test."""
    kept = study.take(rows := steps.usable_rows(study))
    return rows if has_room(kept.n, kept.basis().shape[1] if steps.between else 1) else rows[:0]
