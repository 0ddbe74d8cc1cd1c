"""Sums over M = A ∘ B from the compiled kernels, in steps short enough to be interrupted.

`a` and `b` hold the n × n Gram matrices of two blocks, in one of the layouts of `Grams`: packed,
panels or strips. The functions that take panels return a matrix (variable of a, variable of b),
padded to a multiple of 16 each way. If `a is b`, only its upper triangle is right.

The last three functions choose among the kernels by their costs, and change no formula.

Source: docs/method.md, "How it is computed".
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._kernels.surfaces.moments import (
    FeatureProduct,
    has_tiles,
    pair_sums,
    row_terms,
    single_traces,
    strip_traces,
)
from ..._run.costs import LANES
from ..._run.tasks import checkpoint
from ..interface import Sums

_STEP_WORK = 4e9  # multiply-adds between two chances to be interrupted
_LISTED_PAIR_COST = 5  # in pairs of a whole tile's product
_LISTED_PAIR_COST_IN_STRIPS = 1.5  # in pairs of `by_strips`
_MIN_SUBJECTS_FOR_STRIPS = 280  # see `in_strips`
_FLOAT32_SUM_TERMS = 2**14  # entries whose products are added in float32, before float64 takes over


def batches(pairs: int, step: int) -> Iterator[slice]:
    """Yield slices of `step` pairs. Before each, report progress and allow an interruption."""
    for start in range(0, pairs, step):
        checkpoint(start / pairs)
        yield slice(start, start + step)


def listed(
    a: Floats,
    a_diagonal: Floats,
    b: Floats,
    b_diagonal: Floats,
    j: Positions,
    k: Positions,
    mixture: bool = False,
    weights: Floats | None = None,
) -> Sums:
    """Return the `Sums` that test variables j of `a` against k of `b`, pair by pair in float64.

    `a` and `b` (variable, n(n - 1)/2) have the entries above the diagonals of n × n Gram matrices,
    and the diagonals are (variable, n). M is the entrywise product of a pair's two matrices. The
    fields, each (pair,), are sum(M) off the diagonal, tr M, tr H, tr H² and tr H³. H is M without
    its diagonal, or for the `mixture` null JMJ, with J = I - 11'/(n - 1).

    `weights` (n(n - 1)/2,), for covariates, multiply the entries in sum(M) but not in H.

    Slow twin: tests/_kernels/test_moments.py::test_listed_pairs.
    """
    matrices = a, a_diagonal, b, b_diagonal
    step = max(1, int(_STEP_WORK / a_diagonal.shape[1] ** 3))
    if len(j) <= step:  # one call; more pairs go in batches, to allow an interruption
        sums = pair_sums(*matrices, j, k, mixture, weights=weights)
    else:
        sums = np.hstack(
            [
                pair_sums(*matrices, j[batch], k[batch], mixture, weights=weights)
                for batch in batches(len(j), step)
            ]
        )
    return Sums(sums[0], sums[1], sums[2], sums[3], sums[4])


def rough_traces(a: Singles, b: Singles, j: Positions, k: Positions, n: int) -> Floats:
    """Return tr H² and tr H³ as (2, pair), in float32's precision, to bound p-values in screening.

    H is the entrywise product of the n × n Gram matrices a[j] and b[k], without its diagonal. `a`
    and `b` (variable, n(n - 1)/2) have the entries above the diagonals, row after row.

    Slow twin: tests/_engine/test_screening.py::test_close_bounds_lie_just_below_the_pvalues.
    """
    steps = batches(len(j), max(1, int(_STEP_WORK / n**3)))
    return np.hstack([single_traces(a, b, j[batch], k[batch], n) for batch in steps])


def by_strips(a: Singles, b: Singles, j: Positions, k: Positions, n: int) -> Floats:
    """Return tr H² and tr H³ as (2, pair), which give the sign-flip null's variance and skewness.

    H is the entrywise product of the n × n Gram matrices a[j] and b[k], without its diagonal. `a`
    and `b` are in the layout of `Grams.strips`. Call this only if `in_strips(n)`.

    Slow twin: tests/_kernels/test_moments.py::test_strips.
    """
    return strip_traces(a, b, j, k, n, checkpoint)


def squares(a: Singles, b: Singles, n: int) -> Floats:
    """Return Σ M_il² over subjects i ≠ l, for the null's variance, as (variable of a, of b).

    M is the entrywise product of two variables' n × n Gram matrices, which `a` and `b` hold as
    `Grams.panels`. Both axes are padded to multiples of 16. If `a is b`, only the upper triangle is
    right.

    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.
    """
    checkpoint()
    product = FeatureProduct(a, b, n)
    product.add_squares()
    return 2 * product.take()


def triangles(a: Singles, b: Singles, n: int) -> Floats:
    """Return Σ M_il M_lm M_mi over distinct subjects i, l, m, as (variable of a, of b).

    M is the entrywise product of two variables' n × n Gram matrices, which `a` and `b` hold as
    `Grams.panels`. The sum is tr M³ for M without its diagonal. It gives the null's skewness, and
    takes most of the default test's time. Both axes are padded to multiples of 16. If `a is b`,
    only the upper triangle is right.

    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.
    """
    product = FeatureProduct(a, b, n)
    step = max(1, int(_STEP_WORK / (n * n / 2 * len(a) * len(b) * LANES**2)))  # subjects i
    step = step if step < 4 else -(-step // 8) * 8  # the compiled loop takes cubes of side 8
    for start in range(0, n, step):
        checkpoint(1 - (1 - start / n) ** 3)
        product.add_triangles(start, min(start + step, n))
    return 6 * product.take()


def loops(a: Singles, b: Singles, n: int) -> Floats:
    """Return 3 Σ M_ii M_il² over subjects i ≠ l, as (variable of a, of b), padded like `squares`.

    M is the entrywise product of two variables' n × n Gram matrices, which `a` and `b` hold as
    `Grams.panels`. These are the terms of tr M³ that have one diagonal entry, which the mixture
    null needs for its skewness. If `a is b`, only the upper triangle is right.

    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.
    """
    product = FeatureProduct(a, b, n)
    product.add_loops()
    return 3 * product.take()


def row_sum_forms(a: Singles, b: Singles, n: int) -> Floats:
    """Return r'r and r'Mr for the row sums r = M1, as (2, variable of a, variable of b).

    M is the entrywise product of two variables' n × n Gram matrices. `a` and `b` hold those in
    panels of 16 variables, to which the result is padded. If `a is b`, only its upper triangle is
    right. The mixture null needs the traces of powers of JMJ, with J = I - 11'/(n - 1), and these
    two forms give them from those of M.

    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.
    """
    forms = np.zeros((2, LANES * len(a), LANES * len(b)))
    for q, panel in enumerate(a):
        checkpoint()
        first = q if a is b else 0
        forms[:, LANES * q : LANES * (q + 1), LANES * first :] = row_terms(panel, b[first:], n)
    return forms


def inner_products(a: Singles, b: Singles, squared: bool, weights: Singles | None = None) -> Floats:
    """Return Σ_e weights_e a_je b_ke as (j, k), or with `squared` Σ_e weights_e a_je² b_ke².

    `a` and `b` (variable, entry) have the entries e above the diagonals of U-centred Gram matrices,
    and `weights` is (entry,), or None for ones. Screening bounds p-values by these: they are half
    the sign-flip statistic, and half the sum of squares in its variance.

    Checked by tests/_engine/test_screening.py::test_edges_equal_those_of_all.
    """
    total: Any = 0
    for start in range(0, a.shape[1], _FLOAT32_SUM_TERMS):
        checkpoint()
        entries = slice(start, start + _FLOAT32_SUM_TERMS)
        x, y = a[:, entries], b[:, entries]
        if squared:
            x = x * x
            y = x if a is b else y * y
        product = (x if weights is None else x * weights[entries]) @ y.T
        total = product if a.shape[1] <= _FLOAT32_SUM_TERMS else total + product.astype(float)
    return total


def in_strips(n: int) -> bool:
    """Tell whether n subjects are so many that each pair's matrices are best multiplied alone.

    The Gram matrices are then laid out in strips of columns. The alternative, one matrix product
    for all pairs over all triples of subjects, falls out of cache, and too few variables share its
    work. Strips need compiled loops that not every compiler builds, which `has_tiles` tells.
    """
    return n >= _MIN_SUBJECTS_FOR_STRIPS and has_tiles()


def worth_listing(rows: int, columns: int | None, n: int) -> float:
    """Return the share of a tile's pairs that cost as much one by one as the whole tile at once.

    A tile is all pairs of `rows` by `columns` variables, for n subjects; `columns` is None for the
    pairs within one block. The whole tile is padded to multiples of `LANES`, so the share may pass
    1.
    """
    if in_strips(n):
        return 1 / _LISTED_PAIR_COST_IN_STRIPS
    padded_rows = -(-rows // LANES) * LANES
    if columns is None:
        return padded_rows * (padded_rows + LANES) / max(rows * (rows - 1), 1) / _LISTED_PAIR_COST
    padded_columns = -(-columns // LANES) * LANES
    return padded_rows * padded_columns / (rows * columns) / _LISTED_PAIR_COST


def few_pairs(a: Floats, b: Floats, count: int, n: int) -> bool:
    """Tell whether `count` pairs cost less one by one in float64, by `listed`, than in float32.

    `a` and `b` hold two blocks' n × n Gram matrices, a row for each variable. The ways in float32
    must first lay out all variables anew, which pays only for many pairs.
    """
    if in_strips(n):  # laying a variable out costs about as much as it saves two pairs
        return count < 2 * (len(a) if a is b else len(a) + len(b))
    if a is b:
        return count < worth_listing(len(a), None, n) * len(a) * (len(a) - 1) / 2
    return count < worth_listing(len(a), len(b), n) * len(a) * len(b)
