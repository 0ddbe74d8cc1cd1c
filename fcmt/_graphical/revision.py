"""Mend the neighbourhoods that a stepwise search leaves, by what the other variables chose.

The search fails in two ways. It takes a sibling, which shares a variable's causes, for those
causes; and it misses neighbours that are weak. Either leaves a confounder out, and so makes false
edges.

Source: docs/method.md, "The robust method", steps 2 and 5, which also says on which graphs the
constants were chosen.
"""

from collections.abc import Iterator

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .neighbours import Candidates, residual_variance, subject_weights
from .stepwise import backward_elimination

_WHOLE_VARIANCE_SHARE = 0.99  # the components for this share of a variable stand for all of it
# A set that leaves over this share of the error variance holds no strong cause that was missed.
_MAX_ERROR_RATIO = 0.95

Proposals = tuple[Positions, Positions]


def whole_counts(data: Candidates) -> Ints:
    """Return how many leading components stand for the whole of each variable, as (p,).

    They are the principal components for 99% of its variance, or all that `data` makes available as
    regressors if those are fewer. A neighbour that is added without a search brings so many.
    """
    cumulative = np.einsum("jir,jir->jr", data.scores, data.scores).cumsum(axis=1)
    too_few = (cumulative < _WHOLE_VARIANCE_SHARE * cumulative[:, -1:]).sum(axis=1)
    return np.minimum(too_few + 1, data.available)


def proposals(data: Candidates, chosen: Ints) -> Iterator[Proposals]:
    """Yield, for each variable, two lists of others to try as neighbours, the likeliest first.

    The first has the variables within two steps in the graph that joins j and m if either was
    regressed on the other; `chosen` (p, p) has the numbers of components. The second has those
    whose partial correlation at equal times, given all other variables, is over half of this
    variable's strongest in size. Even a few subjects show that correlation, since all times count.
    `data` must have its centred curves. These are the input of `revised`.
    """
    assert data.curves is not None
    p, n, rank = data.scores.shape
    curves = data.curves.reshape(p, -1)
    scatter = curves @ curves.T
    ridge = p / (n * rank) / 10 * np.diag(scatter.diagonal())  # p may exceed n × rank
    precision = np.linalg.inv(scatter + ridge)
    partial = np.abs(precision) / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.fill_diagonal(partial, 0)
    linked = (chosen > 0) | (chosen.T > 0)
    for j in range(p):
        # A link outranks any number of common neighbours, and the correlation only breaks ties.
        closeness = p * linked[j] + linked[linked[j]].sum(axis=0) + partial[j]
        closeness[j] = 0
        yield _ranked_above(closeness, 1), _ranked_above(partial[j], partial[j].max() / 2)


def _ranked_above(values: Floats, limit: float) -> Positions:
    """Return the positions of the `values` that exceed `limit`, the largest value first."""
    return np.argsort(-values)[: np.count_nonzero(values > limit)]


def revised(
    data: Candidates, j: int, counts: Ints, proposed: Proposals, whole: Ints, penalty: float
) -> Ints:
    """Return the neighbourhood (p,) that predicts variable j best: `counts`, or one of two trials.

    A neighbourhood says how many leading components of each variable of `data` are regressors. One
    trial adds the first list of `proposed` variables to `counts`, and the other has the second list
    alone. Each variable brings its `whole` (p,) number of components, up to half the sample size in
    all. A trial that lowers the error variance by 5% is pruned by `backward_elimination` with this
    `penalty`. It is kept if generalised cross-validation prefers it and it is within
    `data.max_regressors`.

    Whole sets are tried because a sibling, which shares j's causes, is useless beside all of them,
    though no single cause could displace it.

    Source: docs/method.md, "The robust method", step 2. Checked by simulation in
    tests/_graphical/test_revision.py::test_siblings_are_tested_given_their_causes.
    """
    nearby, correlated = proposed
    trials = [
        _with_variables(counts, nearby, whole, data.df // 2),
        _with_variables(np.zeros_like(counts), correlated, whole, data.df // 2),
    ]
    trials = [trial for trial in trials if trial[counts == 0].any()]  # with a new variable
    if not trials:
        return counts
    weights = subject_weights(data, j, counts)
    response = data.scores[j] * weights[:, None]
    best_variance = residual_variance(data, counts, response, weights)
    for trial in trials:
        if residual_variance(data, trial, response, weights) >= _MAX_ERROR_RATIO * best_variance:
            continue
        trial = backward_elimination(data, trial, response, weights, penalty)
        variance = residual_variance(data, trial, response, weights)
        # Generalised cross-validation's error is the variance over the df that are left.
        is_better = variance / (data.df - trial.sum()) < best_variance / (data.df - counts.sum())
        if is_better and trial.sum() <= data.max_regressors:
            counts, best_variance = trial, variance
    return counts


def _with_variables(counts: Ints, variables: Positions, whole: Ints, max_regressors: int) -> Ints:
    """Return the neighbourhood `counts` with the `whole` of each of the `variables` that fits.

    `counts` (p,) has how many leading components of each variable are regressors, and `whole` (p,)
    how many stand for all of it. The `variables` are taken in order, and one that would bring the
    total over `max_regressors` is skipped. The result is a copy: a trial for `revised`.
    """
    counts = counts.copy()
    for k in variables.tolist():
        if counts.sum() + whole[k] - counts[k] <= max_regressors:
            counts[k] = max(counts[k], whole[k])
    return counts


def widened(data: Candidates, counts: Ints, evidence: Floats, whole: Ints) -> Ints:
    """Return the neighbourhood `counts` with more components, as far as there is room for them.

    `counts` has how many leading components of each variable one variable is regressed on, and the
    room is `data.max_regressors` in all. First come the new variables whose `evidence`, such as the
    z-score of an edge, is above zero, the strongest first. Then come the known neighbours, in which
    the search has found little more, by the share of their variance that it left out. Each is
    filled up to its `whole` number of components, those for 99% of its variance. All arrays have
    shape (p,). This brings in weak confounders that the search missed.

    Source: docs/method.md, "The robust method", step 5. Checked by simulation in
    tests/_graphical/test_revision.py::test_fdr_and_power.
    """
    counts = counts.copy()
    new = _ranked_above(evidence * (counts == 0), 0)
    known = np.flatnonzero(counts)
    variances = np.square(data.scores[known]).sum(axis=1)
    unused = np.sum(variances, 1, where=np.arange(variances.shape[1]) >= counts[known, None])
    known = known[np.argsort(-unused / variances.sum(axis=1))]
    for k in [*new, *known]:
        room = max(data.max_regressors - counts.sum(), 0)
        counts[k] += np.clip(whole[k] - counts[k], 0, room)
    return counts
