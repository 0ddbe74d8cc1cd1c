"""Edges that are only the mark of what ``standardize=`` removed.

A neighbour's level or amplitude may pass dependence on. Once removed it cannot be conditioned on,
and acts as a cause that was not measured. So some edges are tested again with both put back.
"""

import numpy as np

from .._base.aliases import Floats, Ints
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from . import revision
from .neighbours import Candidates, choose, residual_variance
from .remainder import MOST_CHECKS
from .robust import Tester, without
from .scored import score, score_study
from .sides import Sides
from .study_sides import StudySides

_LEFT = 0.25  # of an edge's RV, or half its size: with less, it has vanished


def vanishing_edges(
    sample: Sample, block: Block, data: Candidates, tester: Tester, edges: Pairs, counts: Ints
) -> float:
    """Estimate how many `edges` among the variables of `block` are of that kind.

    One counts only if its variables are also predicted better, which a mere nuisance prevents.
    """
    p, (whole, variables, retester) = len(counts), _restored(sample, block, tester)
    if not len(edges.j) or not np.array_equal(variables[:p], np.arange(p)):
        return 0
    owner, need = variables % p, revision.needed(whole)
    proposed = list(revision.proposals(whole, counts[np.ix_(owner, owner)]))

    def side(j: int, k: int) -> tuple[float, float]:
        """Return the RV coefficient, and the share of j that is left, over what was before."""
        given, others = without(counts[j], k), ~np.isin(owner, [j, k])
        rows = retester.for_regressing(whole._replace(available=whole.available * others), j)
        again = revision.revised(rows, j, choose(rows, j, 1), proposed[j], need * others, 1)
        again = revision.widened(rows, again, given[owner].astype(float), need)
        rv = Sides(*retester.test(whole, j, again, np.array([k]))).rv_adjusted[0]
        return rv, _left(rows, j, again) / _left(tester.for_regressing(data, j), j, given)

    checked = edges.strongest_first().take(slice(None, None, -(-len(edges.j) // MOST_CHECKS)))
    pairs = zip(checked.j.tolist(), checked.k.tolist(), strict=True)
    rv, left = np.mean([(side(j, k), side(k, j)) for j, k in pairs], axis=1).T
    return len(edges.j) * float(np.mean((rv < _LEFT * checked.figures["rv_adjusted"]) & (left < 1)))


def _left(data: Candidates, j: int, given: Ints) -> float:
    response = data.scores[j]
    variance = residual_variance(data, given, response, np.ones(len(response)))
    return variance / float(np.vdot(response, response))


def _restored(sample: Sample, block: Block, tester: Tester) -> tuple[Candidates, Ints, Tester]:
    """Return the centred curves in their own amplitudes, followed by the levels that vary.

    Variable p + j is the level of variable j.
    """
    assert sample.curves._origin.removed is not None
    levels, amplitudes = (x[:, block.variables, None] for x in sample.curves._origin.removed)
    curves: Floats = sample.curves.values[:, block.variables] * amplitudes
    spread = np.nanstd(levels[block.positions], axis=0)[:, 0]
    varies = spread > 1e-6 * np.nanmax(np.abs(curves), axis=(0, 2))
    columns = np.flatnonzero(np.append(np.ones(len(varies), bool), varies))
    both = Block(
        np.hstack([curves, levels + 0 * curves]), block.root_weights, columns, 0, block.rows
    )
    if isinstance(tester, StudySides):
        scored, both, present = score_study(both, tester.study)
        tester = StudySides(tester.study, present)
    else:
        scored = score(both)
    components = scored.components
    data = Candidates.of(components.scores, components.leading(1)).in_time(components.vectors)
    return data, both.columns, tester
