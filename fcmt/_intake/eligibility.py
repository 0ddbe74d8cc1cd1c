"""Who has a say in a test of whether the mean product is zero. The others are named."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._base.checks import listing
from .._base.warnings import DroppedSubjectsWarning, warn
from .._data.study import Exclusion, Study, check_room, has_room
from .._products.product import Product, Reason
from .record import Record


class Say(NamedTuple):
    """The rows that take part, their design, and the record of the others."""

    rows: Positions
    study: Study
    record: Record

    def only(self, rows: Positions, reason: Reason) -> "Say":
        """Keep some of these, with a warning that gives the `reason` and its cure."""
        if len(rows) == len(self.rows) and self.study.n >= 4:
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
            if fewer.n < 4:
                raise ValueError(
                    f"The test needs at least 4 subjects, but has {fewer.n}. {message} {reason[1]}"
                )
            warn(f"{message} {reason[1]}", DroppedSubjectsWarning)
        if fewer.n < 4:
            raise ValueError(
                f"The test needs at least 4 subjects, but subjects= names {fewer.n}. To test one "
                "person's trials, pass those alone and leave out subjects=."
            )
        return Say(rows, fewer, record)


def leave_out(study: Study, product: Product, record: Record) -> Say:
    say = Say(np.arange(len(study.names)), study, record)
    if study.terms:
        say = say.only(product.usable_rows(study), product.lack)
        if product.between:
            check_room(say.study, say.study.basis().shape[1])
    return say


def testable_rows(study: Study, product: Product) -> Positions:
    """Return the rows that have a say, in silence; none if they are too few for a test."""
    kept = study.take(rows := product.usable_rows(study))
    return rows if has_room(kept.n, kept.basis().shape[1] if product.between else 1) else rows[:0]
