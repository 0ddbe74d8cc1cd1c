"""Edges that are only what the regressions have left of a common neighbour.

A rough curve may pass its dependence on through more components than the subjects can fit. The rest
of a neighbour m then still joins j and k. If each is a multiple of that rest plus an independent
part, their RV coefficients multiply: rv(j, k) = rv(j, m) rv(m, k). Those products add up over
several common neighbours.
"""

import math

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._engine.pair_table import Pairs
from .neighbours import Candidates, without
from .robust import Tester
from .sides import Sides

# A quarter of an edge's RV is half its size. The product falls short for fitted regressions.
_MIN_RV_SHARE = 0.25
_MAX_COMMON_NEIGHBOURS = 4  # of an edge, the strongest first; each costs two tests
MAX_CHECKED_EDGES = 16  # which give a share to within a quarter


def count_explained_edges(
    data: Candidates, tester: Tester, edges: Pairs, counts: Ints, limit: float
) -> float:
    """Estimate how many `edges` could be only the unfitted rest of common neighbours.

    A rough neighbour m has more principal components than can be regressors. If its rest is all
    that joins j and k, the residuals' RV coefficients multiply: rv(j, k) = rv(j, m) rv(m, k). Edges
    for which such products are large are suspects, and a sample of those is tested again by
    `tester` on the scores `data`. `counts[j, m]`, of shape (p, p), is how many components of m
    variable j was regressed on. Return 0 as soon as it is clear that the number is not over
    `limit`.

    Source: docs/method.md, "Roughness". Checked by simulation in
    tests/_graphical/test_remainder.py::test_false_edges_come_with_the_warning.
    """
    rv = np.zeros(counts.shape)
    rv[edges.j, edges.k] = rv[edges.k, edges.j] = np.fmax(edges.figures["rv_adjusted"], 0)
    # What is left of a neighbour explains no more than the whole of it, whose figures are at hand.
    suspects = []
    for j, k in zip(edges.j.tolist(), edges.k.tolist(), strict=True):
        paths = np.sqrt(rv[j] * rv[k])
        common = np.argsort(-paths)[: min(np.count_nonzero(paths), _MAX_COMMON_NEIGHBOURS)]
        if _paths_explain(paths[common], rv[j, k]):
            j_fits_more = counts[j, common].sum() >= counts[k, common].sum()
            suspects.append((j, k, common) if j_fits_more else (k, j, common))
    if len(suspects) <= limit:
        return 0
    checked = suspects[:: math.ceil(len(suspects) / MAX_CHECKED_EDGES)]
    count = float(len(suspects))
    for j, k, common in checked:
        if not _is_explained(data, tester, j, k, common, without(counts[j], k)):
            count -= len(suspects) / len(checked)
        if count <= limit:
            return 0
    return count


def _paths_explain(paths: Floats, rv: float) -> bool:
    """Tell whether `paths` √(rv(j, m) rv(m, k)), one for each m, could explain an edge's `rv`.

    rv is the RV coefficient of two residuals, and m a common neighbour of the edge's variables j
    and k. The answer is yes if the products rv(j, m) rv(m, k) add up to over a quarter of rv(j, k),
    which is half the edge's size. A step of `count_explained_edges`.
    """
    return bool(paths @ paths > _MIN_RV_SHARE * rv)


def _is_explained(
    data: Candidates, tester: Tester, j: int, k: int, common: Positions, counts: Ints
) -> bool:
    """Tell whether the residuals of the `common` neighbours could make the edge between j and k.

    j, k and each common neighbour m are all regressed on `counts` (p,) leading components of each
    variable of `data`, which must leave out j and k. So the residual of m is its unfitted rest.
    `tester` gives the residuals' RV coefficients, and the products rv(j, m) rv(m, k) are compared
    with rv(j, k). A step of `count_explained_edges`.
    """

    def residual_rv(variable: int, others: Positions) -> Floats:
        """Return the RV of one variable's residual with each other's; 0 if it is not testable."""
        sides = Sides(*tester.test(data, variable, counts, others))
        return np.where(np.isnan(sides.statistic), 0, np.fmax(sides.rv_adjusted, 0))

    with_j = residual_rv(j, np.append(k, common))  # entry 0 is rv(j, k)
    return _paths_explain(np.sqrt(with_j[1:] * residual_rv(k, common)), with_j[0])
