"""A response that subjects share, as a few time courses: the regressors of a first-level GLM.

Curve j of row i is Σ_c a_ijc v_c(t) + e_ij(t). Its loadings a are free, so the response may differ
in size by person and by region. The courses v are the leading right singular vectors of the
design's mean curves. For Gaussian noise those means are independent of what the design leaves, so
choosing courses from them costs no level. See docs/method.md, "A shared response".
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.blocks import Block
from .._data.health.profile import LOUD
from .._data.study import orthonormal
from .._run.tasks import checkpoint
from .noise import Whitening, beyond_noise, occupied
from .regression import OnCourses, dots, predicted
from .unit_curves import FEWEST_POINTS, UnitCurves, Values, unit_curves

Filter = Callable[[Values], Values]
"""Keeps the frequencies of interest, along the last axis."""

_DIMENSIONS_PER_COURSE = 8  # coupling along a course is lost, so they take an eighth at most
_MOST_COURSES = 24  # beyond, each variable's own mean curve serves better, and costs far less
_SPARE_CANDIDATES = 8  # singular vectors of noise may come before those of a course
_SAMPLE_ROWS = 16  # whose residuals show the noise
_REFITS_WITH_GAPS = 3
_CHUNK_VALUES, _KEPT_VALUES = 2**17, 2**23
_EXPLAINED = 1e-10  # of a curve's energy: float32 leaves this much of one that the fit explains


class Courses(NamedTuple):
    """What is regressed out of each curve."""

    values: Floats
    """Shape (course, time): orthonormal, and of mean zero."""
    capped: bool = False
    """Whether the response had more courses. Each variable's mean curve is then a regressor too."""
    keep: Filter | None = None
    """Limits that mean curve to a band, as the courses are."""

    @staticmethod
    def spanning(columns: Floats) -> "Courses":
        """Return those of a (time, column) matrix, whose level and redundant columns add none."""
        varying = columns[:, np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0)]
        return Courses(orthonormal(varying - varying.mean(axis=0)).T)


def noise_weights(x: Values, mask: Values | None = None) -> Values:
    """Return the factors that give residuals of unit curves one variance at each of their points.

    The shape is (row, variable, 1). A curve that the fit explains gets zero.
    """
    energy = dots(x, x)
    weights = (energy > _EXPLAINED) / np.sqrt(energy + _EXPLAINED)
    return weights if mask is None else weights * np.sqrt(mask.mean(axis=2, keepdims=True))


class _Chunk(NamedTuple):
    """Some rows regressed on the courses so far, each in the unit of its own noise."""

    rows: Positions
    residuals: Values
    loadings: Values
    """Shape (row, variable, course)."""
    mask: Values | None


class _Survey(NamedTuple):
    """What one pass over the data gives."""

    means: Values
    loadings: Values
    """The design's coefficients for the residuals and for the loadings: (column, variable, …)."""
    sample: Positions
    """Rows that do not depend on the order of the rows."""
    measured: float
    """The share of the points that a typical row has."""


