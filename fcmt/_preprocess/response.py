"""Which response to remove, and the fit of one that subjects share."""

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
from .detection import Found, find_response
from .projections import Within
from .residuals import LessShared, Residuals, less_courses
from .steadiness import spread_of_variables, warn_of_own_shapes, warn_of_typical_shapes
from .unit_curves import FEWEST_POINTS, Values, unit_curves

_LAX = 0.01  # for a covariate's part in a response: a needless one costs only power
_FEW_PEOPLE = 0.25  # the most who are left out, unasked, for having no trials
_VARIABLES = 24  # in which to look for what a shared response leaves
_FEWEST_ROWS = 4  # in which a response can be told from noise
_MANY_ROWS = 100  # with fewer, the typical shape of lognormal curves makes no edge
_BAND_BYTES = 2**27


class Shared(NamedTuple):
    """The design's part in a shared response."""

    columns: tuple[bool, ...]
    """Which of its columns the mean curves depend on."""
    presence: Values | None
    """As `Mixing` takes it, for each row of the whole data; None if nothing is missing."""


def chosen_response(
    wanted: WantedResponse | GivenCourses, block: Block, study: Study, band: Band | None
) -> Response:
    """A person's own comes first where all have trials: people then stay independent."""
    if isinstance(wanted, GivenCourses):
        return "courses"
    by_cell = cells(study)
    within = None if by_cell.person is None or by_cell.n == len(study.names) else Within(by_cell)
    if wanted == "own" and (within is None or not within.freedom.any()):
        raise ValueError(
            f"{spell('response', 'own')} needs several trials from each person in one condition, "
            f"more than the covariates use up. Name each row's person with {spell('subjects')}, "
            f"or pass {spell('response', 'shared')}."
        )
    if block.n < _FEWEST_ROWS and wanted in ("auto", "shared"):
        problem = f"A response that subjects share cannot be found in under {_FEWEST_ROWS} scans"
        cure = (
            f"Pass {spell('response')} the courses of an earlier result, or 'none' for scans at "
            "rest."
        )
        if wanted == "shared":
            raise ValueError(f"{problem}. {cure}")
        warn(f"{problem}, so none was removed. {cure}", SharedResponseWarning)
        return "none"
    if wanted != "auto" or not len(block.columns):
        return "none" if wanted == "auto" else wanted
    found = _found(block, study, within, band)
    if within is None or not found.own:
        return "shared" if found.shared else "none"
    if not len(lacking := np.unique(study.owner[within.freedom[by_cell.owner] == 0])):
        return "own"
    if found.shared:
        left = _less_shared(block, study, fit_courses(block, study.basis(), block.values.shape[2]))
        if not find_response(left, study, within).own:
            return "shared"
    if len(lacking) <= _FEW_PEOPLE * study.n:
        return "own"
    warn(
        f"Each person's trials have a response of their own, but {len(lacking)} of {study.n} "
        "people have too few to take it off, and it can make every pair an edge. Pass "
        f"{spell('response', 'own')} to test the others alone.",
        SharedResponseWarning,
    )
    return "shared"


def _found(block: Block, study: Study, within: Within | None, band: Band | None) -> Found:
    """A response that is lost among slow signals may still rule a band."""
    found = find_response(block, study, within)
    for _, chunk in block.chunks(budget=_BAND_BYTES):
        if band is None or (found.shared if within is None else found.own):
            break
        shared, own = find_response(band.reduced(chunk, np.float32), study, within)
        found = Found(found.shared or shared, found.own or own)
    return found


def fit_shared(
    block: Block, study: Study, context: Block, band: Band | None, extent: Extent
) -> tuple[Courses, Shared]:
    """Fit the courses to all variables, which `context` holds, and check what they leave.

    Each mean curve makes the subjects' own correlations noisier. So a comparison takes only the
    covariates that change what the courses leave. If that is too little to see, the comparison
    adjusts for it like any effect of that covariate.
    """
    courses = fit_courses(context, study.basis(), extent.shortest, band and band.keep)
    kept = [True] * len(study.columns)
    if study.compares and study.covariates:
        left = _less_shared(context, study._replace(columns=study.traits), courses)
        for at, column in enumerate(study.covariates):
            kept[at] = find_response(left, Study((column,), None, study.names), None, _LAX).shared
    design = study._replace(columns=tuple(x for x, y in zip(study.columns, kept, strict=True) if y))
    residuals: Residuals = LessShared(
        courses, design.basis(), np.float32, spread_of_variables(block)
    )
    warn_of_own_shapes(InBand(residuals, band, np.float32) if band else residuals)
    if not study.compares and band is None and block.n >= _MANY_ROWS:
        warn_of_typical_shapes(residuals)
    if not study.compares and 3 * (columns := study.basis().shape[1]) > block.n > 4:
        warn(
            f"The shared response takes {columns} mean curves from {block.n} scans. Beyond one for "
            "every three, small p-values can be twice as common as they should be. Use fewer "
            "covariates.",
            SmallSampleWarning,
        )
    complete = extent.whole and not extent.lacking and context is block
    presence = None if complete else _presence(context, bool(study.compares))
    return courses, Shared(tuple(kept), presence)


def fit_given(
    given: Floats, block: Block, study: Study, band: Band | None, shortest: int
) -> Courses:
    """Check the caller's (time, course) matrix, and warn if it leaves a shared response."""
    if len(given) != (points := block.values.shape[2]):
        raise ValueError(
            f"{spell('response')} has {len(given)} rows, but the curves have {points} time "
            "points. Give one row for each, and a column for each course. If these scans began at "
            "the same time and ended sooner, leave out its last rows."
        )
    if len((courses := Courses.spanning(given)).values) > shortest - FEWEST_POINTS:
        raise ValueError(
            f"{spell('response')} has {len(courses.values)} courses, which leave nothing to "
            f"correlate in a curve of {shortest} time points. Give fewer, or leave out the "
            "shortest scans."
        )
    if block.n >= _FEWEST_ROWS:
        left = less_courses(spread_of_variables(block, _VARIABLES), courses.values, np.float32)
        if find_response(band.reduced(left, np.float32) if band else left, study, None).shared:
            warn(
                f"The courses in {spell('response')} leave a part of the response that subjects "
                f"share, which can make every pair an edge. Pass {spell('response', 'auto')} to "
                "find all of it in the data.",
                SharedResponseWarning,
            )
    return courses


def _less_shared(block: Block, study: Study, courses: Courses) -> Block:
    few = spread_of_variables(block, _VARIABLES)
    return LessShared(courses, study.basis(), np.float32, few).of_rows(np.arange(block.n))


def _presence(block: Block, compares: bool) -> Values | None:
    """A comparison gives absent curves a design of their own, so there only gaps count."""
    presence = np.ones((len(block.values), block.values.shape[2]), np.float32)
    step = max(2**19 // (len(block.columns) * presence.shape[1]), 1)
    for rows in np.split(np.arange(block.n), range(step, block.n, step)):
        _, mask, sizes = unit_curves(block.of_rows(rows))
        present = (sizes > 0)[:, :, None]
        counted = np.maximum(present.sum(axis=1), 1) if compares else present.shape[1]
        measured = present if mask is None else present * mask
        presence[block.positions[rows]] = measured.sum(axis=1) / counted
    return None if (presence == 1).all() else presence
