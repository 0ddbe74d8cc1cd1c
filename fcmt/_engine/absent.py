"""``nan_policy="omit"``: test each pair on the subjects who have both of its curves.

Setting up a design takes far longer than testing a pair. Where curves are absent at random, nearly
every pair has subjects of its own, but many have the same design: so many from each group, say.
Those are tested together, with their subjects in matching order.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._data.blocks import Block
from .._data.study import Study
from .._preprocess.base import Preprocessing
from .._run.tasks import checkpoint, part
from .all_pairs import Plan
from .pair_table import Pairs
from .tiling import narrowed

Planner = Callable[[Block, Study, Positions], Plan]
"""Plans the tests of a block, given its `Study` and who its people are; see `people_of`."""
Usable = Callable[[Study], Positions]
"""Returns the rows of a study that can be tested; none if they are too few."""

_WIDEST = 64  # a pair on its own takes milliseconds, so wider tiles would stall the bar
# Pairs that are matched up each get a copy of their two variables, and kernels cross all of those.
_MOST_PAIRS_COPIED, _MOST_PAIRS_MATCHED = 8, 32


def plan_with_absent(
    sizes: Plan, study: Study, steps: Preprocessing, planner: Planner, usable: Usable
) -> Plan:
    """Return a plan that makes another for each design that it meets."""
    own = partial(_planned, study, planner)
    test = partial(by_presence, study, steps, usable, own)
    return sized_for_absent(sizes)._replace(test=test)


def sized_for_absent(plan: Plan) -> Plan:
    return Plan(plan.test, min(plan.width, _WIDEST), plan.task_bytes)


def _planned(
    study: Study, planner: Planner, group: Positions, rows: Positions, a: Block, *rest: object
) -> Pairs:
    return planner(a, study.take(rows[0]), people_of(study, rows)).test(a, *rest)


def people_of(study: Study, rows: Positions) -> Positions:
    """Return the people (person, pair) who have these (pair, row), as `Study.take` orders them."""
    if study.person is None:
        return rows.T
    owners = study.person[rows].astype(np.intp)
    return owners[:, np.unique(owners[0], return_index=True)[1]].T


def by_presence(
    study: Study,
    steps: Preprocessing,
    usable: Usable,
    test: Callable[..., Pairs],
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
    match: bool = True,
) -> Pairs:
    """Give `test` the positions of pairs that have one design, its rows, and their tile.

    The rows have the shape (1, row); or with `match`, (pair, row) where each pair has its own.
    """
    most_matched = min(_MOST_PAIRS_MATCHED, len(a.columns)) if match and steps.exchangeable else 1
    groups = ((group, np.flatnonzero(held)[None]) for group, held in steps.alike(a, b, j, k))
    tables, done = [], 0
    for group, rows in _by_design(study, groups, most_matched) if most_matched > 1 else groups:
        checkpoint(done / len(j))
        done += len(group)
        rows = rows[:, usable(study.take(rows[0]))]  # (pair, row), or (1, row) for all pairs
        if not rows.size:
            continue
        if len(rows) > 1:
            one, other = steps.matched(a, b, j[group], k[group], rows)
            own_j = own_k = np.arange(len(group))
        else:
            first, second, own_j, own_k = narrowed(a, b, j[group], k[group])
            one = first.of_rows(rows[0])
            other = one if second is first else second.of_rows(rows[0])
        with part((done - len(group)) / len(j), done / len(j)):
            pairs = test(group, rows, one, other, own_j, own_k)
        tables.append(pairs._replace(j=j[group], k=k[group]))
    return Pairs.join(tables)


def _by_design(
    study: Study, groups: Iterator[tuple[Positions, Positions]], most: int
) -> Iterator[tuple[Positions, Positions]]:
    """Merge small groups of pairs whose rows have the same design, into at `most` so many."""
    table = np.column_stack([0 * study.owner, *(column.values for column in study.columns)])
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    waiting = defaultdict[bytes, list[tuple[int, Positions]]](list)
    for group, rows in groups:
        if len(group) > _MOST_PAIRS_COPIED:
            yield group, rows
            continue
        ordered, last_of_person = _in_order(kinds, study.owner, rows[0])
        design = kinds[ordered].tobytes() + last_of_person.tobytes()
        waiting[design] += [(pair, ordered) for pair in group.tolist()]
    for members in waiting.values():
        for start in range(0, len(members), most):
            pairs, rows = map(np.array, zip(*members[start : start + most], strict=True))
            yield pairs, rows[:1] if (rows == rows[0]).all() else rows


def _in_order(kinds: Ints, owner: Ints, rows: Positions) -> tuple[Positions, Bools]:
    """Sort rows person by person, so that equal designs come out equal. Mark where each ends.

    People are told apart by a hash of their kinds of rows. A collision costs only time.
    """
    hashes = np.bincount(owner[rows], (kinds[rows] + 1) ** 3 % 2**31)
    rows = rows[np.lexsort((kinds[rows], owner[rows], hashes[owner[rows]]))]
    return rows, np.diff(owner[rows]) != 0
