"""For ``lags=``: whether the curves' times allow correlations over time, and up to which lag."""

import numpy as np

from .._base.aliases import Ints
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import FallbackWarning, SparseSamplingWarning, warn
from .._data.blocks import Block
from .._data.curves import Curves
from .._data.lattice import IrregularTimes, even_step, lengths, on_lattice
from .._data.observations import Observations
from .._data.study import Study
from .._preprocess.detection import find_response
from .._preprocess.scans import fewest_points
from .._preprocess.unit_curves import FEWEST_POINTS

# The rules of lags="auto". Longer lags find later coupling, but dilute the test and cost time.
_AUTO_LAG_SHARE = 0.1  # the longest lag, as a share of the shortest scan
_AUTO_MAX_LAG_POINTS = 25
_AUTO_MIN_POINTS = 5  # shorter curves get the surface alone, as their correlations say little
_SHORT_SCAN_SHARE = 0.2  # of the median scan: a shorter one does not shorten everyone's lags


def for_pooling(
    data: Curves | Observations, study: Study, options: Options, grid_given: bool
) -> tuple[Curves | Observations, int | None]:
    """Return the curves to correlate over time, and the longest lag in time points.

    Those curves are unsmoothed, with NaN for the points that they lack. Where ``lags="auto"`` must
    make do with the whole surface, the data come back as they are, and the lag is None.
    """
    auto = options.lags == "auto"
    curves = data if isinstance(data, Curves) else on_lattice(data)
    if curves is None:
        assert isinstance(data, Observations)
        if not auto and options.lags:
            raise _uneven_grid_error(
                options, " that all curves share, but these have times of their own"
            )
        aligned = _align_irregular_times(data, study, options, grid_given)
        if isinstance(aligned, str):
            _report_no_pooling(aligned, options)
            return data, None
        return aligned, _checked_lag(0, aligned)

    if curves._predicted:
        if auto and options.response == "auto":
            return data, None
        warn(
            "These curves were predicted from a few visits, so their course over time is mostly "
            f"the model's, and correlations over time say little. Pass {spell('lags', None)} to "
            "test their whole surface.",
            SparseSamplingWarning,
        )
    if grid_given and isinstance(data, Observations):
        raise ValueError(f"With {spell('lags')} nothing is smoothed, so leave out {spell('grid')}.")
    if auto and curves._origin.lengths is None and curves.shape[2] < _AUTO_MIN_POINTS:
        _report_no_pooling(None, options)
        return data, None
    return curves, _checked_lag(_longest_lag(curves, options), curves)


def _longest_lag(curves: Curves, options: Options) -> int:
    """Return the lag that was given, or that "auto" chooses. An uneven grid allows only 0."""
    even = curves.shape[2] < 2 or even_step(curves.grid) is not None
    if options.lags == "auto":
        points = lengths(curves)
        shortest = points[points >= _SHORT_SCAN_SHARE * _upper_median(points)].min()
        return min(int(_AUTO_LAG_SHARE * shortest + 0.5), _AUTO_MAX_LAG_POINTS) if even else 0
    if options.lags and not even:
        steps = np.diff(curves.grid)
        raise _uneven_grid_error(
            options, f", but the steps run from {steps.min():g} to {steps.max():g}"
        )
    return int(options.lags or 0)


def _uneven_grid_error(options: Options, detail: str) -> ValueError:
    """Return the error for lags above 0 without an even grid. `detail` says what the times are."""
    return ValueError(
        f"{spell('lags', options.lags)} needs an even grid{detail}. Pass {spell('lags', 0)}, for "
        f"equal times alone, or {spell('lags', 'auto')}."
    )


def _align_irregular_times(
    data: Observations, study: Study, options: Options, grid_given: bool
) -> Curves | str:
    """Return irregular observations as curves to correlate at equal times, or why they cannot be.

    A subject's variables must share their times. If subjects share theirs too, the curves lie on
    the union of all times. If not, each subject's points are packed side by side, which keeps
    their correlations but leaves no way to remove a response that is locked to time.
    """
    auto, times = options.lags == "auto", IrregularTimes(data)
    if not times.shared:
        return "these curves have times of their own, even within a subject"
    if grid_given:
        return f"{spell('grid')} asks for smoothing"
    if auto and np.quantile(times.counts, 0.1) < _AUTO_MIN_POINTS:
        return f"many subjects have under {_AUTO_MIN_POINTS} time points"
    aligned = times.aligned()
    if aligned is not None and not auto:
        return aligned
    if options.response == "auto":
        values = (aligned or times.binned()).values
        block = Block(values, np.ones(values.shape[2]), np.arange(values.shape[1]))
        has_response = find_response(block, study, None).shared
    else:
        has_response = options.response != "none" and aligned is None
    if has_response:
        return "subjects have times of their own, and a response that is locked to time"
    return aligned or times.packed()


def _report_no_pooling(reason: str | None, options: Options) -> None:
    """Raise if the options insist on pooling over time, and else warn that "auto" could not.

    The `reason` is None for curves of a few points, whose surface is tested without a warning.
    """
    if options.lags != "auto":
        raise ValueError(
            f"{spell('lags', 0)} cannot correlate equal times: {reason}. Leave out "
            f"{spell('lags')}, or pass {spell('lags', None)}, to test the whole surface of "
            "smoothed curves."
        )
    if options.response != "auto":
        reason = reason or f"these curves have under {_AUTO_MIN_POINTS} time points"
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


def _checked_lag(lag: int, curves: Curves) -> int:
    """Return `lag`, or raise if most scans are too short for it. A few are left out later."""
    points = _upper_median(lengths(curves))
    if points >= fewest_points(lag):
        return lag
    who = "the curves have" if curves._origin.lengths is None else "half the scans have"
    cure = f"Leave out {spell('lags')}, or pass {spell('lags', 'auto')}, to test the whole surface."
    most = min(points // 2, points - FEWEST_POINTS)  # the inverse of fewest_points
    if most >= 0:
        cure = (
            f"Use {spell('lags', most)} or less; lags count time points, not the units of the grid."
        )
    raise ValueError(f"{spell('lags', lag)} is too long: {who} only {points} time points. {cure}")


def _upper_median(points: Ints) -> int:
    return int(np.sort(points)[len(points) // 2])
