"""Signs that a graphical network should not be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import (
    CalibrationWarning,
    NoiseWarning,
    RoughnessWarning,
    warn,
)
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from .._selection import cutoff
from .neighbours import Candidates
from .remainder import explained_edges
from .robust import Tester
from .unstandardized import vanishing_edges

_FEWEST_PAIRS = 28  # eight variables: among fewer, even a path joins a third of the pairs
_MANY = 0.15  # of the edges: with the 10% that may be false anyway, a quarter


def warn_if_not_uniform(pvalues: Floats, predicted: bool = False) -> None:
    """Warn if the bulk of the p-values lies far below the uniform law.

    The bulk is what is left after a selection at 10%, whatever alpha the caller chose. Only its
    lowest tenth is counted: a null that is merely conservative bunches p-values in the middle.
    Curves that were `predicted` from a few visits cannot be pooled over time instead.
    """
    if len(pvalues) < _FEWEST_PAIRS:
        return
    limit = cutoff(pvalues, len(pvalues), 0.1, "bh")
    bulk = (pvalues[pvalues > limit] - limit) / (1 - limit)
    if len(bulk) < 2 / 3 * len(pvalues):
        found = "over a third of all pairs look like edges"
    elif np.mean(bulk < 0.1) > 0.15 + 2 * np.sqrt(0.1 * 0.9 / len(bulk)):
        found = "even without the edges, over 15% lie where 10% should"
    else:
        return
    pooling = (
        f" For long scans whose coupling is steady, as at rest, {spell('lags', 0)} needs no "
        "sparsity."
    )
    warn(
        f"The p-values are far from uniform: {found}. Either the graph is not sparse or "
        "confounding remains, so the FDR may not hold. Look at fcmt.plot.pvalues(network)."
        + ("" if predicted else pooling),
        CalibrationWarning,
    )


def warn_if_noisy(pairs: Pairs, names: Sequence[str]) -> None:
    """Warn if the errors of smoothing could explain many edges of a selection at 10%."""
    pairs = pairs.take(~np.isnan(pairs.statistic))
    figures, edges = pairs.figures, _selected(pairs.pvalue)
    ends = figures["drowned_j"] > 0, figures["drowned_k"] > 0
    many = max(_MANY * edges.sum(), 1)
    if np.count_nonzero(edges & (ends[0] | ends[1])) > many:
        drowned = [names[j] for j in np.union1d(pairs.j[ends[0]], pairs.k[ends[1]])]
        warn(
            f"Measurement noise is all that their neighbours leave of variable {listing(drowned)}. "
            "Their edges cannot be trusted, even with a correction. Measure them more densely, or "
            "use the covariance network, in which independent noise makes no edges.",
            NoiseWarning,
        )
    elif edges.sum() - _selected(ndtr(-figures["allowed"])).sum() > many:
        warn(
            f"Measurement noise could explain over {_MANY:.0%} of the strongest pairs: a "
            "neighbour that is known only with an error leaves some of its dependence behind, so "
            f"the FDR may not hold. Pass {spell('noise', 'correct')}, with the default method, to "
            "test against that.",
            NoiseWarning,
        )


def warn_if_remainders(
    data: Candidates, tester: Tester, pairs: Pairs, counts: Ints, held_back: bool
) -> None:
    """Warn if many edges of a selection at 10% are what the regressions left of a neighbour.

    `held_back` says that the caller's options allowed fewer regressors than the defaults do.
    """
    pairs = pairs.take(~np.isnan(pairs.statistic))
    edges = _selected(pairs.pvalue)
    many = max(_MANY * edges.sum(), 1)
    if explained_edges(data, tester, pairs, edges, counts, many) <= many:
        return
    if held_back:
        limits = f"{spell('penalty')} or {spell('variance_explained')}"
        cause = f"The curves have more components than {limits} lets in"
        cure = "Leave those options out."
    else:
        cause = "The curves are too rough for so few subjects"
        cure = (
            f"If coupling is steady and simultaneous, as at rest, pass {spell('lags', 0)}. "
            "Otherwise use more subjects, or the covariance network."
        )
    warn(
        f"{cause}: over {_MANY:.0%} of the strongest pairs could be what the "
        f"regressions leave of a common neighbour, so the FDR may not hold. {cure}",
        RoughnessWarning,
    )


def warn_if_standardized(
    sample: Sample, block: Block, data: Candidates, tester: Tester, pairs: Pairs, counts: Ints
) -> None:
    """Warn if many edges of a selection at 10% are the mark of what standardizing removed."""
    pairs = pairs.take(~np.isnan(pairs.statistic))
    edges = pairs.take(_selected(pairs.pvalue))
    if len(edges.j) < 2:
        return
    count = vanishing_edges(sample, block, data, tester, edges, counts)
    if count > max(_MANY * len(edges.j), 1):
        warn(
            f"The levels or amplitudes that were removed carry dependence: over {_MANY:.0%} of "
            "the strongest pairs vanish given them, so the FDR may not hold. Leave out "
            f"{spell('standardize')}, unless they are only a nuisance.",
            CalibrationWarning,
        )


def _selected(pvalues: Floats) -> Bools:
    return pvalues <= cutoff(pvalues, max(len(pvalues), 1), 0.1, "bh")
