"""One p-value from several tests of a pair, by Simes' rule."""

from collections.abc import Callable

import numpy as np

from .._base.aliases import Bools, Floats, Positions

Matters = Callable[[Positions, Floats, Floats], Bools]
"""Tells of the pairs at some positions whether it matters where between two bounds their log
p-value lies. A test may give the others any that is within those."""


def of_part(matters: Matters | None, part: slice) -> Matters | None:
    """Return it for positions within a part of the pairs."""
    if matters is None:
        return None
    return lambda at, low, high: matters(at + (part.start or 0), low, high)


def simes(logs: Floats, weights: Floats | None = None) -> Floats:
    """Return the least of each p-value over the share of the weights that is no larger.

    The log p-values of a pair are in a column, and those that are NaN do not count. The weighted
    form is Benjamini and Hochberg's (1997).
    """
    if weights is None:
        shares = np.arange(1, len(logs) + 1)[:, None] / np.maximum((~np.isnan(logs)).sum(axis=0), 1)
        return np.fmin.reduce(np.sort(logs, axis=0) - np.log(shares), axis=0)
    return np.fmin.reduce(_adjusted(logs, weights)[0], axis=0)


def deciding(logs: Floats, weights: Floats) -> Positions:
    """Return the row of the test whose term is the least in `simes`, for each column."""
    terms, order = _adjusted(logs, weights)
    least = np.where(np.isnan(terms), np.inf, terms).argmin(axis=0)
    return order[least, np.arange(len(least))]


def _adjusted(logs: Floats, weights: Floats) -> tuple[Floats, Positions]:
    order = np.argsort(logs, axis=0)
    shares = np.cumsum(weights[order], axis=0) / (weights @ ~np.isnan(logs) + 1e-300)
    return np.take_along_axis(logs, order, 0) - np.log(shares), order


def with_singles(joint: Floats, singles: Floats) -> Floats:
    """Combine the test of several numbers with those of each alone, which find a sharp peak."""
    return simes(np.array([joint, simes(singles)]))
