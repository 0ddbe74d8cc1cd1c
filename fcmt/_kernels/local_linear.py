"""Local linear fits that stay bounded at gaps and edges.

Let the points near u have, under the kernel's weights, mean distance m from u and variance v.
The absolute coefficients of the local linear fit add up to at most √(1 + m²/v). Where
m²/v ≤ LEVERAGE the fit is left as it is. Elsewhere it gets the share LEVERAGE · v/m², and the
rest goes to the broken line through the points, continued at either end with the slope of the
whole curve. Both reproduce a straight line, and the bound never exceeds √(1 + LEVERAGE).

Times are sorted, and every curve has two distinct ones. Curve c is [offsets[c], offsets[c + 1]).
"""

from typing import Any

import numpy as np

from .._base.aliases import Floats, Ints
from .jit import inlined, kernel
from .lanes import LANES, if_less, load, repeat, store

LEVERAGE = 15.0
EMPTY = 1e-6  # a window with less weight than this, where a point at u has 1, holds nothing
FLAT = 1e-10  # and one with less variance, in squared bandwidths or ranges, holds a single time
GAUSSIAN_REACH = 8.5  # bandwidths; the weight there is 2e-16
EVEN_EXTENT = 34.0  # bandwidths; over a longer range, the factors of `_fit_even` would overflow


@inlined
def _exp(z: Any) -> Any:
    """Return exp(z) for |z| < 700, to a relative 1e-12."""
    z = z * (1 / 4096)
    w = 1 / 5040 + z * (1 / 40320 + z * (1 / 362880 + z * (1 / 3628800 + z * (1 / 39916800))))
    w = 1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * w)))
    w = 1.0 + z * (1.0 + z * (1 / 2 + z * w))
    for _ in range(12):
        w = w * w
    return w


@inlined
def _weight(d: Any, gaussian: bool, leave_out: bool) -> Any:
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
def _blend(w: Any, wd: Any, wdd: Any, span: float) -> tuple[Any, Any, Any]:
    """Return (a, b, rest): point t has coefficient w_t (a + b d_t), and the broken line `rest`."""
    inverse = 1.0 / w
    m = wd * inverse
    v = wdd * inverse - m * m
    least = m * m * (1 / LEVERAGE)
    step = inverse / if_less(v, least, least, v)
    usable, flat = if_less(EMPTY, w, v, 0.0), FLAT * min(span, 1.0) ** 2
    a = if_less(flat, usable, (v + m * m) * step, 0.0)
    b = if_less(flat, usable, (0.0 - m) * step, 0.0)
    rest = if_less(flat, usable, if_less(v, least, 1.0 - v * w * step, 0.0), 1.0)
    return a, b, rest


@kernel
def _flanks(x: Floats, u: float, leave_out: bool) -> tuple[int, int, int, int]:
    """Return the runs of tied points next below and next above u; one is empty outside of x."""
    lo, right = 0, len(x)
    while lo < right:
        middle = (lo + right) // 2
        if x[middle] <= u:
            lo = middle + 1
        else:
            right = middle
    left = right
    while leave_out and left > 0 and x[left - 1] == u:
        left -= 1
    first, last = left, right
    while first > 0 and x[first - 1] == x[left - 1]:
        first -= 1
    while last < len(x) and x[last] == x[right]:
        last += 1
    return first, left, right, last


@kernel
def _mean(y: Floats, lo: int, hi: int) -> float:
    total = 0.0
    for t in range(lo, hi):
        total += y[t]
    return total / (hi - lo)


@kernel
def _broken_line(x: Floats, y: Floats, u: float, leave_out: bool) -> float:
    first, left, right, last = _flanks(x, u, leave_out)
    if first < left and right < last:
        below, above = _mean(y, first, left), _mean(y, right, last)
        return below + (above - below) * (u - x[first]) / (x[right] - x[first])
    centre, xx, xy = _mean(x, 0, len(x)), 0.0, 0.0
    for t in range(len(x)):
        xx += (x[t] - centre) ** 2
        xy += (x[t] - centre) * (y[t] - y[0])
    lo, hi = (first, left) if first < left else (right, last)
    return _mean(y, lo, hi) + xy / xx * (u - x[lo])


