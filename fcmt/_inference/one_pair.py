"""The moments of the paper's null for one pair, which `PairTest.moments` reports."""

import numpy as np

from .._base.aliases import Floats
from .._data.blocks import Block, for_both
from .._measures.gram import scores
from .._run.memory import require_memory
from .nulls import Null


def operator_moments(a: Block, b: Block) -> Floats:
    """Return Σλ, Σλ², Σλ³ and Σλ⁴ as (4,), for the weights of one pair's null law Σ λ_r χ²₁.

    The λ_r, in the data's units, are the eigenvalues of the covariance operator of the subjects'
    cross-products. The pair is the two variables of one block, or the one variable of each of two.

    Source: equation (5) of the paper; docs/method.md, "mixture".
    Slow twin: `naive.operator_eigenvalues`.
    """
    low_rank = all(scores.rank_if_cheaper(block, mixture=True) for block in (a, b))
    if not low_rank:
        require_memory(32 * a.n**2, f"A test on {a.n} subjects", scores.memory_cure())
    left, right = for_both(a, b, Null.of_curves("mixture", low_rank).make)
    k = 1 if a is b else 0
    _, g = left.operator(right, 0, k)
    square = g @ g
    sums = np.array([np.trace(g), np.vdot(g, g), np.vdot(square, g), np.vdot(square, square)])
    return sums * (left.unit[0] * right.unit[k]) ** np.arange(1, 5)
