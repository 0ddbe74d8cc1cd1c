"""Local linear fits that stay bounded at gaps and edges.

Let the points near u have, under the kernel's weights, mean distance m from u and variance v.
The absolute coefficients of the local linear fit add up to at most √(1 + m²/v). Where
m²/v ≤ LEVERAGE the fit is left as it is. Elsewhere it gets the share LEVERAGE · v/m², and the
rest goes to the broken line through the points, continued at either end with the slope of the
whole curve. Both reproduce a straight line, and the bound never exceeds √(1 + LEVERAGE).

Times are sorted, and every curve has two distinct ones. Curve c is [offsets[c], offsets[c + 1]).
Only the vector loops are Numba's, and they allocate nothing, since all that is slow to compile.
"""

import math

import numpy as np

from ..._base.aliases import Floats, Ints
from .jit import inlined, kernel
from .lanes import LANES, if_less, load, repeat, store
from .smoothing import mend, mend_matrix

LEVERAGE = 15.0
EMPTY = 1e-6  # a window with less weight than this, where a point at u has 1, holds nothing
FLAT = 1e-10  # and one with less variance, in squared bandwidths or ranges, holds a single time
GAUSSIAN_REACH = 8.5  # bandwidths; the weight there is 2e-16
EVEN_EXTENT = 34.0  # bandwidths; over a longer range, the factors of `_fit_even` would overflow

_Sums = tuple[Floats, Floats, Floats, Floats, Floats]  # a vector of lanes is typed as an array


@inlined
def _exp(z: Floats) -> Floats:
    """Return exp(z) for |z| < 700, to a relative 1e-12."""
    z = z * (1 / 4096)
    w = 1 / 5040 + z * (1 / 40320 + z * (1 / 362880 + z * (1 / 3628800 + z * (1 / 39916800))))
    w = 1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * w)))
    w = 1.0 + z * (1.0 + z * (1 / 2 + z * w))
    for _ in range(12):
        w = w * w
    return w


@inlined
def _weight(d: Floats, gaussian: bool, leave_out: bool) -> Floats:
    """Return the kernel at distances d, in bandwidths; with `leave_out`, 0 at distance 0."""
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
        w = if_less(square, GAUSSIAN_REACH**2, w * w, 0.0)
    else:
        w = if_less(square, 1.0, 1.0 - square, 0.0)
    return if_less(0.0, square, w, 0.0) if leave_out else w


@inlined
def _blend(w: Floats, wd: Floats, wdd: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """Return (a, b, rest): point t has coefficient w_t (a + b d_t), and the broken line `rest`."""
    inverse = 1.0 / w
    m = wd * inverse
    v = wdd * inverse - m * m
    least = m * m * (1 / LEVERAGE)
    step = inverse / if_less(v, least, least, v)
    usable, flat = if_less(EMPTY, w, v, 0.0), FLAT * if_less(span, 1.0, span * span, 1.0)
    a = if_less(flat, usable, (v + m * m) * step, 0.0)
    b = if_less(flat, usable, (0.0 - m) * step, 0.0)
    rest = if_less(flat, usable, if_less(v, least, 1.0 - v * w * step, 0.0), 1.0)
    return a, b, rest


@inlined
def _add(sums: _Sums, weight: Floats, d: Floats, y: float) -> _Sums:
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
    own: bool,
    gaussian: bool,
    out: Floats,
    rests: Floats,
) -> None:
    """Write curve c's fits from ends[c] to ends[c + 1], and the broken line's shares of them.

    Times are in bandwidths. All curves have the same increasing `targets`; or each has its `own`,
    at those same positions, and is fitted without the points there. The last three arrays are
    `_padded`.
    """
    reach, zero = GAUSSIAN_REACH if gaussian else 1.0, repeat(0.0)
    for c in range(len(offsets) - 1):
        lo = hi = offsets[c]
        stop, shift = offsets[c + 1], 0 if own else ends[c]
        for at in range(ends[c], ends[c + 1], LANES):
            last = at + LANES - 1 if at + LANES < ends[c + 1] else ends[c + 1] - 1
            while lo < stop and x[lo] < targets[at - shift] - reach:
                lo += 1
            while hi < stop and x[hi] <= targets[last - shift] + reach:
                hi += 1
            u, sums = load(targets, at - shift), (zero, zero, zero, zero, zero)
            for t in range(np.uint64(lo), np.uint64(hi)):
                sums = _add(sums, _weight(x[t] - u, gaussian, own), x[t] - u, y[t])
            a, b, rest = _blend(sums[0], sums[1], sums[2], x[stop - 1] - x[offsets[c]])
            store(out, at, a * sums[3] + b * sums[4])
            store(rests, at, rest)


