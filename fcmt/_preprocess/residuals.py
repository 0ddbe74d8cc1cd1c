"""A block's curves less their response. They are read again, a few rows at a time."""

from itertools import pairwise

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .courses import Courses, noise_weights
from .projections import Within
from .regression import OnCourses, dots, mask_of, mean_curves, predicted
from .unit_curves import Real, UnitCurves, Values, unit_curves

_CHUNK_BYTES = 2**21
_ROUNDING = 1e-6  # of a curve's length
_ROUNDS, _ROUNDS_WITH_GAPS = 2, 5  # of a variable's mean curve and its weights


class Residuals:
    """The curves as they are: nothing is locked to time.

    Attributes
    ----------
    units : ndarray of shape (row, variable), or None
        The size in the data's units of a residual of 1, if it is not 1.
    """

    units: Floats | None = None

    def __init__(self, block: Block) -> None:
        self.block = block

    def of_rows(self, rows: Positions) -> Block:
        """`rows` are those of whole owners, in order."""
        return self.block.of_rows(rows)


class LessCourses(Residuals):
    """Each curve less its own fit on given courses, whatever the other rows hold."""

    def __init__(self, courses: Courses, dtype: Real, block: Block) -> None:
        self.block, self._courses, self._dtype = block, courses, dtype

    def of_rows(self, rows: Positions) -> Block:
        return less_courses(self.block.of_rows(rows), self._courses.values, self._dtype)


def less_courses(block: Block, courses: Floats, dtype: Real) -> Block:
    """Return the curves' residuals on `courses`, as `OnCourses` takes them, in their own units."""
    curves = unit_curves(block, dtype)
    x = OnCourses(courses, curves.mask).residuals(curves.x)
    return _with_gaps(_scaled(x, _lengths(curves) * (noise_weights(x) > 0)), curves.mask)


class LessShared(Residuals):
    """Each curve less its fit on the courses, and less the design's mean of what that leaves.

    In that mean every curve counts in the unit of its own noise, so no loud subject enters the
    others' residuals. `basis` has orthonormal columns for the design.
    """

    def __init__(self, courses: Courses, basis: Floats, dtype: Real, block: Block) -> None:
        self.block, self._courses, self._basis, self._dtype = block, courses, basis, dtype
        parts = [self._fit(chunk) for _, chunk in block.chunks(budget=_CHUNK_BYTES)]
        fitted = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        self.units, self._factors, self._gains, self._overall, self._coefficients = fitted

    def _fit(self, block: Block) -> tuple[Values, ...]:
        curves = unit_curves(block, self._dtype)
        fit, mask = OnCourses(self._courses.values, curves.mask), mask_of(curves)
        x = fit.residuals(curves.x)
        gains, overall = np.zeros_like(x[:, :, :1]), np.zeros_like(x[:1])
        if self._courses.capped:
            x, gains, overall = less_overall_mean(x, mask, fit, self._courses)
        x *= (factors := noise_weights(x, mask))
        coefficients = mean_curves(x, mask, self._basis, fit.residuals)
        units = _lengths(curves) / np.where(factors > 0, factors, np.inf)
        return units[:, :, 0], factors, gains, overall, coefficients

    def of_rows(self, rows: Positions) -> Block:
        x, mask, _ = unit_curves(self.block.of_rows(rows), self._dtype)
        if self._courses.capped:
            x -= self._gains[rows] * self._overall
        x *= self._factors[rows]
        x -= predicted(self._basis[rows], self._coefficients)
        x = OnCourses(self._courses.values, mask).residuals(x if mask is None else x * mask)
        x[(self._factors[rows] * noise_weights(x) == 0)[:, :, 0]] = 0
        return _with_gaps(x, mask)


def less_overall_mean(
    x: Values, mask: Values | None, fit: OnCourses, courses: Courses
) -> tuple[Values, Values, Values]:
    """Regress residuals of `fit` on their variable's mean over everyone.

    Return what is left, the slopes (row, variable, 1) and the means (1, variable, time). A group's
    own mean would not do: its noise would be the same in all of that group's residuals.
    """
    has_gaps = mask is not None and mask.shape[2] > 1
    counts = len(x) if mask is None else np.maximum(mask.sum(axis=0), 1)
    left, gains, mean = x, np.zeros_like(x[:, :, :1]), np.zeros_like(x[:1])
    for _ in range(_ROUNDS_WITH_GAPS if has_gaps else _ROUNDS):
        weights = noise_weights(left if courses.keep is None else courses.keep(left), mask)
        mean_gain = (weights * gains).sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
        mean = mean_gain * mean + (weights * left).sum(axis=0) / counts
        mean = mean if courses.keep is None else courses.keep(mean)
        regressor = fit.residuals(mean * mask) if mask is not None and has_gaps else mean
        gains = dots(x, regressor) / (dots(regressor, regressor) + 1e-30)
        left = x - gains * regressor
    return left, gains, mean


def whole_less_courses(courses: Courses, block: Block) -> Block:
    """Return curves without gaps less their fit on the courses. They keep their levels."""
    x = block.load().swapaxes(0, 1)
    x -= (x @ courses.values.T) @ courses.values
    if courses.capped:
        curves = unit_curves(block)
        fit = OnCourses(courses.values, None)
        mean = less_overall_mean(fit.residuals(curves.x), mask_of(curves), fit, courses)[2]
        mean = fit.residuals(mean.astype(float))
        x -= dots(x, mean) / (dots(mean, mean) + 1e-300) * mean
    return Block(x, block.root_weights, np.arange(x.shape[1]))


class LessOwn(Residuals):
    """Each owner's trials less their mean curve, and less their fit on what varies among them."""

    def __init__(self, within: Within, owner: Ints, dtype: Real, block: Block) -> None:
        self.block, self._owner, self._bases, self._dtype = block, owner, within.bases, dtype

    def of_rows(self, rows: Positions) -> Block:
        curves, owner = unit_curves(self.block.of_rows(rows), self._dtype), self._owner[rows]
        lengths, mask = _lengths(curves), mask_of(curves)
        x = _scaled(curves.x, lengths)
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        for start, stop in pairwise([*first.tolist(), len(rows)]):
            trials, basis = x[start:stop], self._bases[owner[start]]
            if mask is None or (held := mask[start:stop]).all():
                trials -= predicted(basis, predicted(basis.T, trials))
                continue
            gaps = None if curves.mask is None else curves.mask[start:stop]
            levelled = OnCourses(np.empty((0, x.shape[2])), gaps).residuals
            fit = predicted(basis, mean_curves(trials, held, basis, levelled))
            trials[:] = levelled((trials - fit) * held)
        x[(np.sqrt(dots(x, x)) <= _ROUNDING * lengths)[:, :, 0]] = 0  # the fit explains these
        return _with_gaps(x, curves.mask)


def _lengths(curves: UnitCurves) -> Floats:
    """Return those that the curves had, as (row, variable, 1)."""
    points = curves.x.shape[2] if curves.mask is None else curves.mask.sum(axis=2)
    return (curves.sizes * np.sqrt(np.maximum(points - 1, 1)))[:, :, None]


def _scaled(x: Values, lengths: Floats) -> Values:
    """Multiply in place, unless the data's units are beyond the range of float32."""
    if ((lengths == 0) | ((lengths > 1e-15) & (lengths < 1e15))).all():
        return np.multiply(x, lengths.astype(x.dtype), out=x)
    return x * lengths


def _with_gaps(x: Values, mask: Values | None) -> Block:
    values = x if mask is None else np.where(mask > 0, x, np.nan)
    return Block(values, np.ones(x.shape[2]), np.arange(x.shape[1]))
