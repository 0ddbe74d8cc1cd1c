"""Edges that are only the mark of what ``standardize=`` removed.

A neighbour's level or amplitude may pass dependence on. Once removed it cannot be conditioned on,
and acts as a cause that was not measured. So some edges are tested again with both put back.
"""

import math

import numpy as np

from .._base.aliases import Floats, Ints
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from . import revision
from .neighbours import Candidates, residual_variance, without
from .remainder import MAX_CHECKED_EDGES
from .robust import Tester
from .scored import score_residuals
from .sides import Sides
from .stepwise import choose_neighbours
from .study_sides import StudySides

_VANISHED_RV_SHARE = 0.25  # an edge that keeps less of its RV has lost half its size
_MIN_LEVEL_SPREAD = 1e-6  # of the curves' size: levels that vary less are rounding


def count_vanishing_edges(
    sample: Sample, block: Block, data: Candidates, tester: Tester, edges: Pairs, counts: Ints
) -> float:
    """Estimate how many `edges` vanish once the curves' levels and amplitudes are put back.

    The edges were found by `tester` among the p standardized variables of the `sample` that `block`
    holds, whose scores are `data`. Variable j was regressed on `counts[j, m]` components of each m;
    `counts` is (p, p). Some edges, evenly spread by strength, are tested again, with neighbours
    chosen anew among the restored curves and their levels. One vanishes if it loses three quarters
    of its RV coefficient. It counts only if its variables are also predicted better, which they are
    not if what was removed is a mere nuisance. Return 0 if a restored variable cannot be tested.

    Source: docs/method.md, "Standardized curves". Checked by simulation in
    tests/_graphical/test_revision.py::test_standardizing_away_what_carries_dependence_is_named.
    """
    p = len(counts)
    restored, columns, retester = _restored(sample, block, tester)
    if not np.array_equal(columns[:p], np.arange(p)):
        return 0
    source = columns % p  # the variable that each restored curve or level comes from
    whole = revision.whole_counts(restored)
    proposed = list(revision.proposals(restored, counts[np.ix_(source, source)]))

    def retest(j: int, k: int) -> tuple[float, float]:
        """Return the new RV of j and k, and the ratio of j's new unexplained share to its old.

        The RV coefficient is that of their residuals on j's new neighbours, which exclude the
        curves and levels of j and k. A ratio below 1 says that j is predicted better.
        """
        old = without(counts[j], k)
        allowed = ~np.isin(source, [j, k])
        offered = retester.data_for(restored._replace(available=restored.available * allowed), j)
        new = choose_neighbours(offered, j, 1)
        new = revision.revised(offered, j, new, proposed[j], whole * allowed, 1)
        new = revision.widened(offered, new, old[source].astype(float), whole)
        rv = Sides(*retester.test(restored, j, new, np.array([k]))).rv_adjusted[0]
        return rv, _unexplained(offered, j, new) / _unexplained(tester.data_for(data, j), j, old)

    stride = math.ceil(len(edges.j) / MAX_CHECKED_EDGES)
    checked = edges.strongest_first().take(slice(None, None, stride))
    pairs = zip(checked.j.tolist(), checked.k.tolist(), strict=True)
    rv, ratio = np.mean([(retest(j, k), retest(k, j)) for j, k in pairs], axis=1).T
    vanished = (rv < _VANISHED_RV_SHARE * checked.figures["rv_adjusted"]) & (ratio < 1)
    return len(edges.j) * float(np.mean(vanished))


def _unexplained(data: Candidates, j: int, counts: Ints) -> float:
    """Return the error variance of j given the neighbours `counts`, over j's sum of squares.

    j is regressed, without weights, on `counts` (p,) leading components of each variable of `data`.
    The ratio is free of units, so `count_vanishing_edges` can compare standardized curves with
    restored ones.
    """
    response = data.scores[j]
    variance = residual_variance(data, counts, response, np.ones(len(response)))
    return variance / float(np.vdot(response, response))


def _restored(sample: Sample, block: Block, tester: Tester) -> tuple[Candidates, Ints, Tester]:
    """Undo the standardizing of the p variables of `block`, and offer their levels as variables.

    Of 2p new variables, number j is the curve of variable j at its original amplitude but without
    its level (its mean over time). Number p + j is that level, as a constant curve. Return the
    principal component scores of those that vary between subjects, their numbers, and the tester
    for them: a new one in a study, and otherwise `tester`. The first step of
    `count_vanishing_edges`.
    """
    assert sample.curves._origin.removed is not None
    levels, amplitudes = (x[:, block.variables, None] for x in sample.curves._origin.removed)
    curves: Floats = sample.curves.values[:, block.variables] * amplitudes
    spread = np.nanstd(levels[block.positions], axis=0)[:, 0]
    varies = spread > _MIN_LEVEL_SPREAD * np.nanmax(np.abs(curves), axis=(0, 2))
    columns = np.flatnonzero(np.append(np.ones(len(varies), bool), varies))
    values = np.hstack([curves, np.where(np.isfinite(curves), levels, np.nan)])
    study = tester.study if isinstance(tester, StudySides) else None
    unscored = Block(values, block.root_weights, columns, 0, block.rows)  # at an offset of 0
    scored, kept, sides = score_residuals(unscored, study)
    return scored.candidates(1), kept.columns, sides or tester