@kernel
def _fit_even(
    x: Floats,
    y: Floats,
    offsets: Ints,
    targets: Floats,
    growth: Floats,
    weights: Floats,
    out: Floats,
    rests: Floats,
) -> None:
    """`_fit` for the Gaussian kernel on even targets, with no exponential in the inner loop.

    Let D be the step from one vector of targets to the next. The weight of x at u + D is its
    weight at u, times `growth` = exp(xD - D²/2), times exp(-uD), with times measured from the
    first target. `weights` is scratch.
    """
    count, step, first = len(targets) - LANES, targets[LANES] - targets[0], load(targets, 0)
    initial, slowing, zero = _exp((targets[0] - first) * step), math.exp(-step * step), repeat(0.0)
    for c in range(len(offsets) - 1):
        lo, hi, decay = np.uint64(offsets[c]), np.uint64(offsets[c + 1]), initial
        for t in range(lo, hi):
            d = x[t] - first
            store(weights, LANES * np.intp(t - lo), _exp(-0.5 * d * d))
        for at in range(0, count, LANES):
            u, sums = load(targets, at), (zero, zero, zero, zero, zero)
            for t in range(lo, hi):
                weight = load(weights, LANES * np.intp(t - lo))
                store(weights, LANES * np.intp(t - lo), weight * (growth[t] * decay))
                sums = _add(sums, weight, x[t] - u, y[t])
            decay = decay * slowing
            a, b, rest = _blend(sums[0], sums[1], sums[2], x[offsets[c + 1] - 1] - x[lo])
            store(out, c * count + at, a * sums[3] + b * sums[4])
            store(rests, c * count + at, rest)


@kernel
def _fill_matrix(
    x: Floats, targets: Floats, gaussian: bool, leave_out: bool, flat: Floats, rests: Floats
) -> None:
    width = len(rests)
    for start in range(0, width, LANES):
        u = load(targets, start)
        w = wd = wdd = repeat(0.0)
        for t in range(len(x)):
            d = x[t] - u
            weight = _weight(d, gaussian, leave_out)
            w, wd, wdd = w + weight, wd + weight * d, wdd + weight * d * d
            store(flat, t * width + start, weight)
        a, b, rest = _blend(w, wd, wdd, x[-1] - x[0])
        store(rests, start, rest)
        for t in range(len(x)):
            store(flat, t * width + start, load(flat, t * width + start) * (a + b * (x[t] - u)))


def _padded(times: Floats) -> Floats:
    """Repeat the last entry, so that a whole vector can be read from any other."""
    padded = np.empty(len(times) + LANES)
    padded[: len(times)], padded[len(times) :] = times, times[-1]
    return padded


def _is_even(x: Floats, targets: Floats) -> bool:
    """Whether `_fit_even` applies, and pays."""
    last, low, span = len(targets) - 1, targets[0], targets[-1] - targets[0]
    if last < 2 * LANES or max(x.max(), targets[-1]) - min(x.min(), low) >= EVEN_EXTENT:
        return False
    return bool(np.abs(targets - low - np.arange(last + 1) * span / last).max() <= 1e-14 * span)


def fit_curves(
    times: Floats, values: Floats, offsets: Ints, grid: Floats, h: float, gaussian: bool
) -> Floats:
    """Return the fit of each curve on the grid."""
    x, targets = times * (1 / h), _padded(grid * (1 / h))
    ends = np.arange(len(offsets)) * len(grid)
    fits = np.empty((2, ends[-1] + LANES))
    if gaussian and _is_even(x, targets[:-LANES]):
        step = targets[LANES] - targets[0]
        growth = x * step - (targets[0] + step / 2) * step
        np.exp(growth, out=growth)
        weights = np.empty(LANES * ((offsets[1:] - offsets[:-1]).max() + 1))
        aligned = weights[-weights.ctypes.data // 8 % LANES :]  # no vector across cache lines
        _fit_even(x, values, offsets, targets, growth, aligned, fits[0], fits[1])
    else:
        _fit(x, values, offsets, targets, ends, False, gaussian, fits[0], fits[1])
    mend(x, values, offsets, targets, ends, False, fits)
    return fits[0, : ends[-1]].reshape(-1, len(grid))


def prediction_error(
    times: Floats, values: Floats, offsets: Ints, chosen: Ints, ends: Ints, h: float, gaussian: bool
) -> float:
    """Sum the squared errors at the `held_out` points, each fitted without those at its time."""
    if not len(chosen):
        return 0.0
    x, fits = times / h, np.empty((2, len(chosen) + LANES))
    targets = _padded(x[chosen])
    _fit(x, values, offsets, targets, ends, True, gaussian, fits[0], fits[1])
    mend(x, values, offsets, targets, ends, True, fits)
    misses = values[chosen] - fits[0, : len(chosen)]
    return float(misses @ misses)


def smoother_matrix(
    times: Floats, grid: Floats, h: float, gaussian: bool, leave_out: bool
) -> Floats:
    """Return S, of shape (times, grid), such that a curve y has the fit y @ S."""
    x, targets, width = times / h, _padded(grid / h), -(-len(grid) // LANES) * LANES
    matrix, rests = np.empty((len(x), width)), np.empty(width)
    _fill_matrix(x, targets, gaussian, leave_out, matrix.ravel(), rests)
    mend_matrix(x, targets[: len(grid)], rests, leave_out, matrix)
    return matrix[:, : len(grid)]
