"""One p-value from several tests, by Simes' rule: the least of m p₍ᵢ₎ / i over m ordered p-values.

With weights, i / m becomes the share of the weights that the i smallest p-values hold (Benjamini
and Hochberg 1997). The rule holds for tests that are independent or positively dependent.
"""

import numpy as np

from .._base.aliases import Floats, Positions


def simes(log_p: Floats, weights: Floats | None = None) -> Floats:
    """Return the combined log p-value of each column of `log_p` (test, column), as (column,).

    Simes' rule tests that all of a column's nulls hold, by the least of m p₍ᵢ₎ / i over its m
    ordered p-values. With `weights` (test,), in any unit, i / m becomes the share of the weights
    that the i smallest hold. A NaN does not count, and a column of only NaN gives NaN.

    Source: docs/method.md, "Sets of pairs".
    Slow twin: `naive_study.simes`.
    """
    if weights is not None:
        return np.fmin.reduce(_weighted_terms(log_p, weights)[0], axis=0)
    counts = np.maximum((~np.isnan(log_p)).sum(axis=0), 1)
    shares = np.arange(1, len(log_p) + 1)[:, None] / counts
    return np.fmin.reduce(np.sort(log_p, axis=0) - np.log(shares), axis=0)


def deciding_test(log_p: Floats, weights: Floats) -> Positions:
    """Return for each column of `log_p` (test, column) the test that gives `simes` its value.

    That is the row (column,) whose p-value, over its cumulative share of the `weights` (test,), is
    least. Results name it as the test that found the pair.
    """
    terms, order = _weighted_terms(log_p, weights)
    least = np.where(np.isnan(terms), np.inf, terms).argmin(axis=0)
    return order[least, np.arange(len(least))]


def _weighted_terms(log_p: Floats, weights: Floats) -> tuple[Floats, Positions]:
    """Return the terms whose least is Simes' log p-value, and the row of `log_p` that each is of.

    `log_p` is (test, column), and `weights` (test,). Term i is log(p₍ᵢ₎ / s), where s is the share
    of the weights that the i smallest p-values hold, among tests that are not NaN. Both results
    have the shape (rank, column), the smallest p-value first and NaN last.
    """
    order = np.argsort(log_p, axis=0)
    shares = np.cumsum(weights[order], axis=0) / (weights @ ~np.isnan(log_p) + 1e-300)
    return np.take_along_axis(log_p, order, 0) - np.log(shares), order
