"""A block's curves less their response. They are read again, a few rows at a time.

Curves have the shape (row, variable, time), and masks are as in regression.py.

Source: docs/method.md, "A shared response".
"""

from itertools import pairwise

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .courses import Courses, noise_weights
from .projections import Within
from .regression import OnCourses, dots, mask_of, mean_curves, predicted
from .unit_curves import Real, UnitCurves, Values, as_block, unit_curves

_CHUNK_BYTES = 2**21  # of the variables whose mean curves are fitted at a time
_ROUNDING_SHARE = 1e-6  # of a curve's length: a shorter residual is float32's rounding
# A variable's mean curve and the rows' weights and slopes on it are fitted in turn, so many times.
_MEAN_ROUNDS = 2
_MEAN_ROUNDS_WITH_GAPS = 5  # where a time's mean depends on who was measured, and settles later
_FLOAT32_LENGTHS = 1e-15, 1e15  # the range of a curve's length whose square is well within float32


class Residuals:
    """A block's curves as they are, for ``response="none"``. Subclasses remove a response.

    A response is a part of the curves that is locked to time. Measures of connection read the
    curves through `of_rows`.

    Attributes
    ----------
    units : ndarray of shape (row, variable), or None
        The size in the data's units of a residual of 1, if it is not 1.
    """

    units: Floats | None = None

    def __init__(self, block: Block) -> None:
        self.block = block

    def of_rows(self, rows: Positions) -> Block:
        """Return the residual curves, with NaN at gaps, of `rows`: whole cells, in order.

        The block is (row, variable, time); in this class, nothing is removed from it. A cell is a
        person, or one person's condition. `rows` lists all rows of some cells, cell by cell, since
        a subclass may fit a cell's rows together.
        """
        return self.block.of_rows(rows)


class LessCourses(Residuals):
    """Each curve less its fit on given courses, which depends on no other row.

    The `courses` are the shapes over time of a response in the `block`'s curves. A level is fitted
    with them, in the precision `dtype`.
    """

    def __init__(self, courses: Courses, dtype: Real, block: Block) -> None:
        self.block, self._courses, self._dtype = block, courses, dtype

    def of_rows(self, rows: Positions) -> Block:
        """Return the curves of `rows` less their fit on the courses, in the data's units.

        The fit is on a level and the time courses of a response. The block is
        (row, variable, time), with NaN at gaps.
        """
        return less_courses(self.block.of_rows(rows), self._courses.values, self._dtype)


def less_courses(block: Block, courses: Floats, dtype: Real) -> Block:
    """Return a block's curves less their fit on a level and `courses`, in the data's units.

    `courses` are the shapes of a time-locked response: (course, time), or (row, course, time). The
    fit is by least squares over each curve's measured points, in the precision `dtype`. The result
    is (row, variable, time), with NaN at gaps. A curve that the fit explains becomes zeros.

    Slow twin: `naive_study.less_courses`.
    """
    curves = unit_curves(block, dtype)
    x = OnCourses(courses, curves.mask).residuals(curves.x)
    return _with_gaps(_rescaled(x, _lengths(curves) * (noise_weights(x) > 0)), curves.mask)


