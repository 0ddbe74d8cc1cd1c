"""Which response to remove, and the fit of one that subjects share.

Source: docs/method.md, "Is anything locked to time?" and docs/method.md, "A shared response".
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .._base.choices import Response, WantedResponse
from .._base.declaring import GivenCourses
from .._base.spelling import spell
from .._base.warnings import SharedResponseWarning, SmallSampleWarning, warn
from .._data.blocks import Block
from .._data.comparison import cells
from .._data.study import Study
from .band import Band, InBand
from .base import Extent
from .courses import Courses, fit_courses
from .detection import Responses, find_response
from .diagnostics import spread_of_variables, warn_of_individual_shapes, warn_of_typical_shapes
from .projections import Within
from .residuals import LessShared, Residuals, less_courses
from .unit_curves import FEWEST_POINTS, Values, unit_curves

_COVARIATE_LEVEL = 0.01  # for a covariate's part in a response: a needless one costs only power
_MAX_SHARE_LEFT_OUT = 0.25  # of the people, whom "auto" may drop for having no trials
_CHECKED_VARIABLES = 24  # in which to look for what is left of a response; more would take longer
_MIN_ROWS = 4  # in which a response can be told from noise
_MIN_ROWS_FOR_TYPICAL_SHAPES = 100  # with fewer, lognormal curves' typical shape makes no edge
_MIN_ROWS_PER_MEAN_CURVE = 3  # with fewer, small p-values can be twice as common as they should be
_BAND_BYTES = 2**27  # of the curves that are reduced to a band at a time
_CHUNK_VALUES = 2**19  # of the rows whose gaps are counted at a time


class SharedMeans(NamedTuple):
    """The design's mean curves that are removed with a shared response."""

    columns: tuple[bool, ...]
    """Whether the mean curves depend on each of the study's covariates and traits."""
    presence: Values | None
    """Shape (row of the whole data, time): the share of a row's curves that were measured at each
    time; None if nothing is missing."""

    def basis(self, study: Study) -> Floats:
        """Return the orthonormal design (row, q) of the mean curves, for the rows of a study.

        It spans the intercept and those of the `study`'s covariates and traits that `columns`
        marks.
        """
        return study._replace(columns=tuple(compress(study.columns, self.columns))).basis()


def chosen_response(
    wanted: WantedResponse | GivenCourses, block: Block, study: Study, band: Band | None
) -> Response:
    """Return the kind of response to remove, given the `wanted` value of ``response=``.

    A response is a part of the curves that is locked to time, and would make unconnected variables
    correlate. Its kind is "none", "shared" by all subjects, each person's mean over trials, or
    "courses" that the caller gave as regressors.

    A kind that the `study`'s design cannot support is refused. For "auto", the `block`'s curves
    decide, also within the `band` of frequencies if there is one. With too few rows or no
    variables, "auto" gives "none".
    """
    if isinstance(wanted, GivenCourses):
        return "courses"
    by_cell = cells(study)
    within = None if by_cell.person is None or by_cell.n == len(study.names) else Within(by_cell)
    if wanted == "own" and (within is None or not within.df.any()):
        raise ValueError(
            f"{spell('response', 'own')} needs several trials from each person in one condition, "
            f"more than the covariates use up. Name each row's person with {spell('subjects')}, "
            f"or pass {spell('response', 'shared')}."
        )
    if block.n < _MIN_ROWS and wanted in ("auto", "shared"):
        problem = f"A response that subjects share cannot be found in under {_MIN_ROWS} scans"
        cure = (
            f"Pass {spell('response')} the courses of an earlier result, or 'none' for scans at "
            "rest."
        )
        if wanted == "shared":
            raise ValueError(f"{problem}. {cure}")
        warn(f"{problem}, so none was removed. {cure}", SharedResponseWarning)
        return "none"
    if wanted != "auto":
        return wanted
    return _automatic_response(block, study, within, band) if len(block.columns) else "none"


def _automatic_response(
    block: Block, study: Study, within: Within | None, band: Band | None
) -> Response:
    """Return the kind of response that the tests of `find_response` call for.

    A response is a part of the curves that is locked to time. `within` has the design of each
    person's trials, or is None if nobody has several. If a person's trials are not alike, the
    result is "shared" or "none". If they are, each person's individual response comes first, since
    people then stay independent. But it costs the people without trials, so a shared response is
    preferred if it explains all, and is taken with a warning if too many would be lost.

    Checked in tests/_preprocess/test_people_who_differ.py::test_people_without_trials.
    """
    responses = _find_in_curves_or_band(block, study, within, band)
    if within is None or not responses.individual:
        return "shared" if responses.shared else "none"
    without_trials = len(np.unique(study.owner[within.df[cells(study).owner] == 0]))
    if not without_trials:
        return "own"
    if responses.shared:
        courses = fit_courses(block, study.basis(), block.values.shape[2])
        if not find_response(_sample_less_shared(block, study, courses), study, within).individual:
            return "shared"
    if without_trials <= _MAX_SHARE_LEFT_OUT * study.n:
        return "own"
    warn(
        f"Each person's trials have a response of their own, but {without_trials} of {study.n} "
        "people have too few to take it off, and it can make every pair an edge. Pass "
        f"{spell('response', 'own')} to test the others alone.",
        SharedResponseWarning,
    )
    return "shared"


