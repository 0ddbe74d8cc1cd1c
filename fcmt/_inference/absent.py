"""``nan_policy="omit"``: test each pair on the subjects who have both of its curves."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.aliases import Positions
from .._data.study import Study
from .._products.product import Product
from .._products.variable_block import Block
from .._run.tasks import checkpoint, part
from .all_pairs import Plan
from .pair_table import Pairs
from .tiling import narrowed

Planner = Callable[[Block, Study], Plan]
"""Plans the tests of a block, given its `Study`."""
Usable = Callable[[Study], Positions]
"""Returns the rows of a study that can be tested; none if they are too few."""

_WIDEST = 64  # a pair on its own takes milliseconds, so wider tiles would stall the bar


def plan_with_absent(
    sizes: Plan, study: Study, product: Product, planner: Planner, usable: Usable
) -> Plan:
    """Return a plan that makes another for each set of subjects that it meets."""
    own = partial(_planned, study, planner)
    return sized_for_absent(sizes)._replace(test=partial(by_presence, study, product, usable, own))


def sized_for_absent(plan: Plan) -> Plan:
    return Plan(plan.test, min(plan.width, _WIDEST), plan.task_bytes)


def _planned(
    study: Study, planner: Planner, group: Positions, rows: Positions, a: Block, *rest: object
) -> Pairs:
    return planner(a, study.take(rows)).test(a, *rest)


def by_presence(
    study: Study,
    product: Product,
    usable: Usable,
    test: Callable[..., Pairs],
    a: Block,
    b: Block,
    j: Positions,
    k: Positions,
) -> Pairs:
    """Give `test` the positions of pairs that the same rows have, those rows, and their tile."""
    tables, done = [], 0
    for group, held in product.alike(a, b, j, k):
        checkpoint(done / len(j))
        done += len(group)
        rows = np.flatnonzero(held)
        if len(rows := rows[usable(study.take(rows))]):
            first, second, own_j, own_k = narrowed(a, b, j[group], k[group])
            one = first.of_rows(rows)
            other = one if second is first else second.of_rows(rows)
            with part((done - len(group)) / len(j), done / len(j)):
                pairs = test(group, rows, one, other, own_j, own_k)
            tables.append(pairs._replace(j=j[group], k=k[group]))
    return Pairs.join(tables)
