"""Local linear fits that stay bounded at gaps and edges.

Let the points near u have, under the kernel's weights, mean distance m from u and variance v. The
absolute coefficients of the local linear fit add up to at most √(1 + m²/v). Where
m²/v ≤ MAX_LEVERAGE the fit is left as it is. Elsewhere it gets the share MAX_LEVERAGE · v/m², and
the rest goes to the broken line through the points, continued at either end with the slope of the
whole curve. Both reproduce a straight line, and the bound never exceeds √(1 + MAX_LEVERAGE).

Times are sorted, and every curve has two distinct ones. Curve c is [offsets[c], offsets[c + 1]).
Only the vector loops are Numba's, and they allocate nothing, since all that is slow to compile.
They fit LANES targets at once, one in each lane.
"""

import math

import numpy as np

from ..._base.aliases import Floats, Ints
from .jit import inlined, kernel
from .lanes import LANES, if_less, load, repeat, store
from .smoothing import add_broken_line, add_broken_line_weights

# The largest m²/v of a plain local fit. A fit then amplifies the values at most √16 = 4 times.
MAX_LEVERAGE = 15.0
# A window with less weight, where a point at u has 1, counts as empty.
MIN_WINDOW_WEIGHT = 1e-6
# A window with less variance, in squared bandwidths or ranges, holds a single time and no slope.
MIN_WINDOW_VARIANCE = 1e-10
# The Gaussian weight at this distance is 2e-16, and is taken for zero beyond.
GAUSSIAN_REACH_BANDWIDTHS = 8.5
# Over a longer range of times, the factors of `_fit_even` would overflow.
MAX_EVEN_BANDWIDTHS = 34.0

_Sums = tuple[Floats, Floats, Floats, Floats, Floats]  # a vector of lanes is typed as an array


@inlined
def _exp(z: Floats) -> Floats:
    """Return exp(z) in each lane as exp(z / 4096)^4096, to a relative 1e-12 for |z| < 700."""
    z = z * (1 / 4096)
    w = 1 / 5040 + z * (1 / 40320 + z * (1 / 362880 + z * (1 / 3628800 + z * (1 / 39916800))))
    w = 1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * w)))
    w = 1.0 + z * (1.0 + z * (1 / 2 + z * w))
    for _ in range(12):
        w = w * w
    return w


@inlined
def _weight(d: Floats, gaussian: bool, leave_out: bool) -> Floats:
    """Return the weights exp(-d²/2) if `gaussian`, or else Epanechnikov's (1 - d²)₊.

    The distances d are in bandwidths, one in each lane. With `leave_out`, distance 0 has weight 0.
    """
    square = d * d
    if gaussian:
        # exp(z)^64 by Taylor's series, to within 1e-14: a call to exp would not vectorise.
        z = square * (-1 / 128)
        w = 1 / 120 + z * (1 / 720 + z * (1 / 5040 + z * (1 / 40320)))
        w = 1.0 + z * (1.0 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * w))))
        w = w * w
        w = w * w
        w = w * w
        w = w * w
        w = w * w
        w = if_less(square, GAUSSIAN_REACH_BANDWIDTHS**2, w * w, 0.0)
    else:
        w = if_less(square, 1.0, 1.0 - square, 0.0)
    return if_less(0.0, square, w, 0.0) if leave_out else w


