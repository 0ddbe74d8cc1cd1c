"""One pair on its own: the two variables of a block, or the one variable of each of two."""

from typing import Any

import numpy as np

from .._base.aliases import Floats
from .._products import scores
from .._products.interface import each
from .._products.variable_block import Block
from .._run.memory import require_memory
from .nulls import Null, is_mixture

_FIRST, _SECOND = np.array([0]), np.array([1])


def positions(a: Block, b: Block) -> tuple[Any, Any]:
    return _FIRST, _SECOND if a is b else _FIRST


def cheaper_route(name: str, a: Block, b: Block) -> Null:
    n, mixture = a.n, is_mixture(name)
    blocks = (a,) if a is b else (a, b)
    worth_asking = n >= 300 or a.values.shape[2] == b.values.shape[2] == 1
    if worth_asking and all(scores.rank_if_cheaper(block, mixture) for block in blocks):
        return Null.of_curves(name, low_rank=True)._replace(effects=False)
    require_memory(32 * n * n, f"A test on {n} subjects", scores.CURE)
    return Null.of_curves(name)._replace(effects=False)


def operator_moments(a: Block, b: Block) -> Floats:
    """Return the sums of the first four powers of the fourth-order operator's eigenvalues."""
    j, k = positions(a, b)
    left, right = each(a, b, cheaper_route("mixture", a, b).make)
    g = left.operator(right, j[0], k[0])[1]
    square = g @ g
    sums = np.array([np.trace(g), np.vdot(g, g), np.vdot(square, g), np.vdot(square, square)])
    return sums * (left.unit[j] * right.unit[k]) ** np.arange(1, 5)
