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

    `pvalues`, of one dimension, may leave out any of the `tests` that lie above `laxest_cutoff`.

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

    # Algorithm 1 looks for the smallest z >= 0 with estimated FDP <= alpha, which is the step-up
    # cutoff, and accepts it only up to a limit beyond which the estimate is not to be trusted.
    step_up = min(_step_up(pvalues if alpha <= 0.5 else pvalues[pvalues <= 0.5], tests, alpha), 0.5)
    if tests == 1 or step_up >= _trusted(tests):
        return step_up
    return min(_fallback(tests), alpha / tests) if correction == "fdr" else _fallback(tests)


def warn_if_coarse(draws: int | None, threshold: float) -> None:
    """Warn if a bootstrap of so many draws cannot reach the p-value that a selection needs."""
    if draws is not None and threshold * (draws + 1) < 1:
        warn(
            f"{draws} draws cannot resolve p-values below {1 / (draws + 1):.1g}, but an edge "
            f"needs {threshold:.1g}, so none can be found. Raise {spell('draws')} to about "
            f"{10 / threshold:.0f}.",
            ResolutionWarning,
        )


def laxest_cutoff(pvalues: Floats, tests: int, alpha: float) -> float:
    """Return a cutoff that no correction exceeds at `alpha` or below.

    Lowering any p-value can only raise it, so it may be given lower bounds.
    """
    return max(_step_up(pvalues, max(tests, 1), alpha), _fallback(max(tests, 2)))


def highest_cutoff(tests: int, alpha: float) -> float:
    """Return what `laxest_cutoff` cannot exceed for any p-values, given at least so many tests."""
    return max(alpha, _fallback(max(tests, 2)))


def laxest_cutoff_of_some(pvalues: Floats, most: int, fewest: int, alpha: float) -> float:
    """Return what `laxest_cutoff` cannot exceed, knowing some of `fewest` to `most` p-values.

    The cutoff is highest if all the others are there, and are zero.
    """
    ordered, unknown = np.sort(pvalues), most - len(pvalues)
    lines = alpha * (unknown + np.arange(1, len(ordered) + 1)) / most * _ROUNDING
    count = np.flatnonzero(ordered <= lines).max(initial=-1) + 1
    cutoff = alpha * max((unknown + count) / most, 1 / max(fewest, 1)) * _ROUNDING
    return max(float(cutoff), _fallback(max(fewest, 2)))


def _step_up(pvalues: Floats, tests: int, alpha: float) -> float:
    """Return Benjamini and Hochberg's cutoff: the largest u <= alpha max(1, #{p <= u}) / tests."""
    ordered = pvalues[pvalues <= alpha]
    ordered.sort()
    passing = (ordered * (tests / np.arange(1.0, len(ordered) + 1)) <= alpha).nonzero()[0]
    if not passing.size:
        return alpha / tests
    last = passing.item(-1)
    # The maximum keeps a p-value that sits on the line from being lost to rounding.
    return max(alpha * (last + 1) / tests, ordered.item(last))


def _fallback(tests: int) -> float:
    """Return the cutoff that Algorithm 1 falls back on: the p-value of z = √(2 log Q)."""
    return _upper_tail(math.sqrt(2 * math.log(tests)))


def _upper_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def qvalues(pvalues: Floats, tests: int, correction: str) -> Floats:
    """Return the least alpha at which each p-value is a discovery; 1 if there is none.

    The result has the shape of `pvalues`, (pair,). They may leave out the largest of the `tests`,
    which makes it an upper bound. This inverts `cutoff`, and tests/_results/test_effects.py checks
    it against that.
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
    """Return the smallest cutoff that Algorithm 1 accepts: z = √(2 log Q - 2 log log Q)."""
    return _upper_tail(math.sqrt(2 * math.log(tests) - 2 * math.log(math.log(tests))))
