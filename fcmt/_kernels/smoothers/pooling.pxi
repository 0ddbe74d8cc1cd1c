# One variable's points from all subjects, pooled in order of time to estimate its mean curve.

cdef enum:
    JUMP_WINDOW = 8  # points on each side of a step, which are compared with it
    MAX_SHIFTS_PER_POINT = 8  # on average, before insertion sort gives up

cdef double MIN_JUMP = 1e-9  # values are of order one, so a smaller step may be rounding


def time_order(const double[::1] times, double span):
    """Return the indices that sort `times` in linear time, or None if they are too clustered.

    The times are put into even buckets, and then sorted by insertion.

    Slow twin: tests/_kernels/test_local_linear.py::test_pooling_sorts_detrends_and_restores.

    Parameters
    ----------
    times : float64, shape (points,), contiguous
        All within [0, span].
    span : float

    Returns
    -------
    intp, shape (points,); or None
        What ``np.argsort(times, kind="stable")`` gives.
    """
    cdef Py_ssize_t count = times.shape[0], t, slot, point, shifts = 0
    cdef double scale = 4 * count / span, latest = 0
    cdef unsigned int total = 0
    cdef unsigned int[::1] starts = np.zeros(4 * count + 2, np.uintc)
    result = np.empty(count, np.intp)
    cdef Py_ssize_t[::1] order = result
    with nogil:
        for t in range(count):
            starts[<Py_ssize_t> (times[t] * scale)] += 1
        for slot in range(starts.shape[0]):
            starts[slot], total = total, total + starts[slot]
        for t in range(count):
            slot = <Py_ssize_t> (times[t] * scale)
            order[starts[slot]] = t
            starts[slot] += 1
        for t in range(count):
            point = order[t]
            if times[point] >= latest:
                latest = times[point]
                continue
            slot = t
            while slot > 0 and times[order[slot - 1]] > times[point]:
                order[slot] = order[slot - 1]
                slot -= 1
            order[slot] = point
            shifts += t - slot
            if shifts > MAX_SHIFTS_PER_POINT * count:
                break
    return None if shifts > MAX_SHIFTS_PER_POINT * count else result


@takes_indices
def pool(const double[::1] times, const double[::1] values, const Py_ssize_t[::1] order):
    """Sort all subjects' points by time, and regress out one least-squares line.

    Source: docs/method.md, "The mean".
    Slow twin: tests/_kernels/test_local_linear.py::test_pooling_sorts_detrends_and_restores.

    Parameters
    ----------
    times, values : float64, shape (points,), contiguous
        There must be two distinct times.
    order : intp, shape (points,), contiguous
        The indices that sort `times`.

    Returns
    -------
    t : float64, shape (points,)
        The sorted times.
    distinct : float64, shape (distinct times,)
        The sorted times without repeats.
    residuals : float64, shape (points,)
        The values less the line, in the order of t.
    line : tuple (intercept, slope)
    """
    cdef Py_ssize_t count = order.shape[0], n_distinct = 0, i
    cdef double centre = 0, level = 0, previous = -INFINITY, tt = 0, ty = 0, time, slope
    result = np.empty((3, count))
    cdef double[:, ::1] rows = result
    cdef double* t = &rows[0, 0]
    cdef double* distinct = &rows[1, 0]
    cdef double* y = &rows[2, 0]
    with nogil:
        for i in range(count):
            t[i] = distinct[n_distinct] = time = times[order[i]]
            y[i] = values[order[i]]
            n_distinct += time > previous
            centre, level, previous = centre + time, level + y[i], time
        centre, level = centre / count, level / count
        for i in range(count):
            tt += (t[i] - centre) * (t[i] - centre)
            ty += (t[i] - centre) * (y[i] - level)
        slope = ty / tt
        for i in range(count):
            y[i] -= level + slope * (t[i] - centre)
    return result[0], result[1, :n_distinct], result[2], (level - slope * centre, slope)


cdef (double, double) _mean_and_range(const double* window) noexcept nogil:
    """Return the mean, and the maximum less the minimum, of JUMP_WINDOW values."""
    cdef double total = 0, low = INFINITY, high = -INFINITY
    for i in range(JUMP_WINDOW):
        total, low, high = total + window[i], min(low, window[i]), max(high, window[i])
    return total / JUMP_WINDOW, high - low