class LessShared(Residuals):
    """Each curve less its fit on the courses, and less the design's mean of what that leaves.

    This removes a time-locked response that subjects share, whose shapes are the `courses`. `basis`
    (row, q) is the orthonormal design of the `block`'s rows. In that mean each curve is divided by
    the size of its noise, so that no loud subject enters the others' residuals. The constructor
    fits all variables, in the precision `dtype`, and keeps only the coefficients that `_fit`
    describes.

    Source: docs/method.md, "A shared response".
    Slow twin: `naive_study.shared_residuals`.
    """

    def __init__(self, courses: Courses, basis: Floats, dtype: Real, block: Block) -> None:
        self.block, self._courses, self._basis, self._dtype = block, courses, basis, dtype
        fits = [self._fit(chunk) for _, chunk in block.chunks(budget=_CHUNK_BYTES)]
        joined = (np.concatenate(arrays, axis=1) for arrays in zip(*fits, strict=True))
        self.units, self._weights, self._slopes, self._overall_mean, self._coefficients = joined

    def _fit(self, chunk: Block) -> tuple[Values, ...]:
        """Fit a few variables on all rows, and return what `of_rows` needs to repeat any row's fit.

        Each curve is centred, scaled to length one, and regressed on the response's time courses.
        If those are `capped` (too few for the response), it is also regressed on its variable's
        mean curve. The results are, in order:

        - the `units` (row, variable) that take residuals back to the data's;
        - the weights (row, variable, 1) that give them equal noise;
        - the slopes (row, variable, 1) on the variables' mean curves, zero unless capped;
        - those mean curves (1, variable, time), likewise;
        - the design's coefficients (q, variable, time) for the weighted residuals.
        """
        curves = unit_curves(chunk, self._dtype)
        fit, mask = OnCourses(self._courses.values, curves.mask), mask_of(curves)
        x = fit.residuals(curves.x)
        slopes, overall_mean = np.zeros_like(x[:, :, :1]), np.zeros_like(x[:1])
        if self._courses.capped:
            x, slopes, overall_mean = _less_overall_mean(x, mask, fit, self._courses)
        weights = noise_weights(x, mask)
        x *= weights
        coefficients = mean_curves(x, mask, self._basis, fit.residuals)
        units = _lengths(curves) / np.where(weights > 0, weights, np.inf)
        return units[:, :, 0], weights, slopes, overall_mean, coefficients

    def of_rows(self, rows: Positions) -> Block:
        """Return the residual curves of `rows` in their `units`, from the stored fit.

        Each curve is centred and scaled to length one. It loses its fit on its variable's mean
        curve, if the response had too many time courses (`capped`), and is weighted for its noise.
        Then it loses the design's mean curve, and its fit on the courses. The block is
        (row, variable, time), with NaN at gaps, and times ``units[rows]`` it is in the data's
        units.
        """
        x, mask, _ = unit_curves(self.block.of_rows(rows), self._dtype)
        if self._courses.capped:
            x -= self._slopes[rows] * self._overall_mean
        x *= self._weights[rows]
        x -= predicted(self._basis[rows], self._coefficients)
        x = OnCourses(self._courses.values, mask).residuals(x if mask is None else x * mask)
        x[(self._weights[rows] * noise_weights(x) == 0)[:, :, 0]] = 0  # the fits explain these
        return _with_gaps(x, mask)


def _less_overall_mean(
    x: Values, mask: Values | None, fit: OnCourses, courses: Courses
) -> tuple[Values, Values, Values]:
    """Regress the residuals x of `fit` on their variable's weighted mean curve over all rows.

    x (row, variable, time) is what the time `courses` of a shared response leave of curves of
    length one, and is zero where the `mask` is. This removes a response with more courses than
    there was room for, such as a film's. The mean and the rows' weights and slopes are fitted in
    turn, and the mean is filtered to the courses' band, if any.

    Return what is left, the slopes (row, variable, 1) and the means (1, variable, time). A group's
    mean would not do: its noise would be the same in all of that group's residuals.

    Checked by simulation in
    tests/_preprocess/test_courses.py::test_level_whatever_the_sizes_of_the_response.
    """
    has_gaps, band_filter = mask is not None and mask.shape[2] > 1, courses.band_filter
    counts = len(x) if mask is None else np.maximum(mask.sum(axis=0), 1)
    left, slopes, mean = x, np.zeros_like(x[:, :, :1]), np.zeros_like(x[:1])
    for _ in range(_MEAN_ROUNDS_WITH_GAPS if has_gaps else _MEAN_ROUNDS):
        weights = noise_weights(left if band_filter is None else band_filter(left), mask)
        mean_slope = (weights * slopes).sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
        mean = mean_slope * mean + (weights * left).sum(axis=0) / counts
        mean = mean if band_filter is None else band_filter(mean)
        regressor = fit.residuals(mean * mask) if mask is not None and has_gaps else mean
        slopes = dots(x, regressor) / (dots(regressor, regressor) + 1e-30)
        left = x - slopes * regressor
    return left, slopes, mean


