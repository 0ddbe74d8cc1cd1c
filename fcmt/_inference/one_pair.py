"""One pair on its own: the two variables of a block, or the one variable of each of two."""

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.blocks import Block, for_both
from .._measures.gram import scores
from .._run.memory import require_memory
from .nulls import Null

_FIRST, _SECOND = np.array([0]), np.array([1])


def positions(a: Block, b: Block) -> tuple[Positions, Positions]:
    return _FIRST, _SECOND if a is b else _FIRST


def operator_moments(a: Block, b: Block) -> Floats:
    """Return the sums of the first four powers of the fourth-order operator's eigenvalues."""
    j, k = positions(a, b)
    low_rank = all(scores.rank_if_cheaper(block, True) for block in (a, b))
    if not low_rank:
        require_memory(32 * a.n**2, f"A test on {a.n} subjects", scores.memory_cure())
    left, right = for_both(a, b, Null.of_curves("mixture", low_rank).make)
    g = left.operator(right, j[0], k[0])[1]
    square = g @ g
    sums = np.array([np.trace(g), np.vdot(g, g), np.vdot(square, g), np.vdot(square, square)])
    return sums * (left.unit[j] * right.unit[k]) ** np.arange(1, 5)