@inlined
def _blend(w: Floats, wd: Floats, wdd: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients (a, b) of the stabilised local fit, and the broken line's share.

    w, wd and wdd are Σ w_t, Σ w_t d_t and Σ w_t d_t² over the points t, for their weights w_t and
    their distances d_t from each lane's target. `span` is the range of the curve's times. All
    distances are in bandwidths. The fit is Σ w_t (a + b d_t) y_t, plus that share of the broken
    line. A window that is empty or holds a single time leaves all to the broken line.

    Source: docs/method.md, "The fit".
    Slow twin: `naive_smoothing.share`.
    """
    inverse = 1.0 / w
    m = wd * inverse
    v = wdd * inverse - m * m
    min_v = m * m * (1 / MAX_LEVERAGE)
    step = inverse / if_less(v, min_v, min_v, v)
    usable_v = if_less(MIN_WINDOW_WEIGHT, w, v, 0.0)
    flat_v = MIN_WINDOW_VARIANCE * if_less(span, 1.0, span * span, 1.0)
    a = if_less(flat_v, usable_v, (v + m * m) * step, 0.0)
    b = if_less(flat_v, usable_v, (0.0 - m) * step, 0.0)
    line_share = if_less(flat_v, usable_v, if_less(v, min_v, 1.0 - v * w * step, 0.0), 1.0)
    return a, b, line_share


@inlined
def _add_point(sums: _Sums, weight: Floats, d: Floats, y: float) -> _Sums:
    """Add the value y at distance d to the sums of w, wd, wd², wy and wdy, w = `weight`."""
    w, wd, wdd, wy, wdy = sums
    moment = weight * d
    return w + weight, wd + moment, wdd + moment * d, wy + weight * y, wdy + moment * y


@kernel
def _fit(
    x: Floats,
    y: Floats,
    offsets: Ints,
    targets: Floats,
    ends: Ints,
    leave_out: bool,
    gaussian: bool,
    out: Floats,
    line_shares: Floats,
) -> None:
    """Write the local linear part of each curve's fits to `out`, and the broken line's shares.

    This is the vector loop of `fit_curves` and `prediction_error`. The times x and the `targets`
    are in bandwidths. Curve c has the points (x, y) from offsets[c] up to offsets[c + 1], and the
    fits from ends[c] up to ends[c + 1]. All curves share the increasing `targets`; or, with
    `leave_out`, each fit has one target and skips the points at that time. `targets`, `out` and
    `line_shares` are contiguous float64 with LANES spare entries at the end.
    """
    reach, zero = GAUSSIAN_REACH_BANDWIDTHS if gaussian else 1.0, repeat(0.0)
    for c in range(len(offsets) - 1):
        lo = hi = offsets[c]
        stop, shift = offsets[c + 1], 0 if leave_out else ends[c]
        for fit in range(ends[c], ends[c + 1], LANES):
            last = fit + LANES - 1 if fit + LANES < ends[c + 1] else ends[c + 1] - 1
            while lo < stop and x[lo] < targets[fit - shift] - reach:
                lo += 1
            while hi < stop and x[hi] <= targets[last - shift] + reach:
                hi += 1
            u, sums = load(targets, fit - shift), (zero, zero, zero, zero, zero)
            for t in range(np.uint64(lo), np.uint64(hi)):
                sums = _add_point(sums, _weight(x[t] - u, gaussian, leave_out), x[t] - u, y[t])
            a, b, line_share = _blend(sums[0], sums[1], sums[2], x[stop - 1] - x[offsets[c]])
            store(out, fit, a * sums[3] + b * sums[4])
            store(line_shares, fit, line_share)


@kernel
def _fit_even(
    x: Floats,
    y: Floats,
    offsets: Ints,
    targets: Floats,
    growth: Floats,
    weights: Floats,
    out: Floats,
    line_shares: Floats,
) -> None:
    """Write the local linear fits of `fit_curves`, for Gaussian weights on an even grid.

    The inner loop needs no exponential. Let D be the step from one vector of targets to the next.
    The weight of x at u + D is its weight at u, times `growth` = exp(xD - D²/2), times exp(-uD),
    with times measured from the first target.

    The times x and the `_padded` targets are in bandwidths, and `growth` has an entry for each
    point. `weights` is scratch, LANES for each point of the longest curve. `out` gets the local
    linear part of the fits and `line_shares` the broken line's shares, each as (curves, targets)
    flattened, with LANES spare entries.
    """
    count, step, first = len(targets) - LANES, targets[LANES] - targets[0], load(targets, 0)
    initial, slowing, zero = _exp((targets[0] - first) * step), math.exp(-step * step), repeat(0.0)
    for c in range(len(offsets) - 1):
        lo, hi, decay = np.uint64(offsets[c]), np.uint64(offsets[c + 1]), initial
        for t in range(lo, hi):
            d = x[t] - first
            store(weights, LANES * np.intp(t - lo), _exp(-0.5 * d * d))
        for start in range(0, count, LANES):
            u, sums = load(targets, start), (zero, zero, zero, zero, zero)
            for t in range(lo, hi):
                weight = load(weights, LANES * np.intp(t - lo))
                store(weights, LANES * np.intp(t - lo), weight * (growth[t] * decay))
                sums = _add_point(sums, weight, x[t] - u, y[t])
            decay = decay * slowing
            a, b, line_share = _blend(sums[0], sums[1], sums[2], x[offsets[c + 1] - 1] - x[lo])
            store(out, c * count + start, a * sums[3] + b * sums[4])
            store(line_shares, c * count + start, line_share)


@kernel
def _fill_matrix(
    x: Floats, targets: Floats, gaussian: bool, leave_out: bool, flat: Floats, line_shares: Floats
) -> None:
    """Write the local linear part of `smoother_matrix`, and the broken line's shares.

    The times x and the `_padded` targets are in bandwidths. `line_shares` has `width` entries, a
    multiple of LANES, and `flat` is the matrix of shape (len(x), width), flattened in C order.
    """
    width = len(line_shares)
    for start in range(0, width, LANES):
        u = load(targets, start)
        w = wd = wdd = repeat(0.0)
        for t in range(len(x)):
            d = x[t] - u
            weight = _weight(d, gaussian, leave_out)
            w, wd, wdd = w + weight, wd + weight * d, wdd + weight * d * d
            store(flat, t * width + start, weight)
        a, b, line_share = _blend(w, wd, wdd, x[-1] - x[0])
        store(line_shares, start, line_share)
        for t in range(len(x)):
            store(flat, t * width + start, load(flat, t * width + start) * (a + b * (x[t] - u)))


def _padded(times: Floats) -> Floats:
    """Append LANES copies of the last time, so that a whole vector can be read from any entry."""
    padded = np.empty(len(times) + LANES)
    padded[: len(times)], padded[len(times) :] = times, times[-1]
    return padded


def _can_fit_even(x: Floats, targets: Floats) -> bool:
    """Tell whether `_fit_even` applies and pays, for times x and `targets` in bandwidths.

    The targets must be evenly spaced and fill over two vectors, and all times must lie within
    MAX_EVEN_BANDWIDTHS of each other.
    """
    last, low, span = len(targets) - 1, targets[0], targets[-1] - targets[0]
    if last < 2 * LANES or max(x.max(), targets[-1]) - min(x.min(), low) >= MAX_EVEN_BANDWIDTHS:
        return False
    return bool(np.abs(targets - low - np.arange(last + 1) * span / last).max() <= 1e-14 * span)


def fit_curves(
    times: Floats, values: Floats, offsets: Ints, grid: Floats, h: float, gaussian: bool
) -> Floats:
    """Return each curve's local linear fit on a grid, stabilised at gaps and edges.

    The fit at u is the intercept of a kernel-weighted least-squares line. Where the weighted points
    lie too far to one side of u, a share of it goes to the broken line through the points.

    Source: section 4.1 and equation (12) of the paper; docs/method.md, "The fit".
    Slow twin: `naive_smoothing.stable_fit`.

    Parameters
    ----------
    times, values : float64, shape (points,), contiguous
        All curves, end to end. Each has at least two distinct times.
    offsets : integers, shape (curves + 1,), contiguous
        Curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
    grid : float64, shape (G,)
        Increasing.
    h : float
        The bandwidth, in the unit of the times.
    gaussian : bool
        Gaussian weights, or else Epanechnikov's.

    Returns
    -------
    float64, shape (curves, G), C order
    """
    x, targets = times * (1 / h), _padded(grid * (1 / h))
    ends = np.arange(len(offsets)) * len(grid)
    fits = np.empty((2, ends[-1] + LANES))
    if gaussian and _can_fit_even(x, targets[:-LANES]):
        step = targets[LANES] - targets[0]
        growth = x * step - (targets[0] + step / 2) * step
        np.exp(growth, out=growth)
        weights = np.empty(LANES * ((offsets[1:] - offsets[:-1]).max() + 1))
        aligned = weights[-weights.ctypes.data // 8 % LANES :]  # no vector across cache lines
        _fit_even(x, values, offsets, targets, growth, aligned, fits[0], fits[1])
    else:
        _fit(x, values, offsets, targets, ends, False, gaussian, fits[0], fits[1])
    add_broken_line(x, values, offsets, targets, ends, False, fits)
    return fits[0, : ends[-1]].reshape(-1, len(grid))


def prediction_error(
    times: Floats, values: Floats, offsets: Ints, chosen: Ints, ends: Ints, h: float, gaussian: bool
) -> float:
    """Return the cross-validation error of the bandwidth h: Σ (y - fit)² over held-out points.

    Each such point is fitted as in `fit_curves`, from its curve without the points at its time.

    Source: docs/method.md, "Cross-validation".
    Slow twin: `naive_smoothing.leave_one_out`.

    Parameters
    ----------
    times, values : float64, shape (points,), contiguous
        All curves, end to end. Each has at least two distinct times.
    offsets : integers, shape (curves + 1,), contiguous
        Curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
    chosen, ends : intp, shapes (held-out points,) and (curves + 1,), contiguous
        From `held_out`: indices into `times`, of which curve c has those from ends[c] up to
        ends[c + 1].
    h : float
        The bandwidth, in the unit of the times.
    gaussian : bool
        Gaussian weights, or else Epanechnikov's.
    """
    if not len(chosen):
        return 0.0
    x, fits = times / h, np.empty((2, len(chosen) + LANES))
    targets = _padded(x[chosen])
    _fit(x, values, offsets, targets, ends, True, gaussian, fits[0], fits[1])
    add_broken_line(x, values, offsets, targets, ends, True, fits)
    errors = values[chosen] - fits[0, : len(chosen)]
    return float(errors @ errors)


def smoother_matrix(
    times: Floats, grid: Floats, h: float, gaussian: bool, leave_out: bool
) -> Floats:
    """Return the matrix S for which y @ S is the fit of `fit_curves` to any curve y at `times`.

    Source: section 4.1 and equation (12) of the paper; docs/method.md, "The fit".
    Slow twin: `naive_smoothing.stable_fit`.

    Parameters
    ----------
    times : float64, shape (points,)
        Sorted, with at least two distinct ones.
    grid : float64, shape (G,)
        The times to fit.
    h : float
        The bandwidth, in the unit of the times.
    gaussian : bool
        Gaussian weights, or else Epanechnikov's.
    leave_out : bool
        Whether the fit at a time skips the points at that time, for cross-validation.

    Returns
    -------
    float64, shape (points, G)
        A view of a matrix in C order whose rows are padded to a multiple of LANES.
    """
    x, targets, width = times / h, _padded(grid / h), -(-len(grid) // LANES) * LANES
    matrix, line_shares = np.empty((len(x), width)), np.empty(width)
    _fill_matrix(x, targets, gaussian, leave_out, matrix.ravel(), line_shares)
    add_broken_line_weights(x, targets[: len(grid)], line_shares, leave_out, matrix)
    return matrix[:, : len(grid)]
