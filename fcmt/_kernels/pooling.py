"""One variable's points from all subjects, in order of time."""

import numpy as np

from .._base.aliases import Floats, Ints
from .jit import kernel

JUMP_WINDOW = 8  # points on each side
_LEAST_JUMP = 1e-9  # values are of order one
_MOST_SHIFTS = 8  # for each point, on average, before insertion sort gives up


@kernel
def time_order(times: Floats, span: float) -> tuple[Ints, bool]:
    """Sort times in [0, span] stably: into even buckets, and then by insertion.

    This takes linear time unless the times are clustered, and then returns False with no order.
    """
    count = len(times)
    buckets, order = np.empty(count, np.uint64), np.empty(count, np.uint64)
    starts, scale = np.zeros(4 * count + 2, np.uint32), 4 * count / span
    for t in range(count):
        buckets[t] = np.uint64(times[t] * scale)
        starts[buckets[t]] += np.uint32(1)
    total = np.uint32(0)
    for b in range(len(starts)):
        starts[b], total = total, np.uint32(total + starts[b])
    for t in range(count):
        order[starts[buckets[t]]] = t
        starts[buckets[t]] += np.uint32(1)
    shifts, latest = 0, 0.0
    for t in range(count):
        point = order[t]
        if times[point] >= latest:
            latest = times[point]
            continue
        at = t
        while at > 0 and times[order[at - 1]] > times[point]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = point
        shifts += t - at
        if shifts > _MOST_SHIFTS * count:
            return order, False
    return order, True


@kernel
def pool(
    times: Floats, values: Floats, order: Ints
) -> tuple[Floats, Floats, Floats, tuple[float, float]]:
    """Return the sorted times, the distinct ones, and residuals from a line (intercept, slope)."""
    count = len(order)
    t, y, distinct = np.empty(count), np.empty(count), np.empty(count)
    centre = level = 0.0
    found, previous = np.uint64(0), -np.inf
    for at in range(count):
        time, value = times[order[at]], values[order[at]]
        t[at], y[at], distinct[found] = time, value, time
        found += np.uint64(time > previous)
        centre, level, previous = centre + time, level + value, time
    centre, level = centre / count, level / count
    tt = ty = 0.0
    for at in range(count):
        tt += (t[at] - centre) ** 2
        ty += (t[at] - centre) * (y[at] - level)
    slope = ty / tt
    for at in range(count):
        y[at] -= level + slope * (t[at] - centre)
    return t, distinct[:found], y, (level - slope * centre, slope)


@kernel
def _summary(values: Floats, start: int) -> tuple[float, float]:
    """Return the mean and the range of a window."""
    total, low, high = 0.0, np.inf, -np.inf
    for value in values[start : start + JUMP_WINDOW]:
        total, low, high = total + value, min(low, value), max(high, value)
    return total / JUMP_WINDOW, high - low


@kernel
def remove_jumps(t: Floats, y: Floats, slope: float, grid: Floats) -> Floats:
    """Take the jumps of y + slope · t out of y, in place, and return their sum on the grid.

    A jump is a step between neighbours that exceeds the ranges of the windows on both sides
    together, and is over twice as steep. No smooth trend that the points resolve does that.
    """
    on_grid, raw = np.zeros(len(grid)), np.empty(len(t))
    for at in range(len(t)):
        raw[at] = y[at] + slope * t[at]
    # A lower bound on the ranges rules out nearly every step, in a loop that vectorises.
    possible = np.empty(max(len(t) - 2 * JUMP_WINDOW + 1, 0), np.bool_)
    for first in range(len(possible)):
        below, above = raw[first + JUMP_WINDOW - 1], raw[first + JUMP_WINDOW]
        left = right = 0.0
        for k in range(4):
            left = max(left, abs(raw[first + k] - below))
            right = max(right, abs(raw[first + JUMP_WINDOW + 1 + k] - above))
        possible[first] = abs(above - below) > left + right + _LEAST_JUMP
    for first in range(len(possible)):
        at, last = first + JUMP_WINDOW, first + 2 * JUMP_WINDOW - 1
        if not possible[first] or t[at] == t[at - 1]:
            continue
        step, gap = abs(raw[at] - raw[at - 1]), t[at] - t[at - 1]
        before, after = _summary(raw, first), _summary(raw, at)
        ranges, spans = before[1] + after[1], t[at - 1] - t[first] + t[last] - t[at]
        if step > ranges and step * spans > 2 * ranges * gap:
            for later in range(at, len(t)):
                y[later] -= after[0] - before[0]
            for g in range(len(grid)):
                on_grid[g] += after[0] - before[0] if grid[g] > t[at] - gap / 2 else 0.0
    return on_grid


@kernel
def all_straight(times: Floats, values: Floats, offsets: Ints, tolerance: float) -> bool:
    """Whether every curve lies on the line through its first and last points."""
    for i in range(len(offsets) - 1):
        first, last = offsets[i], offsets[i + 1] - 1
        slope = (values[last] - values[first]) / (times[last] - times[first])
        for t in range(first + 1, last):
            if abs(values[t] - values[first] - slope * (times[t] - times[first])) > tolerance:
                return False
    return True


@kernel
def unpool(residuals: Floats, order: Ints, offsets: Ints) -> tuple[Floats, float]:
    """Return residuals in their curves' order, and how far those of different subjects agree.

    That is the z-score of the products of residuals that are neighbours in time.
    """
    owner, restored = np.empty(len(order), np.int32), np.empty(len(order))
    for i in range(len(offsets) - 1):
        for t in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            owner[t] = i
    total = squares = last = 0.0
    last_owner = -1
    for at in range(len(order)):
        restored[order[at]] = residuals[at]
        product = residuals[at] * last if owner[order[at]] != last_owner else 0.0
        total, squares = total + product, squares + product * product
        last, last_owner = residuals[at], owner[order[at]]
    return restored, total / np.sqrt(squares) if squares > 0 else 0.0
