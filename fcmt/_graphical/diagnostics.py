"""Signs that a graphical network should not be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Bools, Floats, Ints
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import CalibrationWarning, NoiseWarning, RoughnessWarning, warn
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._intake.sample import Sample
from .._selection import cutoff
from .neighbours import Candidates
from .remainder import count_explained_edges
from .robust import Tester
from .unstandardized import count_vanishing_edges

_FDR = 0.1  # all checks judge the edges at this level, whatever alpha the caller chose
_MIN_PAIRS = 28  # eight variables: among fewer, even a path joins a third of the pairs
_MAX_SUSPECT_SHARE = 0.15  # of the edges: with the 10% that may be false anyway, a quarter


def warn_if_not_uniform(pvalues: Floats, predicted: bool = False) -> None:
    """Warn if the bulk of a network's `pvalues` lies far below the uniform law.

    The bulk is the `pvalues` (pair,) that a selection at an FDR of 10% leaves, whatever alpha the
    caller chose, stretched to (0, 1]. In a sparse graph without confounding it is about uniform,
    and holds over two thirds of the pairs. Only its lowest tenth is counted: a null that is merely
    conservative bunches p-values in the middle. Too few pairs are not judged. Curves that were
    `predicted` from a few visits get no advice to pool over time.

    Checked by simulation in tests/_api/test_graphical.py::test_bulk_check.
    """
    if len(pvalues) < _MIN_PAIRS:
        return
    limit = cutoff(pvalues, len(pvalues), _FDR, "bh")
    bulk = (pvalues[pvalues > limit] - limit) / (1 - limit)
    if len(bulk) < 2 / 3 * len(pvalues):
        symptom = "over a third of all pairs look like edges"
    elif np.mean(bulk < 0.1) > 0.15 + 2 * np.sqrt(0.1 * 0.9 / len(bulk)):  # two standard errors
        symptom = "even without the edges, over 15% lie where 10% should"
    else:
        return
    pooling = (
        f" For long scans whose coupling is steady, as at rest, {spell('lags', 0)} needs no "
        "sparsity."
    )
    warn(
        f"The p-values are far from uniform: {symptom}. Either the graph is not sparse or "
        "confounding remains, so the FDR may not hold. Look at fcmt.plot.pvalues(network)."
        + ("" if predicted else pooling),
        CalibrationWarning,
    )


def warn_if_noisy(pairs: Pairs, names: Sequence[str]) -> None:
    """Warn if the errors of smoothing could explain many of the edges at an FDR of 10%.

    `pairs` are the robust method's tests, and `names` the variables'. The figure "allowed" is each
    pair's z-score against the dependence that noisy regressors leave, and "drowned_j" and
    "drowned_k" mark a variable whose residual is only noise. The first warning is for many edges at
    such variables; the second, for many edges that "allowed" does not select.

    Source: docs/method.md, "Measurement noise". Checked by simulation in
    tests/_graphical/test_noise.py::test_the_warning_and_its_cure.
    """
    pairs = pairs.take(~np.isnan(pairs.statistic))
    is_edge = _is_edge(pairs.pvalue)
    noisy_j, noisy_k = pairs.figures["drowned_j"] > 0, pairs.figures["drowned_k"] > 0
    limit = _max_suspects(is_edge.sum())
    if np.count_nonzero(is_edge & (noisy_j | noisy_k)) > limit:
        noisy = [names[j] for j in np.union1d(pairs.j[noisy_j], pairs.k[noisy_k])]
        warn(
            f"Measurement noise is all that their neighbours leave of variable {listing(noisy)}. "
            "Their edges cannot be trusted, even with a correction. Measure them more densely, or "
            "use the covariance network, in which independent noise makes no edges.",
            NoiseWarning,
        )
    elif is_edge.sum() - _is_edge(ndtr(-pairs.figures["allowed"])).sum() > limit:
        warn(
            f"Measurement noise could explain over {_MAX_SUSPECT_SHARE:.0%} of the strongest "
            "pairs: a neighbour that is known only with an error leaves some of its dependence "
            f"behind, so the FDR may not hold. Pass {spell('noise', 'correct')}, with the default "
            "method, to test against that.",
            NoiseWarning,
        )


def warn_if_rough(
    data: Candidates, tester: Tester, pairs: Pairs, counts: Ints, is_limited: bool
) -> None:
    """Warn if many edges at an FDR of 10% are what the regressions left of a neighbour.

    A rough curve has more principal components than can be regressors, and the rest of it still
    joins its neighbours. `tester` tested the `pairs` on the scores `data`, with variable j
    regressed on `counts[j, m]` components of each m; `counts` is (p, p). `is_limited` says that the
    caller's options allowed fewer regressors than the defaults do, and changes only the advice.

    Source: docs/method.md, "Roughness".
    """
    edges = _edges(pairs)
    limit = _max_suspects(len(edges.j))
    if count_explained_edges(data, tester, edges, counts, limit) <= limit:
        return
    if is_limited:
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
        f"{cause}: over {_MAX_SUSPECT_SHARE:.0%} of the strongest pairs could be what the "
        f"regressions leave of a common neighbour, so the FDR may not hold. {cure}",
        RoughnessWarning,
    )


def warn_if_standardized(
    sample: Sample, block: Block, data: Candidates, tester: Tester, pairs: Pairs, counts: Ints
) -> None:
    """Warn if many edges at an FDR of 10% are the mark of what ``standardize=`` removed.

    A curve's level or amplitude, once removed, cannot be conditioned on, and so acts as a hidden
    cause. `block` has the p tested variables of the `sample`, and `data` their scores. `tester`
    tested the `pairs` with variable j regressed on `counts[j, m]` components of each m; `counts` is
    (p, p).

    Source: docs/method.md, "Standardized curves".
    """
    edges = _edges(pairs)
    if len(edges.j) < 2:  # one suspect edge never warns
        return
    count = count_vanishing_edges(sample, block, data, tester, edges, counts)
    if count > _max_suspects(len(edges.j)):
        warn(
            "The levels or amplitudes that were removed carry dependence: over "
            f"{_MAX_SUSPECT_SHARE:.0%} of the strongest pairs vanish given them, so the FDR may "
            f"not hold. Leave out {spell('standardize')}, unless they are only a nuisance.",
            CalibrationWarning,
        )


def _is_edge(pvalues: Floats) -> Bools:
    """Tell which `pvalues` (pair,) Benjamini and Hochberg's rule selects at an FDR of 10%."""
    return pvalues <= cutoff(pvalues, max(len(pvalues), 1), _FDR, "bh")


def _edges(pairs: Pairs) -> Pairs:
    """Return the `pairs` that are edges at an FDR of 10%; a NaN statistic marks an untested one."""
    tested = pairs.take(~np.isnan(pairs.statistic))
    return tested.take(_is_edge(tested.pvalue))


def _max_suspects(n_edges: int) -> float:
    """Return how many of a network's edges may be suspect without a warning; one always may.

    A suspect edge is one that noise, roughness or standardizing could explain.
    """
    return max(_MAX_SUSPECT_SHARE * n_edges, 1)
