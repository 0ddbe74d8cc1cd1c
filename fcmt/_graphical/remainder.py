"""Edges that are only what the regressions have left of a common neighbour.

A rough curve may pass its dependence on through more components than the subjects can fit. The rest
of a neighbour m then still joins j and k. If each is a multiple of that rest plus a part of its
own, their RV coefficients multiply: rv(j, k) = rv(j, m) rv(m, k).
"""

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._inference.pair_table import Pairs
from .neighbours import Candidates
from .robust import Tester, without
from .sides import Sides

_ENOUGH = 0.25  # of an edge's RV, or half its size: the product falls short for fitted regressions
_MOST_CHECKS = 16  # which give a share to within a quarter


def explained_edges(
    data: Candidates, tester: Tester, pairs: Pairs, edges: Bools, counts: Ints, many: float
) -> float:
    """Estimate how many `edges` are of that kind, or return 0 if they cannot be over `many`."""
    j, k, rv = pairs.j[edges], pairs.k[edges], np.zeros(counts.shape)
    rv[j, k] = rv[k, j] = np.fmax(pairs.figures["rv_adjusted"][edges], 0)
    # What is left of a neighbour explains no more than the whole of it, whose figures are at hand.
    suspects = []
    for a, b in zip(j.tolist(), k.tolist(), strict=True):
        m = int((rv[a] * rv[b]).argmax())
        if rv[a, m] * rv[b, m] > _ENOUGH * rv[a, b]:
            suspects.append((a, b, m) if counts[a, m] >= counts[b, m] else (b, a, m))
    if len(suspects) <= many:
        return 0
    checked = suspects[:: -(-len(suspects) // _MOST_CHECKS)]
    found = sum(_is_explained(data, tester, *own, counts) for own in checked)
    return len(suspects) * found / len(checked)


def _is_explained(data: Candidates, tester: Tester, j: int, k: int, m: int, counts: Ints) -> bool:
    def rv(first: int, *others: int) -> Floats:
        sides = Sides(*tester.test(data, first, without(counts[j], k), np.array(others)))
        return np.where(np.isnan(sides.statistic), 0, np.fmax(sides.rv_adjusted, 0))

    direct, rest = rv(j, k, m)
    return bool(rest * rv(k, m)[0] > _ENOUGH * direct)
