"""``nan_policy="omit"``: test each pair on the subjects who have both of its curves.

Setting up a design takes far longer than testing a pair. Where curves are absent at random, nearly
every pair has different subjects, but many have the same design: so many from each group, say.
Those are tested together, with their subjects in matching order.

Slow twin: tests/_engine/test_absent.py::test_each_pair_equals_the_test_on_its_own_subjects.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._data.blocks import Block
from .._data.study import Study
from .._intake.sample import contributing_rows
from .._preprocess.base import Preprocessing
from .._run.tasks import checkpoint, part
from .pair_table import Pairs
from .plans import Plan
from .tiling import narrowed

_MAX_BLOCK_WIDTH = 64  # a pair alone takes milliseconds, so wider tiles would stall the bar
# Pairs that are matched up each get a copy of their two variables, and kernels cross all of those.
_MAX_GROUP_TO_COPY = 8  # pairs with the same subjects: a larger group is tested as it is
_MAX_MATCHED_PAIRS = 32


class Subsample(NamedTuple):
    """Some of a tile's pairs, which have one design."""

    pairs: Positions
    """Their positions among the tile's pairs."""
    study: Study
    """The design of the rows that they have."""
    people: Positions
    """Who those are in the whole sample, as (person, 1), or (person, pair) if pairs differ."""


def plan_with_absent(
    whole: Plan,
    study: Study,
    preprocessing: Preprocessing,
    plan_among: Callable[[Subsample, Block], Plan],
) -> Plan:
    """Return a plan that calls `plan_among` for each design that the absent curves leave.

    `whole` is the plan for complete data, which gives the sizes.
    """
    test = partial(by_presence, study, preprocessing, partial(_plan_and_test, plan_among))
    return sized_for_absent(whole)._replace(test=test)


def sized_for_absent(plan: Plan) -> Plan:
    """Return the plan with narrower blocks, and without the shortcuts that need complete data."""
    return Plan(plan.test, min(plan.width, _MAX_BLOCK_WIDTH), plan.task_bytes)


def _plan_and_test(
    plan_among: Callable[[Subsample, Block], Plan],
    subsample: Subsample,
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
) -> Pairs:
    return plan_among(subsample, a).test(a, b, j, k)


def people_of(study: Study, rows: Positions) -> Positions:
    """Return the people (person, pair) who have `rows` (pair, row), as `Study.take` orders them."""
    if study.person is None:
        return rows.T
    owners = study.person[rows].astype(np.intp)
    first_rows = np.unique(owners[0], return_index=True)[1]
    return owners[:, first_rows].T


def by_presence(
    study: Study,
    preprocessing: Preprocessing,
    test: Callable[[Subsample, Block, Block, Positions, Positions], Pairs],
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    match: bool = True,
) -> Pairs:
    """Run `test` on each `Subsample` of the pairs j, k, with blocks that hold only its rows.

    With `match`, pairs of different subjects but one design may share a subsample. Pairs whose
    subjects are too few for a test get no row in the result.
    """
    groups: Iterator[tuple[Positions, Positions]] = (
        (group, np.flatnonzero(present)[None])
        for group, present in preprocessing.pairs_by_rows(a, b, j, k)
    )
    most_matched = min(_MAX_MATCHED_PAIRS, len(a.columns))
    if match and preprocessing.exchangeable and most_matched > 1:
        groups = _merge_equal_designs(study, groups, most_matched)
    tables, done = [], 0
    for group, rows in groups:  # rows are (pair, row), or (1, row) if the group's pairs share them
        checkpoint(done / len(j))
        done += len(group)
        rows = rows[:, contributing_rows(preprocessing, study.take(rows[0]))]
        if not rows.size:
            continue
        if len(rows) > 1:
            left, right = preprocessing.matched(a, b, j[group], k[group], rows)
            in_left = in_right = np.arange(len(group))
        else:
            first, second, in_left, in_right = narrowed(a, b, j[group], k[group])
            left = first.of_rows(rows[0])
            right = left if second is first else second.of_rows(rows[0])
        subsample = Subsample(group, study.take(rows[0]), people_of(study, rows))
        with part((done - len(group)) / len(j), done / len(j)):
            pairs = test(subsample, left, right, in_left, in_right)
        tables.append(pairs._replace(j=j[group], k=k[group]))
    return Pairs.join(tables)


def _merge_equal_designs(
    study: Study, groups: Iterator[tuple[Positions, Positions]], most: int
) -> Iterator[tuple[Positions, Positions]]:
    """Merge small groups of pairs whose rows have the same design, into groups of at `most` pairs.

    A group is its pairs' positions and their rows, as (pair, row), or (1, row) if they share them.
    """
    constant = np.zeros_like(study.owner)  # so that a design without columns has one kind of row
    design = np.column_stack([constant, *(column.values for column in study.columns)])
    kinds = np.unique(design, axis=0, return_inverse=True)[1].ravel()
    by_design = defaultdict[bytes, list[tuple[int, Positions]]](list)
    for group, rows in groups:
        if len(group) > _MAX_GROUP_TO_COPY:
            yield group, rows
            continue
        ordered, last_of_person = _canonical_order(kinds, study.owner, rows[0])
        key = kinds[ordered].tobytes() + last_of_person.tobytes()
        by_design[key] += [(pair, ordered) for pair in group.tolist()]
    for members in by_design.values():
        for start in range(0, len(members), most):
            group, rows = map(np.array, zip(*members[start : start + most], strict=True))
            yield group, rows[:1] if (rows == rows[0]).all() else rows


def _canonical_order(kinds: Ints, owner: Ints, rows: Positions) -> tuple[Positions, Bools]:
    """Sort `rows` person by person, so that equal designs come out equal. Mark each person's last.

    `kinds` numbers the distinct rows of the design, and `owner` gives each row's person. People
    are ordered by a hash of their kinds of rows. A collision costs only time.
    """
    hashes = np.bincount(owner[rows], (kinds[rows] + 1) ** 3 % 2**31)
    rows = rows[np.lexsort((kinds[rows], owner[rows], hashes[owner[rows]]))]
    return rows, np.diff(owner[rows]) != 0
