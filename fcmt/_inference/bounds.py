"""Lower bounds on the p-values of a tile's pairs: cheap ones for all, and close ones for a few."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.blocks import Block
from .._distributions.chi_square import Moments, log_pvalues
from .._engine.screening import MARGIN
from .._kernels.tails import floored
from .._measures.gram import gram_sums
from .._measures.interface import Sketch
from . import cumulants

_CHUNK_BYTES = 2**21


def sketch(make: Callable[[Block], Any], block: Block) -> Sketch:
    """Work through a few variables at a time, whose float64 matrices then stay in cache."""
    count, n = len(block.columns), block.n
    unit, entries = np.empty(count), np.empty((count, n * (n - 1) // 2), np.float32)
    curves = []
    for rows, chunk in block.chunks(4 * n * n, _CHUNK_BYTES):
        part = make(chunk).sketch()
        unit[rows], entries[rows] = part.unit, part.entries
        if part.traces is not None:
            curves.append(part.traces.curves)
    traces = part.traces and part.traces._replace(curves=np.concatenate(curves))
    return part._replace(unit=unit, entries=entries, traces=traces)


def _least_variance(sketch: Sketch) -> float:
    return cumulants.least_share(sketch.n) * sketch.independent_variance


def standardised(left: Any, right: Any) -> Floats:
    """Return x / √k2 for all pairs: infinite where it is unsure, NaN where there is no test.

    The blocks are a `Sketch` for sign flips, or `Grams` for the mixture.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(left, Sketch):
            x = gram_sums.inner_products(left.entries, right.entries, False, left.weights)
            squares = gram_sums.inner_products(left.entries, right.entries, True)
            z = x / np.sqrt(np.maximum(left.inflation * squares, _least_variance(left) / 4))
            if left.traces is not None:  # Simes' p-value is at least the smaller of the two
                squared_t = left.traces.all_squared_t(right.traces, left.independent_variance)
                z = np.maximum(z, np.sqrt(squared_t))
        else:
            j, k = np.indices((len(left.unit), len(right.unit))).reshape(2, -1)
            moments = cumulants.moments(left, right, j, k, left.quadratic_sums(right, j, k), True)
            z = (moments.x / np.sqrt(moments.k2)).reshape(len(left.unit), -1)
    z[np.isnan(z)] = np.inf
    z[np.isnan(left.unit)] = z[:, np.isnan(right.unit)] = np.nan
    if left is right:
        z[np.tri(len(z), dtype=bool)] = np.nan
    return z


def close_bounds(left: Sketch, right: Sketch, j: Positions, k: Positions, z: Floats) -> Floats:
    """Return nearly the p-values of some pairs, given upper bounds on their x / √k2."""
    h2, h3 = gram_sums.rough_traces(left.entries, right.entries, j, k, left.n)
    k2, k3 = floored(z, 2 * left.inflation * h2, 8 * h3, _least_variance(left))
    log_p = log_pvalues(Moments(z, z, z * np.sqrt(k2), k2, k3))
    return np.where(k2 > 0, np.exp(log_p) * (1 - MARGIN), 0)
