"""Who has a say in a test of whether the mean product is zero. The others are named."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Positions
from .._base.checks import listing
from .._base.warnings import DroppedSubjectsWarning, warn
from .._data.study import Study, check_room, informative
from .._products.designs import usable_rows

TINY_GROUP = (
    "the design puts them in a group of three or fewer, whose mean uses them up",
    "Merge small groups to keep them.",
)
ONE_TRIAL = (
    "they have a single trial, or no more than the covariates use up within a person",
    "With lags=, one run is enough. To compare people instead, average each person's trials.",
)


class Rules(NamedTuple):
    """What a question needs of the design."""

    leave_out: Callable[[Study, bool, dict[str, Any]], Positions]
    """Returns the rows that have a say, with or without pooling over time, and records the rest."""
    has_surfaces: Callable[[Study], bool]
    """Tells whether every subject has a whole surface."""


def leave_out(study: Study, pooled: bool, recorded: dict[str, Any]) -> Positions:
    within = study.person is not None and not pooled
    rows = usable_rows(study) if within else informative(study.matrix)
    kept = keep(study, rows, ONE_TRIAL if within else TINY_GROUP, recorded)
    if not within:
        check_room(kept, kept.basis().shape[1])
    return rows


def keep(study: Study, rows: Positions, reason: tuple[str, str], recorded: dict[str, Any]) -> Study:
    """Return the design of some rows, with a warning that gives the `reason` and its cure."""
    kept = study.take(rows)
    if lost := tuple(dict.fromkeys(np.delete(study.names, rows).tolist())):
        recorded["left_out"] = (*recorded.get("left_out", ()), *lost)
        message = f"Left out {len(lost)} of {study.n} subjects, as {reason[0]}: {listing(lost)}."
        if kept.n < 4:
            raise ValueError(
                f"The test needs at least 4 subjects, but has {kept.n}. {message} {reason[1]}"
            )
        warn(f"{message} {reason[1]}", DroppedSubjectsWarning)
    if kept.n < 4:
        raise ValueError(
            f"The test needs at least 4 subjects, but subjects= names {kept.n}. To test one "
            "person's trials, pass those alone and leave out subjects=."
        )
    return kept


ZERO_MEAN = Rules(leave_out, lambda study: len(usable_rows(study)) == len(study.names))
