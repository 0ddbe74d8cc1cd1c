"""From p-values to discoveries. Every rule comes down to one cutoff on the p-value."""

from __future__ import annotations  # so that help() shows the names of types

import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma

from ._base.aliases import Bools, Floats
from ._base.checks import check_alpha, check_option, real_array
from ._base.choices import Correction
from ._base.spelling import spell
from ._base.warnings import ResolutionWarning, warn

CORRECTIONS = get_args(Correction)
_ROUNDING = 1 + 1e-9  # keeps a bound on a cutoff above the cutoff itself


def select(pvalues: ArrayLike, *, alpha: float = 0.05, correction: Correction = "fdr") -> Bools:
    """Choose discoveries among p-values from any source.

    Parameters
    ----------
    pvalues : array_like, shape (tests,)
        NaN marks a test that was not made: it is never chosen and does not count as a test.
    alpha : float
        The false discovery rate to hold; for "bonferroni", the family-wise error rate.
    correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}
        "fdr_asymptotic" is Algorithm 1 of Fang, Jiang and Qiao. "fdr" is the same, except that
        its fallback, used when there are few discoveries, is never laxer than Bonferroni's.

    Returns
    -------
    ndarray of bool, shape (tests,)

    Examples
    --------
    >>> import fcmt
    >>> fcmt.select([0.0001, 0.4, float("nan"), 0.003], alpha=0.05).tolist()
    [True, False, False, True]
    """
    alpha = check_alpha(alpha)
    check_option("correction", correction, CORRECTIONS)
    values = real_array(pvalues, "pvalues").astype(float)
    if values.ndim != 1:
        raise ValueError(
            f"pvalues must be 1-D, but has shape {values.shape}. For a symmetric matrix, pass "
            "its upper triangle, so that each pair counts once."
        )
    outside = np.flatnonzero((values < 0) | (values > 1))
    if outside.size:
        raise ValueError(
            f"pvalues[{outside[0]}] is {values[outside[0]]}: p-values lie in [0, 1]. "
            "Use NaN for a test that was not made."
        )
    return values <= cutoff(values, int(np.count_nonzero(~np.isnan(values))), alpha, correction)


def cutoff(pvalues: Floats, tests: int, alpha: float, correction: str) -> float:
    """Return the largest p-value that is a discovery, had it occurred.

    `correction` is a rule of `select`, at the level `alpha`. `pvalues`, of one dimension and in any
    order, may leave out any of the `tests` that lie above `laxest_cutoff`; NaN is ignored.

    Source: equation (9) and Algorithm 1 of the paper; docs/method.md, "Selection".
    Slow twin: `naive.threshold`.
    """
    tests = max(tests, 1)
    if correction == "bonferroni" or (tests == 1 and correction == "fdr"):
        return alpha / tests
    if correction == "bh":
        return _step_up(pvalues, tests, alpha)
    if correction == "by":
        return _step_up(pvalues, tests, alpha / float(digamma(tests + 1) + np.euler_gamma))

    # Algorithm 1 looks for the smallest z >= 0 (so p <= 0.5) whose estimated share of false
    # discoveries is at most alpha, which is the step-up cutoff. Beyond a limit that estimate is not
    # trusted, and it falls back on a fixed cutoff, which "fdr" keeps no laxer than Bonferroni's.
    step_up = min(_step_up(pvalues if alpha <= 0.5 else pvalues[pvalues <= 0.5], tests, alpha), 0.5)
    if tests == 1 or step_up >= _trusted(tests):
        return step_up
    return min(_fallback(tests), alpha / tests) if correction == "fdr" else _fallback(tests)


def warn_if_coarse(draws: int | None, threshold: float) -> None:
    """Warn if a bootstrap of so many draws cannot reach the p-value that a selection needs.

    That p-value is `threshold`, and the least within reach is 1 / (draws + 1). `draws` is None if
    the test is no bootstrap.
    """
    if draws is not None and threshold * (draws + 1) < 1:
        warn(
            f"{draws} draws cannot resolve p-values below {1 / (draws + 1):.1g}, but an edge "
            f"needs {threshold:.1g}, so none can be found. Raise {spell('draws')} to about "
            f"{10 / threshold:.0f}.",
            ResolutionWarning,
        )


def laxest_cutoff(pvalues: Floats, tests: int, alpha: float) -> float:
    """Return a p-value cutoff that no rule of `select` exceeds, at the level `alpha` or below.

    So screening may drop the pairs above it. `pvalues` (pair,) are those of the `tests`, and may
    leave out any above `alpha`. Lowering one can only raise the cutoff, so lower bounds will do.
    """
    return max(_step_up(pvalues, max(tests, 1), alpha), _fallback(max(tests, 2)))