def remove_jumps(const double[::1] t, double[::1] y, double slope, const double[::1] grid):
    """Subtract the jumps of a mean curve from pooled points, and return their sum on a grid.

    A jump is a step between neighbours in y + slope · t that exceeds the ranges of the JUMP_WINDOW
    points on both sides together, and is over twice as steep as those. No smooth trend that the
    points resolve does that. Its size is the difference between the two windows' means.

    Source: docs/method.md, "The mean".
    Slow twin: tests/_kernels/test_local_linear.py::test_jumps_follow_their_definition.

    Parameters
    ----------
    t : float64, shape (points,), contiguous
        The sorted times.
    y : float64, shape (points,), contiguous
        Residuals from a line, as from `pool`. Each jump is subtracted in place from all later
        points.
    slope : float
        The slope of that line.
    grid : float64, shape (G,), contiguous

    Returns
    -------
    float64, shape (G,)
        The step function that was subtracted, with each jump midway between its two points.
    """
    cdef Py_ssize_t count = t.shape[0], first, i, g
    cdef double step, gap, before, after, left, right, spans
    result = np.zeros(grid.shape[0])
    cdef double[::1] on_grid = result, work = np.empty(2 * count)
    cdef double* raw = &work[0]
    cdef double* excess = raw + count
    with nogil:
        for i in range(count):
            raw[i] = y[i] + slope * t[i]
        # A lower bound on the ranges rules out nearly every step, in a loop that vectorises.
        for first in range(count - 2 * JUMP_WINDOW + 1):
            i = first + JUMP_WINDOW
            left = max(fabs(raw[first] - raw[i - 1]), fabs(raw[first + 1] - raw[i - 1]))
            left = max(left, max(fabs(raw[first + 2] - raw[i - 1]),
                                 fabs(raw[first + 3] - raw[i - 1])))
            right = max(fabs(raw[i + 1] - raw[i]), fabs(raw[i + 2] - raw[i]))
            right = max(right, max(fabs(raw[i + 3] - raw[i]), fabs(raw[i + 4] - raw[i])))
            excess[first] = fabs(raw[i] - raw[i - 1]) - left - right
        for first in range(count - 2 * JUMP_WINDOW + 1):
            i = first + JUMP_WINDOW
            if excess[first] <= MIN_JUMP or t[i] == t[i - 1]:
                continue
            step, gap = fabs(raw[i] - raw[i - 1]), t[i] - t[i - 1]
            before, left = _mean_and_range(&raw[first])
            after, right = _mean_and_range(&raw[i])
            spans = t[i - 1] - t[first] + t[i + JUMP_WINDOW - 1] - t[i]
            if step > left + right and step * spans > 2 * (left + right) * gap:
                for g in range(i, count):
                    y[g] -= after - before
                for g in range(grid.shape[0]):
                    on_grid[g] += after - before if grid[g] > t[i] - gap / 2 else 0
    return result


@takes_indices
def all_straight(
    const double[::1] times, const double[::1] values, const Py_ssize_t[::1] offsets, double tolerance
):
    """Tell whether every curve lies within `tolerance` of the line through its two end points.

    Lines are smoothed without bias, so such a variable needs no mean curve.

    Slow twin: tests/_kernels/test_local_linear.py::test_straight_curves_are_told_from_bent_ones.

    Parameters
    ----------
    times, values : float64, shape (points,), contiguous
        All curves, end to end.
    offsets : intp, shape (curves + 1,), contiguous
        Curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
    tolerance : float
        In the unit of the values.
    """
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
    """Put pooled residuals back in their curves' order, and score how far subjects agree.

    The score is z = Σ c / √(Σ c²), over the products c of two residuals that are neighbours in time
    and belong to different subjects. A large z means that some of the mean is left in them.

    Source: docs/method.md, "The mean".
    Slow twin: tests/_kernels/test_local_linear.py::test_pooling_sorts_detrends_and_restores.

    Parameters
    ----------
    residuals : float64, shape (points,), contiguous
        In order of time.
    order : intp, shape (points,), contiguous
        The indices that sorted the points, as given to `pool`.
    offsets : intp, shape (curves + 1,), contiguous
        Curve c has the unsorted points from offsets[c] up to offsets[c + 1].

    Returns
    -------
    restored : float64, shape (points,)
    z : float
        0 if all products are.
    """
    cdef Py_ssize_t point
    cdef int i, last_owner = -1
    cdef double total = 0, squares = 0, last = 0, product
    cdef int[::1] owner = np.empty(order.shape[0], np.intc)
    result = np.empty(order.shape[0])
    cdef double[::1] restored = result
    with nogil:
        for i in range(offsets.shape[0] - 1):
            for point in range(offsets[i], offsets[i + 1]):
                owner[point] = i
        for point in range(order.shape[0]):
            restored[order[point]] = residuals[point]
            product = residuals[point] * last * (owner[order[point]] != last_owner)
            total, squares = total + product, squares + product * product
            last, last_owner = residuals[point], owner[order[point]]
    return result, total / sqrt(squares) if squares > 0 else 0.0
