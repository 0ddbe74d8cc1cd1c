"""Edges that are only what the regressions have left of a common neighbour.

A rough curve may pass its dependence on through more components than the subjects can fit. The rest
of a neighbour m then still joins j and k. If each is a multiple of that rest plus a part of its
own, their RV coefficients multiply: rv(j, k) = rv(j, m) rv(m, k). Those products add up over
several common neighbours.
"""

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._engine.pair_table import Pairs
from .neighbours import Candidates
from .robust import Tester, without
from .sides import Sides

_ENOUGH = 0.25  # of an edge's RV, or half its size: the product falls short for fitted regressions
_MOST_COMMON = 4  # neighbours of an edge that are looked at, the strongest first
MOST_CHECKS = 16  # which give a share to within a quarter


def explained_edges(
    data: Candidates, tester: Tester, pairs: Pairs, edges: Bools, counts: Ints, many: float
) -> float:
    """Estimate how many `edges` are of that kind, or return 0 if they cannot be over `many`."""
    j, k, rv = pairs.j[edges], pairs.k[edges], np.zeros(counts.shape)
    rv[j, k] = rv[k, j] = np.fmax(pairs.figures["rv_adjusted"][edges], 0)
    # What is left of a neighbour explains no more than the whole of it, whose figures are at hand.
    suspects = []
    for a, b in zip(j.tolist(), k.tolist(), strict=True):
        paths = np.sqrt(rv[a] * rv[b])
        common = np.argsort(-paths)[: min(np.count_nonzero(paths), _MOST_COMMON)]
        if _suffice(paths[common], rv[a, b]):
            first = counts[a, common].sum() >= counts[b, common].sum()
            suspects.append((a, b, common) if first else (b, a, common))
    if len(suspects) <= many:
        return 0
    checked = suspects[:: -(-len(suspects) // MOST_CHECKS)]
    count = float(len(suspects))
    for suspect in checked:
        count -= len(suspects) / len(checked) * (not _is_explained(data, tester, *suspect, counts))
        if count <= many:
            return 0
    return count


def _suffice(paths: Floats, rv: float) -> bool:
    """Tell whether paths of these sizes, the roots of those products, could make an edge."""
    return bool(paths @ paths > _ENOUGH * rv)


def _is_explained(
    data: Candidates, tester: Tester, j: int, k: int, common: Positions, counts: Ints
) -> bool:
    def rv(first: int, others: Positions) -> Floats:
        sides = Sides(*tester.test(data, first, without(counts[j], k), others))
        return np.where(np.isnan(sides.statistic), 0, np.fmax(sides.rv_adjusted, 0))

    of_j = rv(j, np.append(k, common))
    return _suffice(np.sqrt(of_j[1:] * rv(k, common)), of_j[0])