@inlined
def _add(sums: Any, weight: Any, d: Any, y: float) -> Any:
    w, wd, wdd, wy, wdy = sums
    moment = weight * d
    return w + weight, wd + moment, wdd + moment * d, wy + weight * y, wdy + moment * y


@inlined
def _no_sums() -> Any:
    zero = repeat(0.0)
    return zero, zero, zero, zero, zero


@kernel
def _mend(x: Floats, y: Floats, targets: Floats, leave_out: bool, out: Floats) -> None:
    """Add the broken line's share, which the second half of `out` holds, to the first half."""
    for g in range(len(targets) - (LANES - 1)):
        if out[len(targets) + g] > 0:
            out[g] += out[len(targets) + g] * _broken_line(x, y, targets[g], leave_out)


@kernel
def _fit(
    x: Floats, y: Floats, targets: Floats, gaussian: bool, leave_out: bool, out: Floats
) -> None:
    """Fit one curve at increasing targets, with times in bandwidths.

    `targets` is padded by LANES - 1 copies of its last entry, and `out` is twice as long.
    """
    reach = GAUSSIAN_REACH if gaussian else 1.0
    lo = hi = 0
    for start in range(0, len(targets) - (LANES - 1), LANES):
        while lo < len(x) and x[lo] < targets[start] - reach:
            lo += 1
        while hi < len(x) and x[hi] <= targets[start + LANES - 1] + reach:
            hi += 1
        u, sums = load(targets, start), _no_sums()
        for t in range(np.uint64(lo), np.uint64(hi)):
            sums = _add(sums, _weight(x[t] - u, gaussian, leave_out), x[t] - u, y[t])
        a, b, rest = _blend(sums[0], sums[1], sums[2], x[-1] - x[0])
        store(out, start, a * sums[3] + b * sums[4])
        store(out, len(targets) + start, rest)
    _mend(x, y, targets, leave_out, out)


@kernel
def _fit_even(
    x: Floats, y: Floats, targets: Floats, growth: Floats, weights: Floats, out: Floats
) -> None:
    """`_fit` for the Gaussian kernel on even targets, with no exponential in the inner loop.

    Let D be the step from one vector of targets to the next. The weight of x at u + D is its
    weight at u, times `growth` = exp(xD - D²/2), times exp(-uD), with times measured from the
    first target. `weights` is scratch.
    """
    step, first = targets[LANES] - targets[0], load(targets, 0)
    for t in range(np.uint64(len(x))):
        d = x[t] - first
        store(weights, LANES * t, _exp(-0.5 * d * d))
    decay, slowing = _exp((targets[0] - first) * step), np.exp(-step * step)
    for start in range(0, len(targets) - (LANES - 1), LANES):
        u, sums = load(targets, start), _no_sums()
        for t in range(np.uint64(len(x))):
            weight = load(weights, LANES * t)
            store(weights, LANES * t, weight * (growth[t] * decay))
            sums = _add(sums, weight, x[t] - u, y[t])
        decay = decay * slowing
        a, b, rest = _blend(sums[0], sums[1], sums[2], x[-1] - x[0])
        store(out, start, a * sums[3] + b * sums[4])
        store(out, len(targets) + start, rest)
    _mend(x, y, targets, np.bool_(False), out)


@kernel
def _is_even(x: Floats, targets: Floats) -> bool:
    """Whether `_fit_even` applies, and pays."""
    last = len(targets) - LANES
    low, high = targets[0], targets[last]
    if last < 2 * LANES:
        return False
    for g in range(last):
        if abs(targets[g] - low - g * (high - low) / last) > 1e-14 * (high - low):
            return False
    for t in range(len(x)):
        low, high = min(low, x[t]), max(high, x[t])
    return high - low < EVEN_EXTENT


@kernel
def _padded(times: Floats, h: float) -> Floats:
    padded = np.empty(len(times) + LANES - 1)
    for g in range(len(times)):
        padded[g] = times[g] / h
    for g in range(len(times), len(padded)):
        padded[g] = padded[g - 1]
    return padded