def _find_in_curves_or_band(
    block: Block, study: Study, within: Within | None, band: Band | None
) -> Responses:
    """Test for responses in the whole curves, and then in the band until one shows.

    A response is a part of the curves that is locked to time, and one that is lost among slow
    signals may still rule a `band` of frequencies. That is searched a few variables at a time, if
    it is not None. The search ends at a shared response, or, if `within` describes people's trials,
    at an individual one.
    """
    responses = find_response(block, study, within)
    for _, chunk in block.chunks(budget=_BAND_BYTES):
        if band is None or (responses.shared if within is None else responses.individual):
            break
        shared, individual = find_response(band.reduced(chunk, np.float32), study, within)
        responses = Responses(responses.shared or shared, responses.individual or individual)
    return responses


def fit_shared(
    block: Block, study: Study, context: Block, band: Band | None, extent: Extent
) -> tuple[Courses, SharedMeans]:
    """Fit a shared response to all variables in `context`, and warn of what it leaves in `block`.

    That is a part of the curves that is locked to time in all subjects. Return its time courses,
    and which of the `study`'s columns get mean curves for what those leave. `block` has the
    variables to test, `band` any limits of frequency, and `extent` the scans' gaps and shortest
    length.

    Each mean curve makes the subjects' correlations noisier. So a comparison gives one only to its
    traits, and to the covariates that change what the courses leave. If that change is too small to
    see, the comparison adjusts for it like any effect of that covariate.

    Source: docs/method.md, "A shared response".
    Checked by simulation in
    tests/_preprocess/test_people_who_differ.py::test_gains_that_differ_within_small_sites.
    """
    band_filter = None if band is None else band.filtered
    courses = fit_courses(context, study.basis(), extent.shortest, band_filter)
    needed = [True] * len(study.columns)
    if study.n_traits and study.covariates:
        left = _sample_less_shared(context, study._replace(columns=study.traits), courses)
        for position, covariate in enumerate(study.covariates):
            alone = Study((covariate,), None, study.names)
            needed[position] = find_response(left, alone, None, _COVARIATE_LEVEL).shared
    complete = extent.whole and not extent.lacking and context is block
    means = SharedMeans(tuple(needed), None if complete else _presence(context, study.n_traits > 0))

    sample = spread_of_variables(block)
    residuals: Residuals = LessShared(courses, means.basis(study), np.float32, sample)
    warn_of_individual_shapes(residuals if band is None else InBand(residuals, band, np.float32))
    if not study.n_traits:
        if band is None and block.n >= _MIN_ROWS_FOR_TYPICAL_SHAPES:
            warn_of_typical_shapes(residuals)
        columns = study.basis().shape[1]
        if _MIN_ROWS < block.n < _MIN_ROWS_PER_MEAN_CURVE * columns:
            warn(
                f"The shared response takes {columns} mean curves from {block.n} scans. Beyond one "
                "for every three, small p-values can be twice as common as they should be. Use "
                "fewer covariates.",
                SmallSampleWarning,
            )
    return courses, means


def fit_given(
    given: Floats, block: Block, study: Study, band: Band | None, shortest: int
) -> Courses:
    """Check the caller's matrix of courses (time, course), and return them made orthonormal.

    `given` has regressors for a time-locked response, as in a first-level GLM. They must leave a
    correlation in a curve of the `shortest` length. Warn if the `block`'s curves still share a
    response under the `study`'s design once they are regressed out. If there is a `band` of
    frequencies, only that is checked.
    """
    points = block.values.shape[2]
    if len(given) != points:
        raise ValueError(
            f"{spell('response')} has {len(given)} rows, but the curves have {points} time "
            "points. Give one row for each, and a column for each course. If these scans began at "
            "the same time and ended sooner, leave out its last rows."
        )
    courses = Courses.spanning(given)
    if len(courses.values) > shortest - FEWEST_POINTS:
        raise ValueError(
            f"{spell('response')} has {len(courses.values)} courses, which leave nothing to "
            f"correlate in a curve of {shortest} time points. Give fewer, or leave out the "
            "shortest scans."
        )
    if block.n >= _MIN_ROWS:
        sample = spread_of_variables(block, _CHECKED_VARIABLES)
        left = less_courses(sample, courses.values, np.float32)
        if find_response(band.reduced(left, np.float32) if band else left, study, None).shared:
            warn(
                f"The courses in {spell('response')} leave a part of the response that subjects "
                f"share, which can make every pair an edge. Pass {spell('response', 'auto')} to "
                "find all of it in the data.",
                SharedResponseWarning,
            )
    return courses


def _sample_less_shared(block: Block, study: Study, courses: Courses) -> Block:
    """Return a few of a block's variables, less the courses and the study's mean curves.

    The `courses` are the shapes over time of a shared response. The residuals (row, variable, time)
    are scaled by their noise, and serve to test for any response that remains.
    """
    sample = spread_of_variables(block, _CHECKED_VARIABLES)
    return LessShared(courses, study.basis(), np.float32, sample).of_rows(np.arange(block.n))


def _presence(block: Block, compares: bool) -> Values | None:
    """Return the share (row, time) of each row's curves that were measured; None if all were.

    Rows are numbered as in the whole data, and those outside the `block` get ones. `Mixing.of`
    needs the shares, since a gap raises the other rows' leverage. A call that `compares` groups or
    conditions fits a separate design where whole curves are absent, so there the share is among the
    curves that a row has.
    """
    presence = np.ones((len(block.values), block.values.shape[2]), np.float32)
    step = max(_CHUNK_VALUES // (len(block.columns) * presence.shape[1]), 1)
    for rows in np.split(np.arange(block.n), range(step, block.n, step)):
        _, mask, sd = unit_curves(block.of_rows(rows))
        present = (sd > 0)[:, :, None]
        counted = np.maximum(present.sum(axis=1), 1) if compares else present.shape[1]
        measured = present if mask is None else present * mask
        presence[block.positions[rows]] = measured.sum(axis=1) / counted
    return None if (presence == 1).all() else presence
