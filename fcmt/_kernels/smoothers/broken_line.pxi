# The broken line through a curve's points, which takes over where a local fit is unstable.
# See local_linear.py.

cdef struct Flanks:
    Py_ssize_t first, left, right, last


cdef Flanks _flanks(const double* x, Py_ssize_t count, double u, bint leave_out) noexcept nogil:
    """Return the runs of tied points next below and next above u; one is empty outside of x."""
    cdef Py_ssize_t low = 0, right = count, middle, first, left, last
    while low < right:
        middle = (low + right) // 2
        if x[middle] <= u:
            low = middle + 1
        else:
            right = middle
    left = right
    while leave_out and left > 0 and x[left - 1] == u:
        left -= 1
    first, last = left, right
    while first > 0 and x[first - 1] == x[left - 1]:
        first -= 1
    while last < count and x[last] == x[right]:
        last += 1
    return Flanks(first, left, right, last)


cdef double _mean(const double* y, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef double total = 0
    for t in range(start, stop):
        total += y[t]
    return total / (stop - start)


cdef double _broken_line(
    const double* x, const double* y, Py_ssize_t count, double u, bint leave_out
) noexcept nogil:
    cdef Flanks f = _flanks(x, count, u, leave_out)
    cdef double below, above, centre, xx = 0, xy = 0
    if f.first < f.left and f.right < f.last:
        below, above = _mean(y, f.first, f.left), _mean(y, f.right, f.last)
        return below + (above - below) * (u - x[f.first]) / (x[f.right] - x[f.first])
    centre = _mean(x, 0, count)
    for t in range(count):
        xx += (x[t] - centre) * (x[t] - centre)
        xy += (x[t] - centre) * (y[t] - y[0])
    if f.first == f.left:
        f.first, f.left = f.right, f.last
    return _mean(y, f.first, f.left) + xy / xx * (u - x[f.first])


@takes_indices
def mend(
    const double[::1] x,
    const double[::1] y,
    const Py_ssize_t[::1] offsets,
    const double[::1] targets,
    const Py_ssize_t[::1] ends,
    bint own,
    double[:, ::1] fits,
):
    """Add to fits[0] the broken line's shares fits[1]. The rest is as in `local_linear._fit`."""
    cdef Py_ssize_t c, at, start
    with nogil:
        for c in range(offsets.shape[0] - 1):
            start = offsets[c]
            for at in range(ends[c], ends[c + 1]):
                if fits[1, at] > 0:
                    fits[0, at] += fits[1, at] * _broken_line(
                        &x[start], &y[start], offsets[c + 1] - start,
                        targets[at if own else at - ends[c]], own,
                    )


def mend_matrix(
    const double[::1] x,
    const double[::1] targets,
    const double[::1] rests,
    bint leave_out,
    double[:, ::1] matrix,
):
    """Add to each target's column of a smoother matrix the broken line's share of it."""
    cdef Py_ssize_t count = x.shape[0], g, t
    cdef double centre = _mean(&x[0], 0, count), xx = 0, above, distance
    cdef Flanks f
    with nogil:
        for t in range(count):
            xx += (x[t] - centre) * (x[t] - centre)
        for g in range(targets.shape[0]):
            if not rests[g] > 0:
                continue
            f = _flanks(&x[0], count, targets[g], leave_out)
            if f.first < f.left and f.right < f.last:
                above = (targets[g] - x[f.first]) / (x[f.right] - x[f.first])
            else:
                above = f.right < f.last
                distance = targets[g] - x[f.right if f.right < f.last else f.first]
                for t in range(count):
                    matrix[t, g] += rests[g] * distance * (x[t] - centre) / xx
            for t in range(f.first, f.left):
                matrix[t, g] += rests[g] * (1 - above) / (f.left - f.first)
            for t in range(f.right, f.last):
                matrix[t, g] += rests[g] * above / (f.last - f.right)


@takes_indices
def held_out(const double[::1] times, const Py_ssize_t[::1] offsets, Py_ssize_t most):
    """Choose up to `most` points a curve, evenly among those with a point on either side.

    Returns their positions, and the offsets of each curve's share of those.
    """
    cdef Py_ssize_t c, g, low, high, count
    positions, bounds = np.empty(times.shape[0], np.intp), np.zeros(offsets.shape[0], np.intp)
    cdef Py_ssize_t[::1] chosen = positions, ends = bounds
    with nogil:
        for c in range(offsets.shape[0] - 1):
            low, high = offsets[c] + 1, offsets[c + 1] - 1
            while low < high and times[low] == times[offsets[c]]:
                low += 1
            while low < high and times[high - 1] == times[offsets[c + 1] - 1]:
                high -= 1
            count = min(most, high - low)
            for g in range(count):
                chosen[ends[c] + g] = low + (2 * g + 1) * (high - low) // (2 * count)
            ends[c + 1] = ends[c] + count
    return positions[: ends[offsets.shape[0] - 1]], bounds