@kernel
def fit_curves(
    times: Floats, values: Floats, offsets: Ints, grid: Floats, h: float, gaussian: bool
) -> Floats:
    """Return the fit of each curve on the grid."""
    out = np.empty((len(offsets) - 1, len(grid)))
    x, targets = _padded(times, h), _padded(grid, h)
    fitted = np.empty(2 * len(targets))
    even = gaussian and _is_even(x, targets)
    longest = 0
    for c in range(len(out)):
        longest = max(longest, offsets[c + 1] - offsets[c])
    growth, weights = np.empty(longest + LANES), np.empty(LANES * (longest + 1))
    weights = weights[(LANES - weights.ctypes.data // 8 % LANES) :]  # no vector across cache lines
    for c in range(len(out)):
        lo, hi = offsets[c], offsets[c + 1]
        if even:
            step = targets[LANES] - targets[0]
            for t in range(lo, hi, LANES):
                store(growth, t - lo, _exp((load(x, t) - (targets[0] + step / 2)) * step))
            _fit_even(x[lo:hi], values[lo:hi], targets, growth, weights, fitted)
        else:
            _fit(x[lo:hi], values[lo:hi], targets, gaussian, np.bool_(False), fitted)
        for g in range(len(grid)):
            out[c, g] = fitted[g]
    return out


@kernel
def held_out(times: Floats, offsets: Ints, most: int) -> tuple[Ints, Ints]:
    """Choose up to `most` points a curve, evenly among those with a point on either side.

    Returns their positions, and the offsets of each curve's share of those.
    """
    chosen, ends = np.empty(len(times), np.int64), np.empty(len(offsets), np.int64)
    ends[0] = 0
    for c in range(len(offsets) - 1):
        lo, hi = offsets[c] + 1, offsets[c + 1] - 1
        while lo < hi and times[lo] == times[offsets[c]]:
            lo += 1
        while lo < hi and times[hi - 1] == times[offsets[c + 1] - 1]:
            hi -= 1
        count = min(most, hi - lo)
        for g in range(count):
            chosen[ends[c] + g] = lo + (2 * g + 1) * (hi - lo) // (2 * count)
        ends[c + 1] = ends[c] + count
    return chosen[: ends[-1]], ends


@kernel
def prediction_error(
    times: Floats, values: Floats, offsets: Ints, chosen: Ints, ends: Ints, h: float, gaussian: bool
) -> float:
    """Sum the squared errors at the `held_out` points, each fitted without those at its time."""
    x = _padded(times, h)
    targets, fitted = np.empty(len(x)), np.empty(2 * len(x))
    total = 0.0
    for c in range(len(offsets) - 1):
        lo, hi, count = offsets[c], offsets[c + 1], ends[c + 1] - ends[c]
        if count == 0:
            continue
        padded = count + LANES - 1
        for g in range(padded):
            targets[g] = x[chosen[ends[c] + min(g, count - 1)]]
        _fit(x[lo:hi], values[lo:hi], targets[:padded], gaussian, np.bool_(True), fitted)
        for g in range(count):
            total += (values[chosen[ends[c] + g]] - fitted[g]) ** 2
    return total


@kernel
def smoother_matrix(
    times: Floats, grid: Floats, h: float, gaussian: bool, leave_out: bool
) -> Floats:
    """Return S, of shape (times, grid), such that a curve y has the fit y @ S."""
    x, targets = _padded(times, h)[: len(times)], _padded(grid, h)
    width = len(targets) // LANES * LANES
    flat, rests = np.empty(len(x) * width), np.empty(width)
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
    matrix = flat.reshape(len(x), width)
    centre, xx = _mean(x, 0, len(x)), 0.0
    for t in range(len(x)):
        xx += (x[t] - centre) ** 2
    for g in range(len(grid)):
        if rests[g] > 0:
            first, left, right, last = _flanks(x, targets[g], leave_out)
            if first < left and right < last:
                above = (targets[g] - x[first]) / (x[right] - x[first])
            else:
                above = 1.0 if right < last else 0.0
                distance = targets[g] - x[right if right < last else first]
                for t in range(len(x)):
                    matrix[t, g] += rests[g] * distance * (x[t] - centre) / xx
            for t in range(first, left):
                matrix[t, g] += rests[g] * (1 - above) / (left - first)
            for t in range(right, last):
                matrix[t, g] += rests[g] * above / (last - right)
    return matrix[:, : len(grid)]
