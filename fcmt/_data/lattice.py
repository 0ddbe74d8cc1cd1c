"""Put observations on a grid without smoothing, with NaN where a scan is short or censored."""

import numpy as np

from .._base.aliases import Floats, Ints
from .curves import Curves
from .observations import Observations

SAME_TIME = 0.01  # of a step: how far a time may lie from its point of the grid
_MIN_SHARE_OF_GRID = 0.5  # that curves fill: below this, times only happen to be whole numbers
_MIN_SHARE_OF_VISITS = 0.75  # of a subject, that their variables have on average
_MIN_SHARE_OF_SUBJECTS = 0.2  # that a time has on average


def even_step(grid: Floats) -> float | None:
    """Return the step of an even grid, or None if the grid is uneven or has one point."""
    if len(grid) < 2:
        return None
    step = float(grid[-1] - grid[0]) / (len(grid) - 1)
    deviation = np.abs(grid - grid[0] - step * np.arange(len(grid))).max()
    return step if deviation <= SAME_TIME * step else None


def lengths(curves: Curves) -> Ints:
    """Return how many time points each row's scan has, before any padding with NaN."""
    known = curves._origin.lengths
    return np.full(curves.n_subjects, curves.shape[2]) if known is None else known


def on_lattice(data: Observations) -> Curves | None:
    """Return observations as curves with NaN for what they lack, or None if no even grid fits."""
    times = data._times
    curve = data._curve_of_points()
    steps = np.diff(times)[np.diff(curve) == 0]
    if not len(steps) or steps.min() <= 0:
        return None
    start, span = times.min(), np.ptp(times)
    step = steps[steps < 1.5 * steps.min()].mean()  # longer ones skip a point
    points = round(span / step) + 1
    if len(times) < _MIN_SHARE_OF_GRID * points * np.count_nonzero(data.counts):
        return None
    in_steps = (times - start) * ((points - 1) / span)
    slots = np.rint(in_steps).astype(np.intp)
    if np.abs(in_steps - slots).max() > SAME_TIME:
        return None
    curves = data._scattered(data._values, (curve, slots), np.linspace(start, start + span, points))
    ends = _scan_lengths(curve % data.n_subjects, slots, data.n_subjects)
    skips_times = np.isnan(curves.values).all(axis=1).sum() > (points - ends).sum()
    return curves._noting(
        lengths=None if (ends == points).all() else ends,
        own_times=bool(skips_times),
        detrended=data._origin.detrended,
    )


def _scan_lengths(subject: Ints, slots: Ints, n: int) -> Ints:
    """Return one more than each of n subjects' last slot, from each point's subject and slot."""
    ends = np.zeros(n, int)
    np.maximum.at(ends, subject, slots + 1)
    return ends


class IrregularTimes:
    """Observations by visit: a time at which a subject has any variable.

    If a subject's variables share their visits, they can be correlated at equal times without
    smoothing, even though subjects have different times. The methods lay them out on a grid.

    Attributes
    ----------
    shared : bool
        Whether most visits have most of the subject's variables, and none has a variable twice.
    counts : ndarray, shape (n,)
        The number of each subject's visits.
    """

    def __init__(self, data: Observations) -> None:
        self._data = data
        self._curve_of_point = data._curve_of_points()
        self._times, time_of_point = np.unique(data._times, return_inverse=True)
        # Visits are numbered by subject, and then by time.
        codes = self._curve_of_point % data.n_subjects * len(self._times) + time_of_point
        visits, self._visit_of_point = np.unique(codes, return_inverse=True)
        subject, self._time_of_visit = np.divmod(visits, len(self._times))
        self._subject_of_visit = subject
        self._rank_of_visit = np.arange(len(visits)) - np.searchsorted(subject, subject)
        self.counts = np.bincount(subject, minlength=data.n_subjects)
        possible_points = self.counts @ np.count_nonzero(data.counts, axis=1)
        replicates = (np.diff(self._visit_of_point)[np.diff(self._curve_of_point) == 0] == 0).any()
        self.shared = not replicates and len(codes) > _MIN_SHARE_OF_VISITS * possible_points

    def aligned(self) -> Curves | None:
        """Return the curves on the union of all times, or None if few subjects have each time."""
        if len(self._time_of_visit) < _MIN_SHARE_OF_SUBJECTS * len(self.counts) * len(self._times):
            return None
        return self._at_slots(self._time_of_visit, self._times)

    def binned(self) -> Curves:
        """Return the curves on an even grid, near enough to their times to find a response."""
        times = self._times[self._time_of_visit]
        bins = 2 * self.counts.max()
        slots = ((times - times.min()) / (np.ptp(times) or 1) * bins).astype(np.intp)
        # A visit whose bin is taken moves on to the next: slot - rank must not fall within a
        # subject. The large offset restarts the running maximum for each subject.
        offset = 4 * bins * self._subject_of_visit - self._rank_of_visit
        slots = np.maximum.accumulate(slots + offset) - offset
        return self._at_slots(slots, np.arange(slots.max() + 1.0))

    def packed(self) -> Curves:
        """Return the curves with each subject's visits at 0, 1, 2, ..., whatever their times."""
        return self._at_slots(self._rank_of_visit, np.arange(float(self.counts.max())))

    def _at_slots(self, slots: Ints, grid: Floats) -> Curves:
        """Return curves on `grid`, with each visit at its position in `slots` and NaN elsewhere."""
        data = self._data
        index = self._curve_of_point, slots[self._visit_of_point]
        curves = data._scattered(data._values, index, grid)
        ends = _scan_lengths(self._subject_of_visit, slots, data.n_subjects)
        return curves._noting(lengths=ends, own_times=True, detrended=data._origin.detrended)
