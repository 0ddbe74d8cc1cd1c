"""``lags=``: check curves for pooling over time, and choose what is tested."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Ints
from .._base.warnings import FlatCurveWarning, warn
from .._data.curves import Curves, trapezoid_weights
from .._data.lattice import even_step, lengths, on_lattice
from .._data.observations import Observations
from .._products.mean_curves import FEWEST_POINTS, measured
from .._products.variable_block import Block
from .options import Options
from .vetting import check_shape, not_finite, varies, warn_if_constant

_AUTO_FEWEST_POINTS = 5
_AUTO_SHARE, _AUTO_LONGEST = 0.1, 25  # the longest lag: of the shortest scan, and in points


class Scans(NamedTuple):
    """What the values allow."""

    block: Block
    absent: Ints
    """For each variable, the curves that are missing or flat."""
    whole: bool
    """Whether every curve that is there has all its points."""


def poolable(data: Curves | Observations, lags: int | str) -> Curves | None:
    """Return the data on an even grid, unsmoothed. If they have none, "auto" gets None."""
    curves = data if isinstance(data, Curves) else on_lattice(data)
    instead = "Leave out lags=, or pass lags='auto', to test the whole surface."
    if curves is not None and curves.shape[2] > 1 and even_step(curves.grid) is None:
        steps = np.diff(curves.grid)
        problem = f"an even grid, but the steps run from {steps.min():g} to {steps.max():g}"
    elif curves is None:
        problem = "an even grid that all curves share, but these have times of their own"
    elif lags == "auto":
        return (
            curves
            if lengths(curves).min() >= _AUTO_FEWEST_POINTS or curves._lengths is not None
            else None
        )
    else:
        _check_long_enough(curves, int(lags), instead)
        return curves
    if lags == "auto":
        return None
    raise ValueError(f"lags= needs {problem}. {instead}")


def _check_long_enough(curves: Curves, lags: int, instead: str) -> None:
    """At the longest lag, at least half of every scan must overlap."""
    points = lengths(curves)
    if (shortest := int(points.min())) >= max(2 * lags, lags + FEWEST_POINTS):
        return
    who = "the curves have"
    if curves._lengths is not None and curves.subjects is not None:
        who = f"subject {curves.subjects[points.argmin()]!r} has"
        instead = "Leave that subject out."
    if (most := min(shortest // 2, shortest - FEWEST_POINTS)) >= 0:
        instead = f"Use lags={most} or less; lags count time points, not the units of the grid."
    raise ValueError(f"lags={lags} is too long: {who} only {shortest} time points. {instead}")


def choose_windows(curves: Curves, lags: int | str, surface: bool) -> tuple[int | None, ...]:
    """Return the longest lag of each test, longest first, and None for the whole surface."""
    if lags != "auto":
        return (int(lags),)
    _check_long_enough(curves, 0, "")
    longest = min(int(_AUTO_SHARE * lengths(curves).min() + 0.5), _AUTO_LONGEST)
    return (*dict.fromkeys((longest, 0)), *[None] * surface)


def checked_scans(curves: Curves, options: Options, rows: NDArray[np.str_]) -> Scans:
    """Refuse values that cannot be pooled. `rows` names the subjects."""
    check_shape(curves)
    usable, whole = varies(curves.values), True
    absent, points = np.zeros(len(usable), int), lengths(curves)
    # Only a curve that ends as it began can be flat.
    doubtful = ~usable | (curves.values[:, :, 0] == curves.values[:, :, -1]).any(axis=0)
    flat = []
    for j in np.flatnonzero(doubtful).tolist():
        values = np.asarray(curves.values[:, j], float)
        gaps = np.isnan(values)
        allowed: Bools = options.omit | (np.arange(curves.shape[2]) >= points[:, None])
        if (faults := np.isinf(values) | (gaps & ~allowed)).any():
            subject, point = np.argwhere(faults)[0]
            raise not_finite(curves, j, subject, point, options.omit, pooled=True)
        there, present = ~gaps.all(axis=1), measured(values)
        whole &= not gaps[there].any()
        usable[j] |= gaps.any() and bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())
        if usable[j]:
            absent[j] = np.count_nonzero(~present)
            flat += [(i, j) for i in np.flatnonzero(there & ~present)]
    if flat:
        warn(
            f"Curves that are flat, or have under {FEWEST_POINTS} points, have no correlation and "
            f"are left out: variable {curves.names[flat[0][1]]!r} of subject "
            f"{str(rows[flat[0][0]])!r}, and {len(flat) - 1} more. To confirm that, set them to "
            "NaN and pass nan_policy='omit'.",
            FlatCurveWarning,
        )
    block = Block(curves.values, np.sqrt(trapezoid_weights(curves.grid)), np.flatnonzero(usable))
    warn_if_constant(curves, block)
    return Scans(block, absent, whole)
