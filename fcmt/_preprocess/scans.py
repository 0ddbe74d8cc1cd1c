"""Scans to pool over time. They may have gaps, differ in length, and share a response."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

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
from .first_level import FirstLevel, Segments
from .gaps import accepted_scans
from .mixing import Mixing
from .projections import Within, usable_rows
from .residuals import LessCourses, LessOwn, LessShared, Residuals, less_courses
from .response import Shared, chosen_response, fit_given, fit_shared
from .runs import MixedRuns, PooledRuns, Runs, UnmixedRuns
from .steadiness import spectra_differ, spread_of_variables, warn_of_trends
from .unit_curves import FEWEST_POINTS, Real, measured


def fewest_points(lags: int) -> int:
    """At the longest lag, at least half of a scan must overlap."""
    return max(2 * lags, lags + FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Scans(Preprocessing):
    """The steps that every measure over time shares."""

    wanted: WantedResponse | GivenCourses = "auto"
    band: Band | None = None
    spectral: bool = False
    """Whether the curves' spectra will be taken."""
    longest_lag: int = 0
    fewest_points: int = FEWEST_POINTS

    removed: Courses | None = None
    shared: Shared | None = None
    """How the design's mean curves are removed, if they are."""
    extent: Extent = Extent()  # noqa: RUF009
    segment: int | None = None
    """The points in which scans of unequal length are compared."""
    unlike_spectra: bool = False
    """Whether the curves' own spectra depend on the trait of a comparison."""

    @property
    def courses(self) -> Floats | None:
        if isinstance(self.wanted, GivenCourses):
            return self.wanted.values
        return None if self.removed is None else self.removed.values.T

    @property
    def whole(self) -> bool:
        return self.extent.whole

    @property
    def exchangeable(self) -> bool:
        return not self._in_segments and (self.shared is None or self.shared.presence is None)

    @property
    def _in_segments(self) -> bool:
        return self.segment is not None and (self.longest_lag > 0 or self.shared is not None)

    def accept(self, curves: Curves, study: Study | None, omit: bool) -> Accepted:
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
        return np.concatenate([measured(chunk.load()) for _, chunk in block.chunks()])

    def chosen(self, accepted: Accepted, study: Study, context: Block) -> "Scans":
        response = chosen_response(self.wanted, context, study, self.band)
        steps = replace(self, response=response, extent=accepted.extent)
        if response != "own":
            return steps
        lack = (
            "their own response cannot be taken off a single trial, or off no more than covariates "
            "use up",
            f"Pass {spell('response', 'shared')} to keep them, if people respond alike.",
        )
        return replace(steps, lack=lack, between=False)

    def at_equal_times(self) -> "Scans":
        return replace(self, longest_lag=0)

    def usable_rows(self, study: Study) -> Positions:
        if self.response == "own":
            return usable_rows(study) if study.person is not None else np.arange(0)
        everyone = np.arange(len(study.names))
        return study.informative_rows() if self.response == "shared" else everyone

    def rows_of(self, cells: Study) -> Positions:
        return self.usable_rows(cells)

    def fitted(self, block: Block, study: Study, context: Block) -> "Scans":
        if not len(block.columns):
            return replace(self, response="none", wanted="none")
        steps, trending, spans = self, block, self.extent.spans
        spans = None if spans is None else spans[block.positions]
        if isinstance(self.wanted, GivenCourses):
            courses = fit_given(self.wanted.values, block, study, self.band, self.extent.shortest)
            steps = replace(self, removed=courses)
            trending = less_courses(spread_of_variables(block), courses.values, np.float32)
        elif self.response == "shared":
            courses, shared = fit_shared(block, study, context, self.band, self.extent)
            steps = replace(self, removed=courses, shared=shared)
        if self.band is None or self.band.lets_in_trends:
            design = cells(study) if self.response == "own" else study
            warn_of_trends(trending, design, self.response, spans)
        if study.compares and spans is not None and self.band is None:
            steps = replace(steps, segment=_segment(spans, study, self.fewest_points))
        if study.compares and self.longest_lag:
            level = steps.first_level(block, study, cells(study).owner)
            lags = self.longest_lag if spans is None else 1  # with gaps, only the warning needs it
            steps = replace(steps, unlike_spectra=spectra_differ(block, study, level, lags))
        return steps

    def first_level(
        self, data: Block, study: Study, owner: Ints, dtype: Real = np.float32
    ) -> FirstLevel:
        """Say how the rows of `data`, of this design, give each `owner` their correlations."""
        residuals, kept = self._removal(study, owner, dtype), 0
        runs: Runs
        if self.shared is not None:
            mixing = self.mixing(data, study)
            runs = UnmixedRuns(owner, mixing) if study.compares else MixedRuns(owner, mixing)
            kept = self._basis(study).shape[1] + 1
        elif self.response == "own":
            df = Within(study._replace(person=owner)).freedom
            runs = PooledRuns(owner, np.bincount(owner) - df)
        else:  # within a band, one trial has too few cycles for a correlation of its own
            runs = Runs(owner) if self.band is None else PooledRuns(owner, 0 * np.bincount(owner))
        if self.band is not None:
            residuals = partial(_in_band, residuals, self.band, dtype)
        segments = None
        if self._in_segments:
            assert self.segment is not None
            assert self.extent.spans is not None
            courses = None if self.removed is None else self.removed.values
            segments = Segments(
                self.segment, self.extent.spans[data.positions], courses, self.shared is not None
            )
        return FirstLevel(residuals, runs, segments, dtype, kept)

    def mixing(self, data: Block, study: Study) -> Mixing:
        assert self.shared is not None
        presence = self.shared.presence
        return Mixing.of(self._basis(study), None if presence is None else presence[data.positions])

    def _basis(self, study: Study) -> Floats:
        assert self.shared is not None
        return study._replace(columns=tuple(compress(study.columns, self.shared.columns))).basis()

    def _removal(
        self, study: Study, owner: Ints, dtype: Real = np.float32
    ) -> Callable[[Block], Residuals]:
        if self.response == "own":
            return partial(LessOwn, Within(study._replace(person=owner)), owner, dtype)
        if self.removed is None:
            return Residuals
        if self.shared is None:
            return partial(LessCourses, self.removed, dtype)
        return partial(LessShared, self.removed, self._basis(study), dtype)


def _in_band(
    residuals: Callable[[Block], Residuals], band: Band, dtype: Real, block: Block
) -> Residuals:
    return InBand(residuals(block), band, dtype)


def _segment(spans: Ints, study: Study, fewest: int) -> int | None:
    """Return the length that nine in ten scans of every level reach; None if all have it."""
    points, traits = spans[:, 1] - spans[:, 0], [own for own in study.traits if own.levels]
    groups = [points[own.values == at] for own in traits for at in np.unique(own.values)] or [
        points
    ]
    shortest = max(min(int(np.sort(own)[len(own) // 10]) for own in groups), fewest)
    return shortest if np.ptp(points) else None
