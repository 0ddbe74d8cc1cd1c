"""Curves on one even grid, where scans may be shorter than others or have censored points."""

import numpy as np

from .._base.aliases import Floats, Ints
from .curves import Curves
from .observations import Observations

SAME_TIME = 0.01  # of a step: how far a time may lie from its place
_LEAST_FILLED = 0.5  # of the grid: below this, times only happen to be whole numbers
_LEAST_SHARED = 0.75  # of a subject's times, that their variables have on average
_LEAST_ALIGNED = 0.2  # of the subjects, that a time has on average


def even_step(grid: Floats) -> float | None:
    """Return the step of an even grid, or None."""
    if len(grid) < 2:
        return None
    step = float(grid[-1] - grid[0]) / (len(grid) - 1)
    return (
        step
        if np.abs(grid - grid[0] - step * np.arange(len(grid))).max() <= SAME_TIME * step
        else None
    )


def lengths(curves: Curves) -> Ints:
    """Return how many time points each row's scan has."""
    return (
        np.full(curves.n_subjects, curves.shape[2])
        if curves._origin.lengths is None
        else curves._origin.lengths
    )


def on_lattice(data: Observations) -> Curves | None:
    """Return observations as they are, with NaN for what they lack, if they lie on an even grid."""
    times, counts = data._times, np.diff(data._offsets)
    curve = np.repeat(np.arange(len(counts)), counts)
    steps = np.diff(times)[np.diff(curve) == 0]
    if not len(steps) or steps.min() <= 0:
        return None
    start, span = times.min(), np.ptp(times)
    points = round(span / steps[steps < 1.5 * steps.min()].mean()) + 1
    if len(times) < _LEAST_FILLED * points * np.count_nonzero(counts):
        return None
    places = (times - start) * ((points - 1) / span)
    slots = np.rint(places).astype(np.intp)
    if np.abs(places - slots).max() > SAME_TIME:
        return None
    values = np.full((len(counts), points), np.nan)
    values[curve, slots] = data._values
    ends = np.zeros(data.n_subjects, int)
    np.maximum.at(ends, curve % data.n_subjects, slots + 1)
    grid, shape = np.linspace(start, start + span, points), (data.n_variables, -1, points)
    curves = Curves(values.reshape(shape), grid, data.names, layout="pnt", subjects=data.subjects)
    holes = np.isnan(curves.values).all(axis=1).sum() > (points - ends).sum()
    return curves._noting(
        lengths=None if (ends == points).all() else ends,
        own_times=bool(holes),
        detrended=data._origin.detrended,
    )


class OwnTimes:
    """Observations in which a subject's variables share their times, but subjects need not.

    Attributes
    ----------
    shared : bool
        Whether the variables do.
    """

    def __init__(self, data: Observations) -> None:
        self._data, counts = data, np.diff(data._offsets)
        self._curve = np.repeat(np.arange(len(counts)), counts)
        self._union, at = np.unique(data._times, return_inverse=True)
        visits, self._visit = np.unique(
            self._curve % data.n_subjects * len(self._union) + at, return_inverse=True
        )
        self._subject, self._at = np.divmod(visits, len(self._union))
        self._rank = np.arange(len(visits)) - np.searchsorted(self._subject, self._subject)
        self.counts = np.bincount(self._subject, minlength=data.n_subjects)
        room = self.counts @ np.count_nonzero(data.counts, axis=1)
        replicates = (np.diff(self._visit)[np.diff(self._curve) == 0] == 0).any()
        self.shared = not replicates and len(at) > _LEAST_SHARED * room

    def aligned(self) -> Curves | None:
        """Return them on the union of their times, if many subjects have each."""
        if len(self._at) < _LEAST_ALIGNED * len(self.counts) * len(self._union):
            return None
        return self._placed(self._at, self._union)

    def binned(self) -> Curves:
        """Return them near their times on an even grid: near enough to find a response."""
        times, bins = self._union[self._at], 2 * self.counts.max()
        slots = ((times - times.min()) / (np.ptp(times) or 1) * bins).astype(np.intp)
        apart = 4 * bins * self._subject - self._rank  # a point moves on if its bin is taken
        slots = np.maximum.accumulate(slots + apart) - apart
        return self._placed(slots, np.arange(slots.max() + 1.0))

    def packed(self) -> Curves:
        """Return each subject's points in their order."""
        return self._placed(self._rank, np.arange(float(self.counts.max())))

    def _placed(self, slots: Ints, grid: Floats) -> Curves:
        data = self._data
        values = np.full((data.n_variables * data.n_subjects, len(grid)), np.nan)
        values[self._curve, slots[self._visit]] = data._values
        shape = data.n_variables, -1, len(grid)
        ends = np.zeros(data.n_subjects, int)
        np.maximum.at(ends, self._subject, slots + 1)
        curves = Curves(
            values.reshape(shape), grid, data.names, layout="pnt", subjects=data.subjects
        )
        return curves._noting(lengths=ends, own_times=True, detrended=data._origin.detrended)
