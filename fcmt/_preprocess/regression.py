"""The two fits of a first level: each curve on time courses, and each time point on the design.

Curves have the shape (row, variable, time), and are zero where they are missing. A `mask` is one
where they are measured; it may have one entry for all variables or all times, and is None if
nothing is missing.
"""

from collections.abc import Callable

import numpy as np

from .._base.aliases import Floats
from .unit_curves import UnitCurves, Values

_RIDGE = 1e-10  # on orthonormal regressors: where too little is measured, the fit goes through it
_MOST_SWEEPS = 50
_SETTLED = 1e-7  # of the residuals' energy: a sweep that removes less is the last


class OnCourses:
    """Least squares of each curve on a level and some courses, over the curve's own points.

    `courses` has the shape (course, time), or (row, course, time) if rows differ in them.
    """

    def __init__(self, courses: Floats, mask: Values | None) -> None:
        points = courses.shape[-1]
        level = np.full((*courses.shape[:-2], 1, points), points**-0.5)
        self._regressors, self._mask = np.concatenate([level, courses], axis=-2), mask
        regressors = self._regressors[..., None, :, :]  # (…, variable, regressor, time)
        measured = regressors if mask is None else regressors * mask[:, :, None]
        self._inverse = _inverse(measured @ regressors.swapaxes(-1, -2))

    def coefficients(self, x: Values) -> Values:
        """Return an array (row, variable, regressor), with the level first."""
        if self._mask is None and self._regressors.ndim == 2:
            return _times(x, self._regressors.T @ self._inverse[0])
        products = x @ self._regressors.swapaxes(-1, -2)  # in float64, as gaps can ill-condition
        if self._inverse.shape[-3] == 1:
            return products @ self._inverse[..., 0, :, :]
        return (products[:, :, None] @ self._inverse)[:, :, 0]

    def residuals(self, x: Values, coefficients: Values | None = None) -> Values:
        coefficients = self.coefficients(x) if coefficients is None else coefficients
        if self._regressors.ndim == 2:
            fit = _times(coefficients.astype(x.dtype, copy=False), self._regressors)
        else:
            fit = (coefficients @ self._regressors).astype(x.dtype)
        np.subtract(x, fit, out=fit)
        return fit if self._mask is None else np.multiply(fit, self._mask, out=fit)


def _times(x: Values, matrix: Floats) -> Values:
    """Multiply along the last axis, in one call to BLAS and in the precision of `x`."""
    return (x.reshape(-1, x.shape[-1]) @ matrix.astype(x.dtype)).reshape(*x.shape[:-1], -1)


def _inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices + _RIDGE * np.eye(matrices.shape[-1])), float)


def dots(x: Values, y: Values) -> Values:
    """Return the sums over time of the products, with that axis kept."""
    return np.einsum("...t,...t->...", x, y)[..., None]


def mask_of(curves: UnitCurves) -> Values | None:
    """Return the mask of their gaps, and of the curves that are flat or absent."""
    if curves.sizes.all():
        return curves.mask
    present = (curves.sizes > 0)[:, :, None].astype(curves.x.dtype)
    return present if curves.mask is None else present * curves.mask


def normal_inverses(basis: Floats, mask: Values) -> Floats:
    """Return (Q' diag(mask) Q)⁻¹ for the (row, column) `basis` Q, as (variable, time, …)."""
    outer = basis[:, :, None] * basis[:, None]
    return _inverse(np.tensordot(mask, outer, (0, 0)))


def predicted(basis: Floats, coefficients: Values) -> Values:
    """Return the curves of some rows of the basis, from coefficients (column, variable, time)."""
    if basis.shape[1] == 1:  # which BLAS is slow at
        return basis.astype(coefficients.dtype)[:, :, None] * coefficients
    flat = basis.astype(coefficients.dtype) @ coefficients.reshape(len(coefficients), -1)
    return flat.reshape(len(basis), *coefficients.shape[1:])


def mean_curves(
    x: Values, mask: Values | None, basis: Floats, residuals: Callable[[Values], Values]
) -> Values:
    """Return the coefficients (column, variable, time) of curves on an orthonormal `basis`.

    The curves are already the `residuals` of a fit over time. With gaps the two fits are not
    orthogonal, so they take turns. The slow twin is `naive_study.gapped_residuals`.
    """
    if mask is None:
        return predicted(basis.T, x)
    inverse, total = normal_inverses(basis, mask), np.zeros((basis.shape[1], *x.shape[1:]))
    for _ in range(_MOST_SWEEPS):
        step = np.einsum("jtab,bjt->ajt", inverse, predicted(basis.T, x))
        total += step
        if mask.shape[2] == 1:
            break
        fit = predicted(basis, step) * mask
        x = residuals(x - fit)
        if (dots(fit, fit).sum(axis=0) <= _SETTLED * dots(x, x).sum(axis=0)).all():
            break
    return total.astype(x.dtype)
