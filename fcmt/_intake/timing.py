"""Whether the curves' times allow pooling over them, and at which lags."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Ints
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import FallbackWarning, SparseSamplingWarning, warn
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.lattice import OwnTimes, even_step, lengths, on_lattice
from .._data.observations import Observations
from .._data.study import Study
from .._preprocess.detection import find_response
from .._preprocess.scans import fewest_points
from .._preprocess.unit_curves import FEWEST_POINTS

_AUTO_FEWEST_POINTS = 5
_AUTO_SHARE, _AUTO_LONGEST = 0.1, 25  # the longest lag: of the shortest scan, and in points
_STUB = 0.2  # of the median scan: a shorter one does not shorten everyone's lags


class Timing(NamedTuple):
    curves: Curves
    """Unsmoothed, with NaN for the points that they lack."""
    longest: int
    """The lag."""


def timing(
    data: Curves | Observations, study: Study, options: Options, smooths: bool
) -> Timing | None:
    """Return None if "auto" must make do with the surface. `smooths` says that a grid was given."""
    auto, curves = options.lags == "auto", data if isinstance(data, Curves) else on_lattice(data)
    if curves is None:
        assert isinstance(data, Observations)
        if not auto and options.lags:
            raise ValueError(
                f"{spell('lags', options.lags)} needs an even grid that all curves share, but "
                f"these have times of their own. Pass {spell('lags', 0)}, for equal times alone, "
                f"or {spell('lags', 'auto')}."
            )
        found = _on_own_times(data, study, options, smooths)
        if isinstance(found, str):
            _say_unpooled(found, options)
            return None
        return _long_enough(Timing(found, 0))
    if curves._predicted:
        if auto and options.response == "auto":
            return None
        warn(
            "These curves were predicted from a few visits, so their course over time is mostly "
            f"the model's, and correlations over time say little. Pass {spell('lags', None)} to "
            "test their whole surface.",
            SparseSamplingWarning,
        )
    if smooths and isinstance(data, Observations):
        raise ValueError(f"With {spell('lags')} nothing is smoothed, so leave out {spell('grid')}.")
    points, even = lengths(curves), curves.shape[2] < 2 or even_step(curves.grid) is not None
    if auto and _median(points) < _AUTO_FEWEST_POINTS and curves._origin.lengths is None:
        _say_unpooled("", options)
        return None
    if auto:
        shortest = points[points >= _STUB * _median(points)].min()
        longest = min(int(_AUTO_SHARE * shortest + 0.5), _AUTO_LONGEST)
        return _long_enough(Timing(curves, longest * even))
    if options.lags and not even:
        steps = np.diff(curves.grid)
        raise ValueError(
            f"{spell('lags', options.lags)} needs an even grid, but the steps run from "
            f"{steps.min():g} to {steps.max():g}. Pass {spell('lags', 0)}, for equal times alone, "
            f"or {spell('lags', 'auto')}."
        )
    return _long_enough(Timing(curves, int(options.lags or 0)))


def _on_own_times(
    data: Observations, study: Study, options: Options, smooths: bool
) -> Curves | str:
    """Return the curves, or why they cannot be correlated."""
    auto, own = options.lags == "auto", OwnTimes(data)
    if not own.shared:
        return "these curves have times of their own, even within a subject"
    if smooths:
        return f"{spell('grid')} asks for smoothing"
    if auto and np.quantile(own.counts, 0.1) < _AUTO_FEWEST_POINTS:
        return f"many subjects have under {_AUTO_FEWEST_POINTS} time points"
    if (aligned := own.aligned()) is not None and not auto:
        return aligned
    if options.response == "auto":
        values = (aligned or own.binned()).values
        block = Block(values, np.ones(values.shape[2]), np.arange(values.shape[1]))
        locked = find_response(block, study, None).shared
    else:
        locked = options.response != "none" and aligned is None
    if locked:
        return "subjects have times of their own, and a response that is locked to time"
    return aligned or own.packed()


def _say_unpooled(reason: str, options: Options) -> None:
    if options.lags != "auto":
        raise ValueError(
            f"{spell('lags', 0)} cannot correlate equal times: {reason}. Leave out "
            f"{spell('lags')}, or pass {spell('lags', None)}, to test the whole surface of "
            "smoothed curves."
        )
    if options.response != "auto":
        reason = reason or f"these curves have under {_AUTO_FEWEST_POINTS} time points"
        raise ValueError(
            f"{spell('response')} is for pooling over time, but {reason}. Leave it out."
        )
    if reason:
        warn(
            f"{spell('lags', 'auto')} could not pool over time, since {reason}. It has smoothed "
            "the curves and tested their whole surface, which can miss steady coupling. Pass "
            f"{spell('lags', None)} to confirm that.",
            FallbackWarning,
        )


def _long_enough(timing: Timing) -> Timing:
    """Refuse a lag that most scans are too short for. Preprocessing leaves out a few that are."""
    usual, lags = _median(lengths(timing.curves)), timing.longest
    if usual >= fewest_points(lags):
        return timing
    who = "the curves have" if timing.curves._origin.lengths is None else "half the scans have"
    instead = (
        f"Leave out {spell('lags')}, or pass {spell('lags', 'auto')}, to test the whole surface."
    )
    if (most := min(usual // 2, usual - FEWEST_POINTS)) >= 0:
        instead = (
            f"Use {spell('lags', most)} or less; lags count time points, not the units of the grid."
        )
    raise ValueError(
        f"{spell('lags', lags)} is too long: {who} only {usual} time points. {instead}"
    )


def _median(points: Ints) -> int:
    return int(np.sort(points)[len(points) // 2])
