"""A response that subjects share, as a few time courses: the regressors of a first-level GLM.

Curve j of row i is Σ_c a_ijc v_c(t) + e_ij(t). Its loadings a are free, so the response may differ
in size by person and by region. The courses v are the leading right singular vectors of the
design's mean curves. For Gaussian noise those means are independent of what the design leaves, so
choosing courses from them does not raise the tests' error rate.

Source: docs/method.md, "A shared response".
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.blocks import Block
from .._data.health.profile import LOUD_RATIO
from .._data.study import orthonormal
from .._run.tasks import checkpoint
from .noise import Whitening, beyond_noise, occupied_dimensions
from .regression import OnCourses, dots, predicted
from .unit_curves import FEWEST_POINTS, UnitCurves, Values, unit_curves

Filter = Callable[[Values], Values]
"""Keeps the frequencies of interest in curves (..., time)."""

_DIMENSIONS_PER_COURSE = 8  # coupling along a course is lost, so they take an eighth at most
_MAX_COURSES = 24  # beyond, each variable's mean curve serves better, and costs far less
_SPARE_CANDIDATES = 8  # singular vectors of noise may come before those of a course
_NOISE_ROWS = 16  # whose residuals show the noise: half for whitening, and half for Chevet's bound
_REFITS_WITH_GAPS = 3  # in each round, so that the shapes that gaps give one course can merge
_MIN_MEASURED_SHARE = 0.01  # is added at every time, so that one which nobody has keeps its values
_EXPLAINED_SHARE = 1e-10  # of a curve's energy: float32 leaves this much where the fit is exact
_CHUNK_VALUES = 2**17  # of the rows that are read at a time
_KEPT_VALUES = 2**23  # up to so many, all unit curves are kept between the passes


class Courses(NamedTuple):
    """The time courses that are regressed out of each curve."""

    values: Floats
    """Shape (course, time): orthonormal, and of mean zero."""
    capped: bool = False
    """Whether the response had more courses. Each variable's mean curve is then a regressor too."""
    band_filter: Filter | None = None
    """Limits that mean curve to a band, as the courses are."""

    @staticmethod
    def spanning(columns: Floats) -> "Courses":
        """Return an orthonormal basis of the centred `columns` (time, column).

        Its `values` (course, time) are the time courses: regressors for a response that is locked
        to time. Columns that are constant or redundant add no course.
        """
        varying = columns[:, np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0)]
        return Courses(orthonormal(varying - varying.mean(axis=0)).T)


def fit_courses(
    block: Block, basis: Floats, shortest: int, band_filter: Filter | None = None
) -> Courses:
    """Find the time courses of a block's mean curves, for the orthonormal design `basis` (row, q).

    The courses are a few shapes over time that span a response which subjects share. Left in, it
    would make unconnected variables correlate. The first column of `basis` is the intercept.

    Each round regresses the curves on the courses so far, so that a strong response, and its
    differences between people, hide no weak one. Rounds end when no further course stands out from
    the noise, or there is no room: courses may take an eighth of the noise's dimensions, and a
    curve of the `shortest` length must keep enough points for a correlation, beside its level and
    its variable's mean. Derivatives fill any room that is left. The result is `capped` if a further
    course stood out but was not added. With a `band_filter`, the search is in curves that it has
    filtered.

    Source: docs/method.md, "A shared response".
    Checked by simulation in tests/_preprocess/test_courses.py::test_found_courses_span_the_response
    and tests/_preprocess/test_courses.py::test_level_whatever_the_sizes_of_the_response.
    """
    scans, courses = _Scans(block, basis, band_filter), np.empty((0, block.values.shape[2]))
    limit = int(np.clip(shortest - 2 - FEWEST_POINTS, 0, _MAX_COURSES))
    while True:
        means = scans.means(courses)
        noise = scans.noise(courses, means)
        # Whitening would flatter the rows that it came from, so the other half is the yardstick.
        whitening, noise = Whitening.of(noise[1::2]), noise[::2]
        if scans.has_gaps and len(courses):
            for _ in range(_REFITS_WITH_GAPS):
                courses = scans.refitted(courses, means, whitening)
                means = scans.means(courses)
        # The noise's dimensions in a typical row's measured points, before any course took one.
        dimensions = occupied_dimensions(noise) * means.measured + len(courses)
        most = min(int(np.ceil(dimensions / _DIMENSIONS_PER_COURSE)), limit)
        further = _further(whitening(means.curves), whitening(noise), most + _SPARE_CANDIDATES)
        # Gaps give one course several shapes until it is refitted, so their number may only double.
        room = min(most - len(courses), max(len(courses), 1) if scans.has_gaps else most)
        extended = _extended(courses, further[: max(room, 0)])
        if len(extended) == len(courses):
            break
        courses = extended
    if len(courses) and not scans.has_gaps:
        courses = scans.refitted(courses, means, whitening)
    # A course that comes a little earlier or later is itself plus a multiple of its derivative.
    slopes = np.asarray(np.gradient(courses, axis=1))[: max(most - len(courses), 0)]
    capped = len(further) > 0 and shortest > FEWEST_POINTS
    return Courses(_extended(courses, slopes), capped, band_filter)


