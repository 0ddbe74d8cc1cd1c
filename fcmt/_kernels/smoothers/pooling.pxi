# One variable's points from all subjects, in order of time.

cdef enum:
    JUMP_WINDOW = 8  # points on each side
    MOST_SHIFTS = 8  # for each point, on average, before insertion sort gives up

cdef double LEAST_JUMP = 1e-9  # values are of order one


def time_order(const double[::1] times, double span):
    """Sort times in [0, span] stably: into even buckets, and then by insertion.

    This takes linear time unless the times are clustered, and then returns None.
    """
    cdef Py_ssize_t count = times.shape[0], t, at, point, shifts = 0
    cdef double scale = 4 * count / span, latest = 0
    cdef unsigned int total = 0
    cdef unsigned int[::1] starts = np.zeros(4 * count + 2, np.uintc)
    result = np.empty(count, np.intp)
    cdef Py_ssize_t[::1] order = result
    with nogil:
        for t in range(count):
            starts[<Py_ssize_t> (times[t] * scale)] += 1
        for at in range(starts.shape[0]):
            starts[at], total = total, total + starts[at]
        for t in range(count):
            at = <Py_ssize_t> (times[t] * scale)
            order[starts[at]] = t
            starts[at] += 1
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
            if shifts > MOST_SHIFTS * count:
                break
    return None if shifts > MOST_SHIFTS * count else result


@takes_indices
def pool(const double[::1] times, const double[::1] values, const Py_ssize_t[::1] order):
    """Return the sorted times, the distinct ones, and residuals from a line (intercept, slope)."""
    cdef Py_ssize_t count = order.shape[0], found = 0, at
    cdef double centre = 0, level = 0, previous = -INFINITY, tt = 0, ty = 0, time, slope
    result = np.empty((3, count))
    cdef double[:, ::1] rows = result
    cdef double* t = &rows[0, 0]
    cdef double* distinct = &rows[1, 0]
    cdef double* y = &rows[2, 0]
    with nogil:
        for at in range(count):
            t[at] = distinct[found] = time = times[order[at]]
            y[at] = values[order[at]]
            found += time > previous
            centre, level, previous = centre + time, level + y[at], time
        centre, level = centre / count, level / count
        for at in range(count):
            tt += (t[at] - centre) * (t[at] - centre)
            ty += (t[at] - centre) * (y[at] - level)
        slope = ty / tt
        for at in range(count):
            y[at] -= level + slope * (t[at] - centre)
    return result[0], result[1, :found], result[2], (level - slope * centre, slope)


cdef (double, double) _mean_and_range(const double* window) noexcept nogil:
    cdef double total = 0, low = INFINITY, high = -INFINITY
    for at in range(JUMP_WINDOW):
        total, low, high = total + window[at], min(low, window[at]), max(high, window[at])
    return total / JUMP_WINDOW, high - low


def remove_jumps(const double[::1] t, double[::1] y, double slope, const double[::1] grid):
    """Take the jumps of y + slope · t out of y, in place, and return their sum on the grid.

    A jump is a step between neighbours that exceeds the ranges of the windows on both sides
    together, and is over twice as steep. No smooth trend that the points resolve does that.
    """
    cdef Py_ssize_t count = t.shape[0], first, at, g
    cdef double step, gap, before, after, left, right, spans
    result = np.zeros(grid.shape[0])
    cdef double[::1] on_grid = result, work = np.empty(2 * count)
    cdef double* raw = &work[0]
    cdef double* excess = raw + count
    with nogil:
        for at in range(count):
            raw[at] = y[at] + slope * t[at]
        # A lower bound on the ranges rules out nearly every step, in a loop that vectorises.
        for first in range(count - 2 * JUMP_WINDOW + 1):
            at = first + JUMP_WINDOW
            left = max(fabs(raw[first] - raw[at - 1]), fabs(raw[first + 1] - raw[at - 1]))
            left = max(left, max(fabs(raw[first + 2] - raw[at - 1]), fabs(raw[first + 3] - raw[at - 1])))
            right = max(fabs(raw[at + 1] - raw[at]), fabs(raw[at + 2] - raw[at]))
            right = max(right, max(fabs(raw[at + 3] - raw[at]), fabs(raw[at + 4] - raw[at])))
            excess[first] = fabs(raw[at] - raw[at - 1]) - left - right
        for first in range(count - 2 * JUMP_WINDOW + 1):
            at = first + JUMP_WINDOW
            if excess[first] <= LEAST_JUMP or t[at] == t[at - 1]:
                continue
            step, gap = fabs(raw[at] - raw[at - 1]), t[at] - t[at - 1]
            before, left = _mean_and_range(&raw[first])
            after, right = _mean_and_range(&raw[at])
            spans = t[at - 1] - t[first] + t[at + JUMP_WINDOW - 1] - t[at]
            if step > left + right and step * spans > 2 * (left + right) * gap:
                for g in range(at, count):
                    y[g] -= after - before
                for g in range(grid.shape[0]):
                    on_grid[g] += after - before if grid[g] > t[at] - gap / 2 else 0
    return result


@takes_indices
def all_straight(
    const double[::1] times, const double[::1] values, const Py_ssize_t[::1] offsets, double tolerance
):
    """Whether every curve lies on the line through its first and last points."""
    cdef Py_ssize_t i, t, first, last
    cdef double slope
    for i in range(offsets.shape[0] - 1):
        first, last = offsets[i], offsets[i + 1] - 1
        slope = (values[last] - values[first]) / (times[last] - times[first])
        for t in range(first + 1, last):
            if fabs(values[t] - values[first] - slope * (times[t] - times[first])) > tolerance:
                return False
    return True


@takes_indices
def unpool(const double[::1] residuals, const Py_ssize_t[::1] order, const Py_ssize_t[::1] offsets):
    """Return residuals in their curves' order, and how far those of different subjects agree.

    That is the z-score of the products of residuals that are neighbours in time.
    """
    cdef Py_ssize_t at
    cdef int i, last_owner = -1
    cdef double total = 0, squares = 0, last = 0, product
    cdef int[::1] owner = np.empty(order.shape[0], np.intc)
    result = np.empty(order.shape[0])
    cdef double[::1] restored = result
    with nogil:
        for i in range(offsets.shape[0] - 1):
            for at in range(offsets[i], offsets[i + 1]):
                owner[at] = i
        for at in range(order.shape[0]):
            restored[order[at]] = residuals[at]
            product = residuals[at] * last * (owner[order[at]] != last_owner)
            total, squares = total + product, squares + product * product
            last, last_owner = residuals[at], owner[order[at]]
    return result, total / sqrt(squares) if squares > 0 else 0.0