def whole_less_courses(courses: Courses, block: Block) -> Block:
    """Return a block's complete curves less their fit on the courses, for a test of whole surfaces.

    The `courses` are centred, orthonormal shapes of a time-locked response, whose size in each
    subject would make any two variables covary. If they are `capped` (too few for the response),
    each curve also loses its fit on its variable's mean curve. The curves (row, variable, time)
    keep their levels, their units and their quadrature weights.

    Checked by simulation in
    tests/_preprocess/test_courses.py::test_level_whatever_the_sizes_of_the_response.
    """
    x = block.load().swapaxes(0, 1)
    x -= (x @ courses.values.T) @ courses.values
    if courses.capped:
        curves = unit_curves(block)
        fit = OnCourses(courses.values, None)
        mean = _less_overall_mean(fit.residuals(curves.x), mask_of(curves), fit, courses)[2]
        mean = fit.residuals(mean.astype(float))
        x -= dots(x, mean) / (dots(mean, mean) + 1e-300) * mean
    return Block(x, block.root_weights, np.arange(x.shape[1]))


class LessIndividual(Residuals):
    """Each cell's trials less their mean curve, and less their fit on covariates that vary in them.

    A cell is a person, or one person's condition, and its mean curve is its time-locked response.
    `owner` (row,) numbers the cell of each of the `block`'s rows, `within` has each cell's
    orthonormal design, and `dtype` is the precision to work in.

    Source: docs/method.md, "Studies".
    Slow twin: `naive_study.individual_features`.
    """

    def __init__(self, within: Within, owner: Ints, dtype: Real, block: Block) -> None:
        self.block, self._owner, self._bases, self._dtype = block, owner, within.bases, dtype

    def of_rows(self, rows: Positions) -> Block:
        """Return the residuals of `rows` in the data's units. Each cell is fitted as it comes.

        A cell is a person, or one person's condition. `rows` must list all trials of some cells,
        cell by cell, and in increasing order within each, as its design does. Each trial loses its
        level and its cell's fitted mean curve. The block is (row, variable, time), with NaN at
        gaps.
        """
        curves, owner = unit_curves(self.block.of_rows(rows), self._dtype), self._owner[rows]
        # `curves.mask` marks gaps, and is None without any. `mask` also leaves out flat and absent
        # curves, which must not count in their cell's mean.
        lengths, mask = _lengths(curves), mask_of(curves)
        x = _rescaled(curves.x, lengths)
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        for start, stop in pairwise([*first.tolist(), len(rows)]):
            trials, basis = x[start:stop], self._bases[owner[start]]
            if mask is None or mask[start:stop].all():
                trials -= predicted(basis, predicted(basis.T, trials))
                continue
            # With gaps, the trials' levels and their mean curves must be fitted together.
            gaps = None if curves.mask is None else curves.mask[start:stop]
            less_levels = OnCourses(np.empty((0, x.shape[2])), gaps).residuals
            fit = predicted(basis, mean_curves(trials, mask[start:stop], basis, less_levels))
            trials[:] = less_levels((trials - fit) * mask[start:stop])
        x[(np.sqrt(dots(x, x)) <= _ROUNDING_SHARE * lengths)[:, :, 0]] = 0  # the fit explains these
        return _with_gaps(x, curves.mask)


def _lengths(curves: UnitCurves) -> Floats:
    """Return the lengths (row, variable, 1) that the centred curves had before scaling.

    A length is the root of the sum of squares over the measured points. It is zero for a flat or
    absent curve.
    """
    points = curves.x.shape[2] if curves.mask is None else curves.mask.sum(axis=2)
    return (curves.sd * np.sqrt(np.maximum(points - 1, 1)))[:, :, None]


def _rescaled(x: Values, lengths: Floats) -> Values:
    """Return curves x times `lengths`: in place, unless that would leave the range of float32.

    x is (row, variable, time), and `lengths` (row, variable, 1). Out of that range, the result is a
    new array in float64.
    """
    low, high = _FLOAT32_LENGTHS
    if ((lengths == 0) | ((lengths > low) & (lengths < high))).all():
        return np.multiply(x, lengths.astype(x.dtype), out=x)
    return x * lengths


def _with_gaps(x: Values, mask: Values | None) -> Block:
    """Wrap curves x as a block, with NaN where the `mask` is zero."""
    return as_block(x if mask is None else np.where(mask > 0, x, np.nan))