def _further(means: Values, noise: Values, candidates: int) -> Values:
    """Return the courses (course, time) that stand out in mean curves (column, variable, time).

    A course is a shape over time of a shared response. `means` has a set of mean curves for each
    column of the design, and `noise` (row, variable, time) has a few rows' residuals on the same
    scale. The intercept's mean curves come first and alone, since each further column brings more
    noise. Each of the two searches tries so many `candidates`. This is step 3 of a round of
    `fit_courses`.
    """
    courses = beyond_noise(means[:1], noise, candidates)
    if len(means) == 1:
        return courses
    rest = means - means @ courses.T @ courses
    return np.vstack([courses, beyond_noise(rest, noise, candidates)])


def _extended(courses: Floats, more: Values) -> Floats:
    """Add `more` to the orthonormal `courses` by Gram-Schmidt. Both are (course, time).

    The `courses` must have mean zero over time, and so has the result. A row of `more` that adds
    nothing beyond its mean and the earlier ones is left out.
    """
    for course in more.astype(float):
        new = course - course.mean()
        new -= courses.T @ (courses @ new)
        if new @ new > _EXPLAINED_SHARE * (course @ course):
            courses = np.vstack([courses, new / np.linalg.norm(new)])
    return courses


def noise_weights(x: Values, mask: Values | None = None) -> Values:
    """Return factors (row, variable, 1) that give all residuals x the same variance at a point.

    x (row, variable, time) holds the residuals of curves that had length one, with zeros at gaps.
    The factor is one over the residual's length, times the root of the share of points that the
    `mask` marks as measured. A curve that the fit explains gets zero. Weighted so, no noisy curve
    dominates a mean over rows.
    """
    energy = dots(x, x)
    weights = (energy > _EXPLAINED_SHARE) / np.sqrt(energy + _EXPLAINED_SHARE)
    return weights if mask is None else weights * np.sqrt(mask.mean(axis=2, keepdims=True))


class _Chunk(NamedTuple):
    """A few rows, regressed on the courses so far and divided by the size of their noise."""

    rows: Positions
    residuals: Values
    """Shape (row, variable, time)."""
    loadings: Values
    """Shape (row, variable, course)."""
    mask: Values | None


class _Means(NamedTuple):
    """The design's fit to all rows' `_Chunk`s, from one pass over the data."""

    curves: Values
    """Shape (column, variable, time): the coefficients of the residuals."""
    loadings: Values
    """Shape (column, variable, course): the coefficients of the loadings."""
    noise_rows: Positions
    """A sample of the rows that does not depend on their order."""
    measured: float
    """The share of the points that a typical row has."""


