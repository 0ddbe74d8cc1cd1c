"""What screening needs of the zero-mean tests: z = x / √k₂ for all pairs, and close bounds for few.

x and k₂ cost n² a pair, and k₃ costs n³. `chi_square.lower_bound` turns z into a bound on the
p-value that holds for any k₃.

Source: docs/method.md, "Screening".
Slow twin: tests/_engine/test_screening.py::test_close_bounds_lie_just_below_the_pvalues.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.blocks import Block
from .._engine.screening import MARGIN
from .._kernels.tails import floored, log_tails
from .._measures.gram import gram_sums
from .._measures.gram.grams import Grams
from .._measures.interface import Sketch
from .cumulants import floor_share, mixture_moments

_CHUNK_BYTES = 2**21


def sketch(make: Callable[[Block], Any], block: Block) -> Sketch:
    """Return a block's U-centred n × n Gram matrices in float32, which suffice to rule out edges.

    `make` prepares a block for the sign-flip test, and its result must have a method `sketch`.
    `entries` (variable, n(n - 1)/2) are the upper triangles, each over its `unit` (variable,).
    With ``norm="adaptive"``, `traces` also holds the curves (variable, n, T) for its second test.
    The other fields depend on the design alone, so any chunk gives them. A few variables are done
    at a time, whose float64 matrices then stay in the cache.
    """
    count, n = len(block.columns), block.n
    unit, entries = np.empty(count), np.empty((count, n * (n - 1) // 2), np.float32)
    curves = []
    for rows, chunk in block.chunks(4 * n * n, _CHUNK_BYTES):
        piece = make(chunk).sketch()
        unit[rows], entries[rows] = piece.unit, piece.entries
        if piece.traces is not None:
            curves.append(piece.traces.curves)
    traces = piece.traces._replace(curves=np.concatenate(curves)) if curves else None
    return piece._replace(unit=unit, entries=entries, traces=traces)


def z_of_sketches(left: Sketch, right: Sketch) -> Floats:
    """Return the sign-flip z = x / √k₂ of all pairs of two blocks, as (variable, variable).

    x is the statistic and k₂ its floored null variance. z bounds the p-value, so screening can
    spare most pairs their third cumulant. For the adaptive norm it is the larger of that and the
    trace's |t|. It is infinite where it is undefined, and NaN where there is no test.

    Source: docs/method.md, "Screening".
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        x = gram_sums.inner_products(
            left.entries, right.entries, squared=False, weights=left.weights
        )
        squares = gram_sums.inner_products(left.entries, right.entries, squared=True)
        # Both sums are over the upper triangle, so they are x / 2 and k₂ / 4.
        z = x / np.sqrt(np.maximum(left.inflation * squares, _variance_floor(left) / 4))
        if left.traces and right.traces:  # the adaptive p-value is at least the smaller of two
            squared_t = left.traces.all_squared_t(right.traces, left.independent_variance)
            z = np.maximum(z, np.sqrt(squared_t))
    return _marked(z, left, right)


def z_of_mixture(left: Grams, right: Grams) -> Floats:
    """Return z = x / √k₂ of all pairs of two blocks, as (variable, variable), for screening.

    x is the centred statistic, and k₂ its variance under the paper's null, the chi-square mixture.
    z is infinite where it is undefined, and NaN where there is no test.

    Source: docs/method.md, "Screening".
    """
    j, k = np.indices((len(left.unit), len(right.unit))).reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        moments = mixture_moments(left, right, j, k, left.quadratic_sums(right, j, k))
        z = (moments.x / np.sqrt(moments.k2)).reshape(len(left.unit), -1)
    return _marked(z, left, right)


def _marked(z: Floats, left: Sketch | Grams, right: Sketch | Grams) -> Floats:
    """Mark the screening z (left variable, right variable) of two blocks in place, and return it.

    An undefined z becomes infinite, so that its pair gets the full test. NaN then means no test: a
    variable is untestable, as its NaN `unit` shows, or within one block the entry has j >= k.
    """
    z[np.isnan(z)] = np.inf
    z[np.isnan(left.unit)] = z[:, np.isnan(right.unit)] = np.nan
    if left is right:
        z[np.tri(len(z), dtype=bool)] = np.nan
    return z


def close_bounds(left: Sketch, right: Sketch, j: Positions, k: Positions, z: Floats) -> Floats:
    """Return bounds just below the sign-flip p-values of j[q] in `left` against k[q] in `right`.

    They use the third cumulant k₃ in float32, and so rule out more pairs as edges than z alone. `z`
    holds upper bounds on x / √k₂, the statistic over its null standard deviation. It, j, k and the
    result have the shape (pair,). A pair without variance gets 0, which rules nothing out.

    Source: docs/method.md, "Screening".
    Slow twin: tests/_engine/test_screening.py::test_close_bounds_lie_just_below_the_pvalues.
    """
    h2, h3 = gram_sums.rough_traces(left.entries, right.entries, j, k, left.n)
    k2, k3 = floored(z, 2 * left.inflation * h2, 8 * h3, _variance_floor(left))
    log_p = log_tails(z * np.sqrt(k2), k2, k3)
    return np.where(k2 > 0, np.exp(log_p) * (1 - MARGIN), 0)


def _variance_floor(block: Sketch) -> float:
    """Return the floor on the statistic's null variance: a share of that under independence."""
    return floor_share(block.n) * block.independent_variance