def highest_cutoff(tests: int, alpha: float) -> float:
    """Return a p-value above which no rule of `select` makes a discovery at `alpha`, for any data.

    It holds for so many `tests` or more, so screening can use it before all pairs are seen. It can
    exceed `alpha`, because the fallback of the paper's Algorithm 1 ignores the level.
    """
    return max(alpha, _fallback(max(tests, 2)))


def laxest_cutoff_of_some(pvalues: Floats, most: int, fewest: int, alpha: float) -> float:
    """Return a p-value above which no rule of `select` makes a discovery, given only some p-values.

    Screening uses it to drop pairs before the rest are known. `pvalues` (pair,) may be lower
    bounds, and the final number of tests lies from `fewest` to `most`. `laxest_cutoff` at `alpha`
    is highest if all the other tests are there, and have a p-value of zero.
    """
    ordered, unknown = np.sort(pvalues), most - len(pvalues)
    lines = alpha * (unknown + np.arange(1, len(ordered) + 1)) / most * _ROUNDING
    count = np.flatnonzero(ordered <= lines).max(initial=-1) + 1
    cutoff = alpha * max((unknown + count) / most, 1 / max(fewest, 1)) * _ROUNDING
    return max(float(cutoff), _fallback(max(fewest, 2)))


def _step_up(pvalues: Floats, tests: int, alpha: float) -> float:
    """Return Benjamini and Hochberg's cutoff: the largest u <= alpha max(1, #{p <= u}) / tests.

    `pvalues` may be in any order, and may leave out those of the `tests` that lie above the cutoff.
    """
    ordered = pvalues[pvalues <= alpha]
    ordered.sort()
    passing = (ordered * (tests / np.arange(1.0, len(ordered) + 1)) <= alpha).nonzero()[0]
    if not passing.size:
        return alpha / tests
    last = passing.item(-1)
    # The maximum keeps a p-value that sits on the line from being lost to rounding.
    return max(alpha * (last + 1) / tests, ordered.item(last))


def _fallback(tests: int) -> float:
    """Return the p-value of z = √(2 log Q), for Q `tests`, whatever the level.

    The paper's Algorithm 1 falls back on this cutoff if it finds no trusted one that holds the FDR.
    """
    return _upper_tail(math.sqrt(2 * math.log(tests)))


def _upper_tail(z: float) -> float:
    """Return 1 - Φ(z): the one-sided p-value of a standard normal z-score."""
    return math.erfc(z / math.sqrt(2)) / 2


def qvalues(pvalues: Floats, tests: int, correction: str) -> Floats:
    """Return the least alpha at which `correction` makes each p-value a discovery; 1 if none does.

    The result has the shape of `pvalues`, (pair,), which must hold no NaN. They may leave out the
    largest of the `tests`, which makes it an upper bound. This inverts `cutoff`, and
    tests/_results/test_effects.py checks it against that.

    Source: docs/method.md, "Selection".
    """
    tests = max(tests, 1)
    if correction == "bonferroni" or (tests == 1 and correction == "fdr"):
        return np.minimum(pvalues * tests, 1)
    order = np.argsort(pvalues)
    ordered, factors = pvalues[order], tests / np.arange(1, len(pvalues) + 1)
    steps = ordered * factors * (digamma(tests + 1) + np.euler_gamma if correction == "by" else 1)
    if correction not in ("bh", "by"):
        steps[ordered > 0.5] = np.inf
    least = np.minimum.accumulate(steps[::-1])[::-1]
    if correction not in ("bh", "by") and tests > 1:
        # Below this alpha the step-up cutoff is not accepted, and the fallback holds.
        accepted = np.maximum(steps, _trusted(tests) * factors).min(initial=_trusted(tests) * tests)
        fallback = ordered * tests * (correction == "fdr")
        least = np.maximum(least, accepted)
        least = np.where(ordered <= _fallback(tests), np.minimum(least, fallback), least)
    result = np.empty(len(pvalues))
    result[order] = np.minimum(least, 1)
    return result


def _trusted(tests: int) -> float:
    """Return the p-value of z = √(2 log Q - 2 log log Q), for Q >= 2 `tests`.

    It is the smallest cutoff at which the paper's Algorithm 1 trusts its estimate of the share of
    false discoveries. Below it, the algorithm takes `_fallback`.
    """
    return _upper_tail(math.sqrt(2 * math.log(tests) - 2 * math.log(math.log(tests))))
