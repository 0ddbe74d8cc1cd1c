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
_MAX_SWEEPS = 50  # of `mean_curves` with gaps
_SWEEP_TOLERANCE = 1e-7  # of the residuals' energy: a sweep that removes less is the last


class OnCourses:
    """Least squares of each curve on a level and some courses, over the curve's measured points.

    `courses` are the shapes of a time-locked response, each of length one or less. They have the
    shape (course, time), or (row, course, time) if rows differ in them. `mask`
    (row, variable or 1, time) is one where a curve is measured and zero elsewhere, or None without
    gaps.

    Source: step 1 in docs/method.md, "A shared response".
    Slow twin: `naive_study.less_courses`.
    """

    def __init__(self, courses: Floats, mask: Values | None) -> None:
        points = courses.shape[-1]
        level = np.full((*courses.shape[:-2], 1, points), points**-0.5)
        self._regressors, self._mask = np.concatenate([level, courses], axis=-2), mask
        regressors = self._regressors[..., None, :, :]  # (…, variable, regressor, time)
        measured = regressors if mask is None else regressors * mask[:, :, None]
        self._inverse = _inverse(measured @ regressors.swapaxes(-1, -2))

    def coefficients(self, x: Values) -> Values:
        """Return the coefficients (row, variable, 1 + course) of curves x, with the level first.

        They are those of least squares over time, on a constant of length one and the time courses.
        x (row, variable, time) must be zero at its gaps. The branches differ only in cost and
        precision.
        """
        if self._mask is None and self._regressors.ndim == 2:
            return _times(x, self._regressors.T @ self._inverse[0])
        products = x @ self._regressors.swapaxes(-1, -2)  # in float64, as gaps can ill-condition
        if self._inverse.shape[-3] == 1:  # the variables share their gaps
            return products @ self._inverse[..., 0, :, :]
        return (products[:, :, None] @ self._inverse)[:, :, 0]

    def residuals(self, x: Values, coefficients: Values | None = None) -> Values:
        """Return curves x (row, variable, time) less their fit, from `coefficients` if at hand.

        The fit is on a level and the time courses, with `coefficients` (row, variable, 1 + course).
        x must be zero at its gaps, and so is the result, which is a new array.
        """
        coefficients = self.coefficients(x) if coefficients is None else coefficients
        if self._regressors.ndim == 2:
            fit = _times(coefficients.astype(x.dtype, copy=False), self._regressors)
        else:
            fit = (coefficients @ self._regressors).astype(x.dtype)
        np.subtract(x, fit, out=fit)
        return fit if self._mask is None else np.multiply(fit, self._mask, out=fit)


def _times(x: Values, matrix: Floats) -> Values:
    """Return x @ matrix for x (..., m) and a matrix (m, r), in one BLAS call in x's precision."""
    return (x.reshape(-1, x.shape[-1]) @ matrix.astype(x.dtype)).reshape(*x.shape[:-1], -1)


def _inverse(matrices: Floats) -> Floats:
    """Invert normal matrices (..., q, q), with a ridge for those that gaps make singular."""
    return np.asarray(np.linalg.inv(matrices + _RIDGE * np.eye(matrices.shape[-1])), float)


def dots(x: Values, y: Values) -> Values:
    """Return Σ_t x(t) y(t) for curves (..., time), in the shape (..., 1)."""
    return np.einsum("...t,...t->...", x, y)[..., None]


def mask_of(curves: UnitCurves) -> Values | None:
    """Return a mask that is zero at the curves' gaps, and all along any flat or absent curve.

    It is one elsewhere, and broadcasts to (row, variable, time): its last axis is 1 if only whole
    curves are missing. If nothing is, the result is None.
    """
    if curves.sd.all():
        return curves.mask
    present = (curves.sd > 0)[:, :, None].astype(curves.x.dtype)
    return present if curves.mask is None else present * curves.mask


def normal_inverses(basis: Floats, mask: Values) -> Floats:
    """Return (Q' diag(mask) Q)⁻¹ at each variable and time, as (variable, time, q, q).

    Q is the design's orthonormal `basis` (row, q), and `mask` (row, variable, time) weights each
    row, with zero where it is missing. So these give the least-squares mean curves among the rows
    that were measured. A tiny ridge keeps them finite where those are too few.
    """
    outer = basis[:, :, None] * basis[:, None]
    return _inverse(np.tensordot(mask, outer, (0, 0)))


def predicted(basis: Floats, coefficients: Values) -> Values:
    """Return `basis` (row, q) times `coefficients` (q, variable, time): (row, variable, time).

    With the transpose of an orthonormal basis and curves, it gives their coefficients instead.
    """
    if basis.shape[1] == 1:  # which BLAS is slow at
        return basis.astype(coefficients.dtype)[:, :, None] * coefficients
    flat = basis.astype(coefficients.dtype) @ coefficients.reshape(len(coefficients), -1)
    return flat.reshape(len(basis), *coefficients.shape[1:])


def mean_curves(
    x: Values, mask: Values | None, basis: Floats, residuals: Callable[[Values], Values]
) -> Values:
    """Return the coefficients (q, variable, time) of curves x on an orthonormal `basis` (row, q).

    These are the design's mean curves. x (row, variable, time) is zero wherever the `mask` is,
    which is None if nothing is missing, and has a last axis of 1 if only whole curves are. The
    curves have already been through `residuals`, which removes each one's fit over time, such as
    its level. With gaps that fit and this one over rows are not orthogonal, so they take turns
    until the result settles.

    Source: docs/method.md, "A shared response".
    Slow twin: `naive_study.gapped_residuals`.
    """
    if mask is None:
        return predicted(basis.T, x)
    inverse, total = normal_inverses(basis, mask), np.zeros((basis.shape[1], *x.shape[1:]))
    for _ in range(_MAX_SWEEPS):
        step = np.einsum("jtab,bjt->ajt", inverse, predicted(basis.T, x))
        total += step
        if mask.shape[2] == 1:  # only whole curves are missing, so one sweep is exact
            break
        fit = predicted(basis, step) * mask
        x = residuals(x - fit)
        if (dots(fit, fit).sum(axis=0) <= _SWEEP_TOLERANCE * dots(x, x).sum(axis=0)).all():
            break
    return total.astype(x.dtype)
