"""What a measure over time is given under one design: residual curves, and how runs combine."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .residuals import Residuals, less_courses
from .runs import Runs
from .unit_curves import Real, windows

# What is left of a scan gets no further segment if it is under this share of one: that segment
# would mostly repeat the others.
_MIN_LEFTOVER_SHARE = 0.1


class Segments(NamedTuple):
    """Stretches of so many `points`, spread evenly over each scan. They may overlap.

    Removing a curve's level or a course biases its correlations, the more the shorter it is. With
    both removed within segments, long and short scans have the same bias.

    Source: docs/method.md, "Differences".
    Slow twin:
    tests/_measures/test_lags.py::test_scans_of_unequal_length_are_compared_in_equal_segments.
    """

    points: int
    spans: Ints
    """Shape (row, 2): each row's first point, and the one after its last."""
    courses: Floats | None
    """Shape (course, time): the time courses to regress out of each segment."""
    at_equal_times: bool
    """Whether lag 0 comes from segments too. Otherwise it is the textbook's, from whole scans."""

    def starts(self, rows: Positions) -> Iterator[tuple[Positions, Ints]]:
        """For the first segment, the second and so on, yield who has one and where it starts.

        Both arrays have one entry for each of the `rows` that is long enough: its position among
        the `rows`, and the segment's first time point. Every scan has a first segment, at its
        start. If it has several, its last ends where it does.
        """
        first, stop = self.spans[rows].T
        room = np.maximum(stop - first - self.points, 0)
        counts = np.ceil(1 + room / self.points - _MIN_LEFTOVER_SHARE).astype(int)
        for number in range(counts.max()):
            long = np.flatnonzero(counts > number)
            yield long, first[long] + room[long] * number // np.maximum(counts[long] - 1, 1)

    def cut(self, rows: Positions, starts: Ints, dtype: Real, block: Block) -> Block:
        """Return the segments (row, variable, points) of a block's `rows`, less the courses.

        They begin at the time points `starts` (row,). Each is regressed on a level and on its
        stretch of the `courses`, the shapes of a time-locked response, in the precision `dtype`.
        Without courses, it is only copied.
        """
        segment = windows(block, rows, starts, self.points)
        if self.courses is None or not len(self.courses):
            return segment
        times = np.minimum(starts[:, None] + np.arange(self.points), self.courses.shape[1] - 1)
        return less_courses(segment, self.courses[:, times].swapaxes(0, 1), dtype)


def common_length(points: Ints) -> int:
    """Return the length that nine in ten scans reach, given the `points` (scan,) of each."""
    return int(np.sort(points)[len(points) // 10])


class FirstLevel(NamedTuple):
    """How the rows of one design become each cell's correlations, for any block of variables."""

    residuals: Callable[[Block], Residuals]
    """Fits the response of a block's variables."""
    runs: Runs
    segments: Segments | None
    dtype: Real
    curves_kept: int
    """How many fitted curves `residuals` keeps for each variable, for the budget of memory."""
