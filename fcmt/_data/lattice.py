"""Curves on one even grid, where scans may be shorter than others or have censored points."""

import numpy as np

from .._base.aliases import Floats, Ints
from .curves import Curves
from .observations import Observations

SAME_TIME = 0.01  # of a step: how far a time may lie from its place
_LEAST_FILLED = 0.5  # of the grid: below this, times only happen to be whole numbers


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
    return curves if (ends == points).all() else curves._noting(lengths=ends)