class _Data:
    """The curves of a block, a few rows at a time, and an orthonormal (row, column) `basis`."""

    def __init__(self, block: Block, basis: Floats, keep: Filter | None) -> None:
        self.block, self.basis, self.keep = block, basis, keep
        size = len(block.columns) * block.values.shape[2]
        self._step = max(_CHUNK_VALUES // size, 1)
        self._all = self._read(np.arange(block.n)) if block.n * size <= _KEPT_VALUES else None
        sizes, self.has_gaps = [], False
        for _, curves in self._curves(np.arange(block.n)):
            sizes.append(curves.sizes)
            self.has_gaps |= curves.mask is not None
        self._sizes = _over_typical(np.concatenate(sizes).T).T  # in each variable's own unit

    def _read(self, rows: Positions) -> UnitCurves:
        x, mask, _ = curves = unit_curves(self.block.of_rows(rows))
        if self.keep is None:
            return curves
        return curves._replace(x=self.keep(x) if mask is None else self.keep(x) * mask)

    def _curves(self, rows: Positions) -> Iterator[tuple[Positions, UnitCurves]]:
        for part in np.split(rows, range(self._step, len(rows), self._step)):
            checkpoint()
            if self._all is None:
                yield part, self._read(part)
            else:
                x, mask, sizes = self._all
                yield part, UnitCurves(x[part], None if mask is None else mask[part], sizes[part])

    def chunks(self, courses: Floats, rows: Positions | None = None) -> Iterator[_Chunk]:
        """A row's curves share one unit. In their own, skewed ones would have a mean shape."""
        for part, (x, mask, _) in self._curves(np.arange(self.block.n) if rows is None else rows):
            loadings = x[:, :, :0]
            if len(courses):
                fit = OnCourses(courses, mask)
                coefficients = fit.coefficients(x)
                x, loadings = fit.residuals(x, coefficients), coefficients[:, :, 1:]
            weights = noise_weights(x, mask)[:, :, 0]
            loudness = _over_typical(self._sizes[part] / np.where(weights > 0, weights, np.inf))
            weights = (weights * np.minimum(loudness, LOUD)).astype(np.float32)[:, :, None]
            x *= weights
            yield _Chunk(part, x, loadings * weights, mask)

    def survey(self, courses: Floats) -> _Survey:
        means: Values = np.zeros(1, np.float32)
        loadings, keys, measured = means, [], []
        probe = np.cos(np.arange(courses.shape[1], dtype=np.float32) ** 1.5)
        for rows, x, chunk_loadings, mask in self.chunks(courses):
            means = means + predicted(self.basis[rows].T, x)
            loadings = loadings + predicted(self.basis[rows].T, chunk_loadings)
            keys.append(np.square(x @ probe).sum(axis=1))
            measured.append(np.ones(len(x)) if mask is None else mask.mean(axis=(1, 2)))
        order = np.argsort(np.concatenate(keys))
        sample = order[np.unique(np.linspace(0, len(order) - 1, _SAMPLE_ROWS).astype(np.intp))]
        return _Survey(means, loadings, sample, np.median(np.concatenate(measured)))

    def noise(self, courses: Floats, survey: _Survey) -> Values:
        """Return the sample's residuals off the design, each with the variance of a curve."""
        x = np.concatenate([chunk.residuals for chunk in self.chunks(courses, survey.sample)])
        basis = self.basis[survey.sample]
        x -= predicted(basis, survey.means)
        x /= float(np.sqrt(1 - (basis**2).sum() / len(basis) + 1e-9))
        return x

    def refitted(self, courses: Floats, survey: _Survey, whitening: Whitening) -> Floats:
        """Return the courses after one step of least squares, given the loadings.

        Courses fitted with the design's loadings leave a little of each person's own gain in the
        residuals, and courses fitted with each person's loadings take out as much noise. Weights
        halfway between the two cancel that.
        """
        count, points = courses.shape
        normal, right = np.zeros((1, count, count)), np.zeros((count, points))
        for rows, x, loadings, mask in self.chunks(courses):
            expected = predicted(self.basis[rows], survey.loadings)
            weights = whitening(expected, 2)
            gains = (weights * loadings).sum(axis=1) / ((weights * expected).sum(axis=1) + 1e-30)
            weights *= (1 + gains[:, None]) / 2
            right += weights.reshape(-1, count).T @ x.reshape(-1, points)
            products = weights.swapaxes(1, 2) @ loadings  # (row, course, course)
            # A time that nobody has keeps its values.
            shares = np.ones((len(x), 1)) if mask is None else mask.mean(axis=1) + 0.01
            normal = normal + np.tensordot(shares, products, (0, 0))
        step = np.linalg.solve(normal + 1e-9 * np.eye(count), right.T[:, :, None])[:, :, 0]
        return Courses.spanning(courses.T + step).values


def _over_typical(sizes: Floats) -> Floats:
    """Divide each row of a matrix by the geometric mean of its positive entries."""
    logs, counts = np.log(np.where(sizes > 0, sizes, 1)), np.count_nonzero(sizes, axis=1)
    return sizes / np.exp(logs.sum(axis=1) / np.maximum(counts, 1))[:, None]


def fit_courses(block: Block, basis: Floats, shortest: int, keep: Filter | None = None) -> Courses:
    """Find the courses of the mean curves on a `basis`, whose first column is the intercept.

    Each round regresses the curves on the courses so far, so that a strong response, and its
    differences between people, hide no weak one. A curve of the `shortest` length must keep enough
    points for a correlation, beside its level and its variable's mean.
    """
    data, courses = _Data(block, basis, keep), np.empty((0, block.values.shape[2]))
    limit = int(np.clip(shortest - 2 - FEWEST_POINTS, 0, _MOST_COURSES))
    while True:
        survey = data.survey(courses)
        noise = data.noise(courses, survey)
        whitening = Whitening.of(noise[1::2])  # which would flatter the rows that it came from
        for _ in range(_REFITS_WITH_GAPS * (data.has_gaps and len(courses) > 0)):
            survey = data.survey(courses := data.refitted(courses, survey, whitening))
        dimensions = occupied(noise[::2]) * survey.measured + len(courses)
        most = min(int(np.ceil(dimensions / _DIMENSIONS_PER_COURSE)), limit)
        found = _further(whitening(survey.means), whitening(noise[::2]), most + _SPARE_CANDIDATES)
        # Gaps give one course several shapes, until it has been refitted.
        room = min(most - len(courses), max(len(courses), 1) if data.has_gaps else most)
        if len(more := _in_order(courses, found[: max(room, 0)])) == len(courses):
            break
        courses = more
    if len(courses) and not data.has_gaps:
        courses = data.refitted(courses, survey, whitening)
    # A course that comes a little earlier or later is itself plus a multiple of its derivative.
    slopes = np.asarray(np.gradient(courses, axis=1))[: max(most - len(courses), 0)]
    return Courses(_in_order(courses, slopes), len(found) > 0 and shortest > FEWEST_POINTS, keep)


def _further(means: Values, noise: Values, candidates: int) -> Values:
    """The intercept's mean curves come first and alone, since each column brings more noise."""
    found = beyond_noise(means[:1], noise, candidates)
    if len(means) == 1:
        return found
    return np.vstack([found, beyond_noise(means - means @ found.T @ found, noise, candidates)])


def _in_order(courses: Floats, more: Values) -> Floats:
    """Add to orthonormal `courses` what each further one has that is new, at unit length."""
    for course in more.astype(float):
        new = course - course.mean()
        new -= courses.T @ (courses @ new)
        if new @ new > _EXPLAINED * (course @ course):
            courses = np.vstack([courses, new / np.linalg.norm(new)])
    return courses
