"""Polynomial trends over time, and curves without them."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from .._base.aliases import Floats, Integer, Reals, Singles
from .._base.checks import check_count, read_only
from .._run.memory import require_memory

_FLAT_ULPS = 16  # residuals within so many units in a curve's last place are rounding


@lru_cache(8)
def polynomials(points: int, degree: int) -> Singles:
    """Return orthonormal polynomials (points, degree) on an even grid, of the degrees from 1 up.

    Slow twin: tests/_data/test_least_squares.py::test_polynomials_span_the_centred_powers.
    """
    basis = np.linalg.qr(legvander(np.linspace(-1, 1, points), degree))[0]
    return read_only(basis[:, 1:].astype(np.float32))


def detrended(times: Floats, values: Reals, order: Integer) -> Floats:
    """Return curves (n, p, T) less each one's least-squares polynomial in `times` (T,).

    Each is fitted over its finite points, and its gaps stay.

    Slow twin:
    tests/_data/test_trends.py::test_each_curve_loses_its_own_polynomial_over_its_own_points.
    """
    order = check_count("order", order, 0)
    require_memory(8 * values.size, "detrend", "Detrend the file instead.")
    residuals = np.array(values, float, order="C")
    eps = 2.0 ** (-23 if values.dtype == "f" else -52)
    if values.shape[-1] < order + 2:
        raise ValueError(
            f"A trend of order {order} would leave nothing of curves with {values.shape[-1]} time "
            "points. Use a lower order."
        )
    for curves in residuals:
        # A subject's curves that have the same gaps share one fit.
        finite = np.isfinite(curves)
        for pattern in finite[:1] if (finite == finite[0]).all() else np.unique(finite, axis=0):
            if pattern.any():
                points = np.ix_((finite == pattern).all(axis=1), pattern)
                curves[points] = less_trend(times[pattern], curves[points], order, eps)
    return residuals


def less_trend(times: Floats, curves: Floats, order: int, eps: float = 2.0**-52) -> Floats:
    """Return the residuals of complete `curves` (m, T) from polynomials in sorted `times` (T,).

    A curve that equals its trend to the precision `eps` becomes exactly zero, so that later checks
    know it to be flat. This is the fit of `detrended` and of `Observations.detrend`.
    """
    basis = np.linalg.qr(legvander((times - times[0]) / (np.ptp(times) or 1) * 2 - 1, order))[0]
    residuals = curves - curves[:, :1]  # so that a large level costs no precision
    residuals -= residuals @ basis @ basis.T
    residuals[np.abs(residuals).max(axis=1) <= _FLAT_ULPS * eps * np.abs(curves).max(axis=1)] = 0
    return residuals
