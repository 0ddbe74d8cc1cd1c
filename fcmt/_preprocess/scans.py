"""Scans to pool over time. They may have gaps, differ in length, and share a response."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._base.choices import WantedResponse
from .._base.declaring import GivenCourses
from .._base.spelling import spell
from .._base.warnings import DataWarning, warn
from .._data.blocks import Block
from .._data.comparison import cells
from .._data.curves import Curves
from .._data.study import Study
from .band import Band, InBand
from .base import Accepted, Extent, Preprocessing
from .courses import Courses
from .diagnostics import spectra_differ, spread_of_variables, warn_of_trends
from .first_level import FirstLevel, Segments, common_length
from .gaps import accepted_scans
from .mixing import Mixing
from .projections import Within, usable_rows
from .residuals import LessCourses, LessIndividual, LessShared, Residuals, less_courses
from .response import SharedMeans, chosen_response, fit_given, fit_shared
from .runs import MixedRuns, PooledRuns, Runs, UnmixedRuns
from .unit_curves import FEWEST_POINTS, Real, measured


def fewest_points(lags: int) -> int:
    """Return the points that a scan needs for lags up to `lags`: half of it must overlap there.

    The overlap at the longest lag must also have the `FEWEST_POINTS` that any correlation needs.
    """
    return max(2 * lags, lags + FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Scans(Preprocessing):
    """The preprocessing that every measure over time shares.

    The first fields come from the call's options. `chosen` and `fitted` fill in those from
    `removed` on, and `first_level` then gives a measure its residual curves.
    """

    wanted: WantedResponse | GivenCourses = "auto"
    """The value of ``response=``."""
    band: Band | None = None
    spectral: bool = False
    """Whether the curves' spectra will be taken."""
    longest_lag: int = 0
    fewest_points: int = FEWEST_POINTS

    removed: Courses | None = None
    """The time courses that are regressed out, whether given or found."""
    shared: SharedMeans | None = None
    """The design's mean curves that are removed after them, if the response is shared."""
    extent: Extent = Extent()  # noqa: RUF009
    segment: int | None = None
    """The length, in points, of the segments in which scans of unequal length are compared."""
    unlike_spectra: bool = False
    """Whether the single curves' spectra depend on the trait of a comparison."""

    @property
    def courses(self) -> Floats | None:
        """The time courses (time, course) that a result reports: the caller's, or those found.

        They are the regressors for a response that is locked to time. None if there are no such
        regressors.
        """
        if isinstance(self.wanted, GivenCourses):
            return self.wanted.values
        return None if self.removed is None else self.removed.values.T

    @property
    def whole(self) -> bool:
        """Whether every curve that is there has all its points, so that surfaces can be tested."""
        return self.extent.whole

    @property
    def exchangeable(self) -> bool:
        """Whether rows with equal covariates are treated alike, which `matched` relies on.

        They are not if scans of unequal length are cut into segments, or if a shared response's
        mean curves must allow for how much of each row is missing (``shared.presence``).
        """
        return not self._in_segments and (self.shared is None or self.shared.presence is None)

    @property
    def _in_segments(self) -> bool:
        """Whether scans are cut into segments. Plain correlations at lag 0 need none.

        `segment` is set only where scans of unequal length are compared. Segments of one length
        then give all the same bias, which matters at lags other than 0 and after a shared response.
        """
        return self.segment is not None and (self.longest_lag > 0 or self.shared is not None)

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
        """Check the scans' values and lengths. With `omit`, any points may be missing.

        Return the variables and rows that have correlations over time, as `accepted_scans` finds
        them. If spectra will be taken, warn of scans whose variables begin or end at different
        times.
        """
        assert study is not None
        accepted = accepted_scans(curves, study, omit, self.fewest_points, self.longest_lag)
        if self.spectral and accepted.extent.ragged:
            warn(
                "In some scans, one variable begins later or ends sooner than another. In their "
                "spectra that looks like a delay, even where the two are only mixed. Set those "
                "times to NaN in all of that scan's variables.",
                DataWarning,
            )
        return accepted

    def present(self, block: Block) -> Bools:
        """Tell which curves (variable, row) vary over enough points to have a correlation."""
        return np.concatenate([measured(chunk.load()) for _, chunk in block.chunks()])

    def chosen(self, accepted: Accepted, study: Study, context: Block) -> "Scans":
        """Return a copy with the `response` that all variables in `context` call for.

        That is the kind of time-locked signal to remove under the `study`'s design: none, a shared
        one, each person's, or the caller's regressors. The copy also keeps the `accepted` scans'
        gaps and lengths. Each person's response is fitted within their trials, so it changes why a
        subject may be left out (`lack`), and removes no covariates `between` subjects.
        """
        response = chosen_response(self.wanted, context, study, self.band)
        scans = replace(self, response=response, extent=accepted.extent)
        if response != "own":
            return scans
        lack = (
            "their own response cannot be taken off a single trial, or off no more than covariates "
            "use up",
            f"Pass {spell('response', 'shared')} to keep them, if people respond alike.",
        )
        return replace(scans, lack=lack, between=False)

    def at_equal_times(self) -> "Scans":
        """Return a copy for a measure that has only lag 0. What has been fitted stays."""
        return replace(self, longest_lag=0)

    def usable_rows(self, study: Study) -> Positions:
        """Return the rows that keep a residual once the response's mean curves are removed.

        The response is the time-locked part of the curves. Each person's needs more trials than the
        columns fitted to them, so no row remains without trials. A shared one uses up the rows in
        groups of three or fewer. Otherwise no mean curve is fitted, and all of the `study`'s rows
        remain.
        """
        if self.response == "own":
            return usable_rows(study) if study.person is not None else np.arange(0)
        everyone = np.arange(len(study.names))
        return study.informative_rows() if self.response == "shared" else everyone

    def compared_rows(self, cells: Study) -> Positions:
        """Return the rows that contribute to a comparison, from its study with cells for people.

        `cells` is the design in which each cell (a person, or one person's condition) counts as a
        subject. The rule is that of `usable_rows`.
        """
        return self.usable_rows(cells)

    def fitted(self, block: Block, study: Study, context: Block) -> "Scans":
        """Return a copy with the response's courses, and for a comparison the segments' length.

        The courses are the shapes over time of a time-locked response: the caller's, or those found
        for a shared one. This must follow `chosen`. `block` has the variables to test, and
        `context` all variables; with none to test, nothing is removed.

        A comparison, whose `study` has traits, cuts scans of unequal length into equal segments,
        except in a band. With lags, it also records whether the curves' spectra depend on the
        trait. This warns of trends, and of groups whose curves are not equally smooth.
        """
        if not len(block.columns):
            return replace(self, response="none", wanted="none")
        spans = None if self.extent.spans is None else self.extent.spans[block.positions]
        scans, checked = self, block  # the curves in which to look for trends
        if isinstance(self.wanted, GivenCourses):
            courses = fit_given(self.wanted.values, block, study, self.band, self.extent.shortest)
            scans = replace(self, removed=courses)
            checked = less_courses(spread_of_variables(block), courses.values, np.float32)
        elif self.response == "shared":
            courses, shared = fit_shared(block, study, context, self.band, self.extent)
            scans = replace(self, removed=courses, shared=shared)
        if self.band is None or self.band.lets_in_trends:
            design = cells(study) if self.response == "own" else study
            warn_of_trends(checked, design, self.response, spans)
        if study.n_traits and spans is not None and self.band is None:
            scans = replace(scans, segment=_segment_length(spans, study, self.fewest_points))
        if study.n_traits and self.longest_lag:
            first_level = scans.first_level(block, study, cells(study).owner)
            lags = self.longest_lag if spans is None else 1  # with gaps, only the warning needs it
            scans = replace(scans, unlike_spectra=spectra_differ(block, study, first_level, lags))
        return scans

    def first_level(
        self, data: Block, study: Study, owner: Ints, dtype: Real = np.float32
    ) -> FirstLevel:
        """Return how the rows of `data` become residual curves, and then each cell's correlations.

        `study` is the design of those rows, and `owner` (row,) numbers their cells (a person, or
        one person's condition). `dtype` is the precision to work in. This must follow `fitted`.

        Both steps depend on the time-locked response that is removed. A shared one's mean curves
        mix the rows: a comparison undoes that, and a test of the mean allows for it. After each
        person's response, a cell's trials are pooled. Otherwise curves lose only the caller's time
        courses, if any, and runs are averaged, or in a band pooled.

        Slow twin: tests/_inference/test_difference.py::test_lags_equal_their_twin.
        """
        residuals: Callable[[Block], Residuals] = Residuals
        curves_kept = 0
        runs: Runs
        if self.shared is not None:
            assert self.removed is not None
            basis, mixing = self.shared.basis(study), self.mixing(data, study)
            residuals = partial(LessShared, self.removed, basis, dtype)
            runs = UnmixedRuns(owner, mixing) if study.n_traits else MixedRuns(owner, mixing)
            curves_kept = basis.shape[1] + 1  # the design's mean curves, and the overall one
        elif self.response == "own":
            within = Within(study._replace(person=owner))
            residuals = partial(LessIndividual, within, owner, dtype)
            runs = PooledRuns(owner, np.bincount(owner) - within.df)
        else:
            if self.removed is not None:
                residuals = partial(LessCourses, self.removed, dtype)
            # Within a band, one trial has too few cycles for a correlation.
            no_df = np.zeros(owner.max() + 1, int)
            runs = Runs(owner) if self.band is None else PooledRuns(owner, no_df)
        if self.band is not None:
            residuals = partial(_in_band, residuals, self.band, dtype)
        segments = None
        if self._in_segments:
            assert self.segment is not None
            assert self.extent.spans is not None
            courses = None if self.removed is None else self.removed.values
            spans = self.extent.spans[data.positions]
            segments = Segments(self.segment, spans, courses, self.shared is not None)
        return FirstLevel(residuals, runs, segments, dtype, curves_kept)

    def mixing(self, data: Block, study: Study) -> Mixing:
        """Return P ∘ P, by which a shared response's mean curves mix the rows of `data`.

        P (row, row) projects off those columns of the `study`'s design that have mean curves. The
        rows' true cross-products w become ones with the mean (P ∘ P) w. A shared response must have
        been `fitted`. Gaps raise the other rows' leverage, so P is adjusted by `presence` (row,
        time): the share of each row's variables that were measured. One P then serves all pairs.
        """
        assert self.shared is not None
        presence = None if self.shared.presence is None else self.shared.presence[data.positions]
        return Mixing.of(self.shared.basis(study), presence)


def _in_band(
    residuals: Callable[[Block], Residuals], band: Band, dtype: Real, block: Block
) -> Residuals:
    """Fit a block's `residuals`, and reduce them to a band. Unlike a lambda, this pickles.

    `residuals` removes any time-locked response from the `block`'s curves. What is left keeps only
    its Fourier coefficients in the `band`, worked out in the precision `dtype`.
    """
    return InBand(residuals(block), band, dtype)


def _segment_length(spans: Ints, study: Study, fewest: int) -> int | None:
    """Return the points that nine in ten scans of every level reach, but at least the `fewest`.

    A comparison cuts scans into segments of that length, so that all correlations have one bias.
    Levels are the groups or conditions of the `study`'s traits; with only numeric traits, all scans
    count as one. `spans` (row, 2) has the scans' starts and ends. If all are equally long, the
    result is None.
    """
    points = spans[:, 1] - spans[:, 0]
    factors = [trait.values for trait in study.traits if trait.levels]
    groups = [points[codes == level] for codes in factors for level in np.unique(codes)]
    length = max(min(map(common_length, groups or [points])), fewest)
    return length if np.ptp(points) else None