class _Scans:
    """The passes of `fit_courses` over a block's curves, which are read a few rows at a time.

    `basis` (row, q) is the orthonormal design, and `band_filter` limits curves to a band of
    frequencies, if there is one. Small data are read once, and `_kept` as centred curves of length
    one. `_sds` (row, variable) has each curve's standard deviation over its variable's typical one.
    """

    def __init__(self, block: Block, basis: Floats, band_filter: Filter | None) -> None:
        self.block, self.basis, self._filter = block, basis, band_filter
        row_values, everyone = len(block.columns) * block.values.shape[2], np.arange(block.n)
        self._step = max(_CHUNK_VALUES // row_values, 1)
        self._kept = self._read(everyone) if block.n * row_values <= _KEPT_VALUES else None
        sds, self.has_gaps = [], False
        for _, curves in self._unit_curves(everyone):
            sds.append(curves.sd)
            self.has_gaps |= curves.mask is not None
        self._sds = _over_typical(np.concatenate(sds).T).T  # each variable's typical one is 1

    def _read(self, rows: Positions) -> UnitCurves:
        """Return the unit curves of some rows, filtered to the band if there is one.

        Unit curves (row, variable, time) are centred over time and scaled to length one, before any
        filter. Their gaps are zero, also after it.
        """
        curves = unit_curves(self.block.of_rows(rows))
        if self._filter is None:
            return curves
        x = self._filter(curves.x)
        return curves._replace(x=x if curves.mask is None else x * curves.mask)

    def _unit_curves(self, rows: Positions) -> Iterator[tuple[Positions, UnitCurves]]:
        """Yield a few of the `rows` at a time, with a copy of their unit curves.

        Those are centred over time and scaled to length one, before any filter. They come from
        `_kept` if the data were small enough to keep, and are otherwise read again. The caller may
        overwrite them.
        """
        for few in np.split(rows, range(self._step, len(rows), self._step)):
            checkpoint()
            if self._kept is None:
                yield few, self._read(few)
            else:
                x, mask, sd = self._kept
                yield few, UnitCurves(x[few], None if mask is None else mask[few], sd[few])

    def _chunks(self, courses: Floats, rows: Positions | None = None) -> Iterator[_Chunk]:
        """Regress the curves of all or some `rows` on `courses` (course, time).

        This is step 1 of a round of `fit_courses`, whose courses are the shapes found so far of a
        shared response. Yield a few rows at a time: their positions, residuals, coefficients on the
        courses (loadings), and mask of measured points. Without courses, curves are only centred.

        Residuals and loadings are divided by a size of noise for each variable and one for each
        row. If each curve had a divisor to itself, skewed curves would seem to share a shape. A
        curve that is still over `LOUD_RATIO` times as noisy as is typical of its row is scaled down
        to that.
        """
        rows = np.arange(self.block.n) if rows is None else rows
        for few, (x, mask, _) in self._unit_curves(rows):
            loadings = x[:, :, :0]
            if len(courses):
                fit = OnCourses(courses, mask)
                coefficients = fit.coefficients(x)
                x, loadings = fit.residuals(x, coefficients), coefficients[:, :, 1:]
            weights = noise_weights(x, mask)[:, :, 0]
            # `weights` would give each curve's noise the size 1. `_sds` (row, variable) has the
            # curves' sizes over their variable's typical one, so `loudness` is each curve's noise
            # over that of its variable and its row. Multiplying by it leaves those two divisors.
            loudness = _over_typical(self._sds[few] / np.where(weights > 0, weights, np.inf))
            weights = (weights * np.minimum(loudness, LOUD_RATIO)).astype(np.float32)[:, :, None]
            x *= weights
            yield _Chunk(few, x, loadings * weights, mask)

    def means(self, courses: Floats) -> _Means:
        """Fit the design to what `courses` (course, time) leave of all curves.

        This is step 2 of a round of `fit_courses`: any of the shared response that the courses
        miss shows in these mean curves. The design's `basis` (row, q) is orthonormal, so its
        transpose gives the coefficients, both of the residuals and of the curves' loadings on the
        courses. The result also has a sample of rows for `noise`, and the median share of a row's
        points that were measured.
        """
        curves: Values = np.zeros(1, np.float32)
        loadings, keys, measured = curves, [], []
        # Rows are sorted by their energy along an arbitrary curve, which their order cannot change.
        probe = np.cos(np.arange(courses.shape[1], dtype=np.float32) ** 1.5)
        for rows, x, chunk_loadings, mask in self._chunks(courses):
            curves = curves + predicted(self.basis[rows].T, x)
            loadings = loadings + predicted(self.basis[rows].T, chunk_loadings)
            keys.append(np.square(x @ probe).sum(axis=1))
            measured.append(np.ones(len(x)) if mask is None else mask.mean(axis=(1, 2)))
        order = np.argsort(np.concatenate(keys))
        sample = order[np.unique(np.linspace(0, len(order) - 1, _NOISE_ROWS).astype(np.intp))]
        return _Means(curves, loadings, sample, np.median(np.concatenate(measured)))

    def noise(self, courses: Floats, means: _Means) -> Values:
        """Return what the courses and the mean curves leave of a few rows: (row, variable, time).

        `fit_courses` judges further courses against this sample of noise. `means` must be the
        design's fit for the same `courses` (course, time), and names the rows. The design's `basis`
        (row, q) must be orthonormal, so that a row's leverage h is its sum of squares. The
        residuals are divided by √(1 - mean h), to have the variance of the noise.
        """
        x = np.concatenate([chunk.residuals for chunk in self._chunks(courses, means.noise_rows)])
        basis = self.basis[means.noise_rows]
        x -= predicted(basis, means.curves)
        x /= float(np.sqrt(1 - (basis**2).sum() / len(basis) + 1e-9))
        return x

    def refitted(self, courses: Floats, means: _Means, whitening: Whitening) -> Floats:
        """Return `courses` (course, time) after one step of least squares, given the loadings.

        A loading is a curve's coefficient on a time course of the shared response. `means` has the
        design's fit to the loadings, and a person's gain is the slope of theirs on that fit.
        `whitening` discounts the patterns of noise that variables share. The result is again
        centred and orthonormal. A step of `fit_courses`.

        Courses fitted with the design's loadings leave a little of each person's gain in the
        residuals, and courses fitted with each person's loadings take out as much noise. Weights
        halfway between the two cancel that.

        Checked by simulation in
        tests/_preprocess/test_courses.py::test_two_long_curves_keep_nothing_of_their_gains.
        """
        count, points = courses.shape
        normal, right = np.zeros((1, count, count)), np.zeros((count, points))
        for rows, x, loadings, mask in self._chunks(courses):
            expected = predicted(self.basis[rows], means.loadings)
            weights = whitening(expected, 2)
            gains = (weights * loadings).sum(axis=1) / ((weights * expected).sum(axis=1) + 1e-30)
            weights *= (1 + gains[:, None]) / 2
            right += weights.reshape(-1, count).T @ x.reshape(-1, points)
            products = weights.swapaxes(1, 2) @ loadings  # (row, course, course)
            shares = np.ones((len(x), 1)) if mask is None else mask.mean(1) + _MIN_MEASURED_SHARE
            normal = normal + np.tensordot(shares, products, (0, 0))  # with gaps, one for each time
        step = np.linalg.solve(normal + 1e-9 * np.eye(count), right.T[:, :, None])[:, :, 0]
        return Courses.spanning(courses.T + step).values


def _over_typical(sizes: Floats) -> Floats:
    """Divide each row of a matrix by the geometric mean of its positive entries.

    The `sizes` are amplitudes of curves, with zero for an absent one, which stays zero.
    """
    logs, counts = np.log(np.where(sizes > 0, sizes, 1)), np.count_nonzero(sizes, axis=1)
    return sizes / np.exp(logs.sum(axis=1) / np.maximum(counts, 1))[:, None]
