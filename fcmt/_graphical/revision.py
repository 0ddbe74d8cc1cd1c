"""Mend the neighbourhoods that a stepwise search leaves, by what the other variables found.

It fails in two ways. It takes a sibling, which shares a variable's causes, for those causes; and it
misses neighbours that are weak. Either leaves a confounder out, and so makes false edges. See
docs/method.md, "The robust method".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .neighbours import Candidates, pruned, residual_variance, subject_weights

_SHARE = 0.99  # of a variable's variance, whose components stand for all of it
_WORTH_PRUNING = 0.95  # of the error variance: a set that leaves more has missed no strong cause


def needed(data: Candidates) -> Ints:
    """Return how many leading components stand for each variable."""
    variances = np.einsum("jir,jir->jr", data.scores, data.scores).cumsum(axis=1)
    return np.minimum((variances < _SHARE * variances[:, -1:]).sum(axis=1) + 1, data.available)


def proposals(data: Candidates, chosen: Ints) -> Iterator[tuple[Positions, Positions]]:
    """Yield two lists of other variables for each, with the likeliest neighbours first.

    The first has those within two steps in the graph of the `chosen`. The second has the strongest
    partial correlations at equal times, which even a few subjects show, since all times count.
    """
    assert data.curves is not None
    p, n, rank = data.scores.shape
    curves = data.curves.reshape(p, -1)
    products = curves @ curves.T
    ridge = p / (n * rank) / 10 * np.diag(products.diagonal())  # there may be more curves than data
    precision = np.linalg.inv(products + ridge)
    direct = np.abs(precision) / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.fill_diagonal(direct, 0)
    linked = (chosen > 0) | (chosen.T > 0)
    for j in range(p):
        closeness = p * linked[j] + linked[linked[j]].sum(axis=0) + direct[j]
        closeness[j] = 0
        yield _above(closeness, 1), _above(direct[j], direct[j].max() / 2)


def _above(values: Floats, least: float) -> Positions:
    return np.argsort(-values)[: np.count_nonzero(values > least)]


def revised(
    data: Candidates,
    j: int,
    counts: Ints,
    proposed: tuple[Positions, Positions],
    need: Ints,
    penalty: float,
) -> Ints:
    """Try whole sets of neighbours at once, prune them, and keep whichever predicts j best.

    Beside all of its causes a sibling is useless, though no single cause could displace it.
    """
    starts = zip((counts, 0 * counts), proposed, strict=True)
    trials = [_filled(start, variables, need, data.df // 2) for start, variables in starts]
    if not (trials := [trial for trial in trials if trial[counts == 0].any()]):
        return counts
    weights = subject_weights(data, j, counts)
    response = data.scores[j] * weights[:, None]

    variance = partial(residual_variance, data, response=response, weights=weights)
    best = variance(counts)
    for trial in trials:
        if variance(trial) >= _WORTH_PRUNING * best:
            continue
        trial = pruned(data, trial, response, weights, penalty)
        # Generalised cross-validation's error is the variance over the df that are left.
        error, df = variance(trial), data.df - trial.sum()
        if trial.sum() <= data.room and error / df < best / (data.df - counts.sum()):
            counts, best = trial, error
    return counts


def _filled(counts: Ints, variables: Positions, need: Ints, room: int) -> Ints:
    """Add the whole of each variable in turn, if it fits."""
    counts = counts.copy()
    for k in variables.tolist():
        if counts.sum() + need[k] - counts[k] <= room:
            counts[k] = max(counts[k], need[k])
    return counts


def widened(data: Candidates, counts: Ints, evidence: Floats, need: Ints) -> Ints:
    """Add the variables that have `evidence` above zero, and the rest of those in `counts`.

    New ones come first while there is room, the strongest first. The search has found little more
    in the others, which come in the order of the variance that it left of them.
    """
    counts, known = counts.copy(), np.flatnonzero(counts)
    variances = np.square(data.scores[known]).sum(axis=1)
    left = np.sum(variances, 1, where=np.arange(variances.shape[1]) >= counts[known, None])
    by_rest = known[np.argsort(-left / variances.sum(axis=1))]
    for k in [*_above(evidence * (counts == 0), 0), *by_rest]:
        counts[k] += np.clip(need[k] - counts[k], 0, max(data.room - counts.sum(), 0))
    return counts
