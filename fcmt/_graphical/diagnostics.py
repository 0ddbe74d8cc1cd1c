"""Signs that a graphical network should not be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._base.warnings import (
    CalibrationWarning,
    CollinearityWarning,
    NoiseWarning,
    RoughnessWarning,
    warn,
)
from .._inference.pair_table import Pairs
from .._inference.selection import cutoff
from .neighbours import Candidates
from .remainder import explained_edges
from .robust import Tester

_FEWEST_PAIRS = 28  # eight variables: among fewer, even a path joins a third of the pairs
_MANY = 0.15  # of the edges: with the 10% that may be false anyway, a quarter
_DEPENDENT = 1e-12  # of a variable's variance: float32 data round at 1e-14
_TOO_ROUGH = (
    "The curves are too rough for so few subjects",
    "If coupling is steady and simultaneous, as at rest, pass lags=0. Otherwise use more subjects, "
    "or the covariance network.",
)
_HELD_BACK = (
    "The curves have more components than penalty= or variance_explained= lets in",
    "Leave those options out.",
)


def warn_if_collinear(curves: Floats, names: Sequence[str], rank: int) -> None:
    """Warn if some weighted sum of standardised variables is zero at every time."""
    p, n, _ = curves.shape
    flat = curves.reshape(p, -1)
    products = flat @ flat.T
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    twins = np.argwhere(np.triu(np.abs(correlation) > 1 - _DEPENDENT, 1))
    if len(twins):
        found = listing([f"{names[j]} = {names[k]}" for j, k in twins])
        cause, cure = f"are duplicates, up to units: {found}", "one of each"
    elif 2 * p < (n - 1) * rank:  # with fewer numbers, variables are dependent by chance
        values, vectors = np.linalg.eigh(correlation)
        involved = np.flatnonzero((vectors[:, values < _DEPENDENT] ** 2).sum(axis=1) > 1e-8)
        if not len(involved):
            return
        found = listing([names[j] for j in involved.tolist()])
        cause = f"have a weighted sum of zero, as average-referenced EEG does: {found}"
        cure = (
            "any that was computed from the others. After an average reference that does not "
            "help, since each channel still holds a part of all the rest and the graph stays "
            "dense: use the data from before the re-referencing"
        )
    else:
        return
    warn(
        f"Some variables {cause}. Conditional edges are then not identified; leave out {cure}.",
        CollinearityWarning,
    )


def warn_if_not_uniform(pvalues: Floats) -> None:
    """Warn if the bulk of the p-values lies far below the uniform law.

    The bulk is what is left after a selection at 10%, whatever alpha the caller chose. Only its
    lowest tenth is counted: a null that is merely conservative bunches p-values in the middle.
    """
    if len(pvalues) < _FEWEST_PAIRS:
        return
    limit = cutoff(pvalues, len(pvalues), 0.1, "bh")
    bulk = (pvalues[pvalues > limit] - limit) / (1 - limit)
    if len(bulk) < 2 / 3 * len(pvalues):
        found = f"{1 - len(bulk) / len(pvalues):.0%} of all pairs look like edges"
    elif (low := np.mean(bulk < 0.1)) > 0.15 + 2 * np.sqrt(0.1 * 0.9 / len(bulk)):
        found = f"even without the edges, {low:.0%} lie where 10% should"
    else:
        return
    warn(
        f"The p-values are far from uniform: {found}. Either the graph is not sparse or "
        "confounding remains, so the FDR may not hold. Look at fcmt.plot.pvalues(network). For "
        "long scans whose coupling is steady, as at rest, lags=0 needs no sparsity.",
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
    elif (lost := edges.sum() - _selected(ndtr(-figures["allowed"])).sum()) > many:
        warn(
            f"Measurement noise could explain {lost} of the {edges.sum()} strongest pairs: a "
            "neighbour that is known only with an error leaves some of its dependence behind, so "
            "the FDR may not hold. Pass noise='correct', with the default method, to test against "
            "that.",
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
    if (count := explained_edges(data, tester, pairs, edges, counts, many)) <= many:
        return
    cause, cure = _HELD_BACK if held_back else _TOO_ROUGH
    warn(
        f"{cause}: about {count:.0f} of the {edges.sum()} strongest pairs could be what the "
        f"regressions leave of a common neighbour, so the FDR may not hold. {cure}",
        RoughnessWarning,
    )


def _selected(pvalues: Floats) -> Bools:
    return pvalues <= cutoff(pvalues, max(len(pvalues), 1), 0.1, "bh")
