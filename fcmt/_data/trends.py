"""Polynomial trends over time, and curves without them."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from .._base.aliases import Floats, Integer, Reals, Singles
from .._base.checks import check_count, read_only
from .._run.memory import require_memory

_ROUNDING = 16  # units in the last place


@lru_cache(8)
def polynomials(points: int, degree: int) -> Singles:
    """Return orthonormal columns on an even grid, of the degrees from 1 up."""
    basis = np.linalg.qr(legvander(np.linspace(-1, 1, points), degree))[0]
    return read_only(basis[:, 1:].astype(np.float32))


def detrended(times: Floats, values: Reals, order: Integer) -> Floats:
    """Return curves (..., time) less each one's least-squares polynomial over its finite points."""
    order = check_count("order", order, 0)
    require_memory(8 * values.size, "detrend", "Detrend the file instead.")
    result, eps = np.array(values, float, order="C"), 2.0 ** (-23 if values.dtype == "f" else -52)
    if values.shape[-1] < order + 2:
        raise ValueError(
            f"A trend of order {order} would leave nothing of curves with {values.shape[-1]} time "
            "points. Use a lower order."
        )
    for curves in result:
        held = np.isfinite(curves)
        for pattern in held[:1] if (held == held[0]).all() else np.unique(held, axis=0):
            if pattern.any():
                at = np.ix_((held == pattern).all(axis=1), pattern)
                curves[at] = less_trend(times[pattern], curves[at], order, eps)
    return result


def less_trend(times: Floats, curves: Floats, order: int, eps: float = 2.0**-52) -> Floats:
    """A curve that is its trend becomes exactly flat, so that it is known to be."""
    basis = np.linalg.qr(legvander((times - times[0]) / (np.ptp(times) or 1) * 2 - 1, order))[0]
    residuals = curves - curves[:, :1]
    residuals -= residuals @ basis @ basis.T
    residuals[np.abs(residuals).max(axis=1) <= _ROUNDING * eps * np.abs(curves).max(axis=1)] = 0
    return residuals
