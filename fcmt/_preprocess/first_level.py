"""What a measure over time is given under one design: residual curves, and how runs combine."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .residuals import Residuals, less_courses
from .runs import Runs
from .unit_curves import Real, windows

_SPARE = 0.1  # of a segment: what is left of a scan, if less, gets none of its own


class Segments(NamedTuple):
    """Parts of equal length, spread over each scan.

    Removing a curve's level or a course biases its correlations, the more the shorter it is. With
    both removed within segments, long and short scans have the same bias.
    """

    points: int
    spans: Ints
    """Each row's first point, and the one after its last."""
    courses: Floats | None
    """Shape (course, time)."""
    at_equal_times: bool
    """Whether lag 0 comes from segments too. Otherwise it is the textbook's, from whole scans."""

    def starts(self, rows: Positions) -> Iterator[tuple[Positions, Ints]]:
        """Yield the positions of the `rows` that have a first, a second, …, and where it starts."""
        first, stop = self.spans[rows].T
        room = np.maximum(stop - first - self.points, 0)
        counts = np.ceil(1 + room / self.points - _SPARE).astype(int)
        for number in range(counts.max()):
            have = np.flatnonzero(counts > number)
            yield have, first[have] + room[have] * number // np.maximum(counts[have] - 1, 1)

    def cut(self, rows: Positions, starts: Ints, dtype: Real, block: Block) -> Block:
        """Return one segment for each of some rows of a block."""
        segment = windows(block, rows, starts, self.points)
        if self.courses is None or not len(self.courses):
            return segment
        times = np.minimum(starts[:, None] + np.arange(self.points), self.courses.shape[1] - 1)
        return less_courses(segment, self.courses[:, times].swapaxes(0, 1), dtype)


class FirstLevel(NamedTuple):
    residuals: Callable[[Block], Residuals]
    runs: Runs
    segments: Segments | None
    dtype: Real
    curves_kept: int
    """The fitted curves that `residuals` keeps for each variable."""
