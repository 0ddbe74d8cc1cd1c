# The broken line through a curve's points, which takes over where a local fit is unstable.
# See local_linear.py.

# The points [first, left) share the nearest time below a target, and [right, last) that above.
cdef struct Flanks:
    Py_ssize_t first, left, right, last


cdef Flanks _flanks(const double* x, Py_ssize_t count, double u, bint leave_out) noexcept nogil:
    """Return the runs of tied points next below and next above u, in the sorted times x[count].

    Points at u count as below, or are skipped if `leave_out`. Outside of x, one run is empty.
    """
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
    """Return the mean of y[start:stop]."""
    cdef double total = 0
    for t in range(start, stop):
        total += y[t]
    return total / (stop - start)


cdef double _broken_line(
    const double* x, const double* y, Py_ssize_t count, double u, bint leave_out
) noexcept nogil:
    """Return the value at u of the broken line through `count` points (x, y), sorted by x.

    Tied points are averaged. Beyond its ends the line continues with the least-squares slope of all
    points. With `leave_out`, it skips the points at u. Slow twin: `naive_smoothing.broken_line`.
    """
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
def add_broken_line(
    const double[::1] x,
    const double[::1] y,
    const Py_ssize_t[::1] offsets,
    const double[::1] targets,
    const Py_ssize_t[::1] ends,
    bint leave_out,
    double[:, ::1] fits,
):
    """Complete the local linear fits of curves, by adding the broken line's share to each.

    Source: docs/method.md, "The fit".
    Slow twin: `naive_smoothing.stable_fit`.

    Parameters
    ----------
    x, y : float64, shape (points,), contiguous
        The times and values of all curves, end to end.
    offsets : intp, shape (curves + 1,), contiguous
        Curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
    targets : float64, one axis, contiguous
        The times to fit, in the unit of x: one grid for all curves, or with `leave_out` one time
        for each fit.
    ends : intp, shape (curves + 1,), contiguous
        Curve c has the fits from ends[c] up to ends[c + 1].
    leave_out : bool
        Whether each fit skips the points at its target.
    fits : float64, shape (2, at least the number of fits), C order
        Row 1 has the broken line's shares. Row 0 has the rest of each fit, and is added to.
    """
    cdef Py_ssize_t c, fit, start
    with nogil:
        for c in range(offsets.shape[0] - 1):
            start = offsets[c]
            for fit in range(ends[c], ends[c + 1]):
                if fits[1, fit] > 0:
                    fits[0, fit] += fits[1, fit] * _broken_line(
                        &x[start], &y[start], offsets[c + 1] - start,
                        targets[fit if leave_out else fit - ends[c]], leave_out,
                    )


def add_broken_line_weights(
    const double[::1] x,
    const double[::1] targets,
    const double[::1] line_shares,
    bint leave_out,
    double[:, ::1] matrix,
):
    """Complete a smoother matrix, by adding the broken line's share to each target's column.

    Source: docs/method.md, "The fit".
    Slow twin: tests/_kernels/test_local_linear.py::test_fit_and_matrix_follow_the_formula.

    Parameters
    ----------
    x : float64, shape (points,), contiguous
        The sorted times.
    targets : float64, shape (G,), contiguous
        The times to fit, in the unit of x.
    line_shares : float64, shape (at least G,), contiguous
        The broken line's share of the fit at each target.
    leave_out : bool
        Whether the line skips the points at the target.
    matrix : float64, shape (points, at least G), C order
        The weight of each point in the fit at each target. Added to in place.
    """
    cdef Py_ssize_t count = x.shape[0], g, t
    cdef double centre = _mean(&x[0], 0, count), xx = 0, above, distance
    cdef Flanks f
    with nogil:
        for t in range(count):
            xx += (x[t] - centre) * (x[t] - centre)
        for g in range(targets.shape[0]):
            if not line_shares[g] > 0:
                continue
            f = _flanks(&x[0], count, targets[g], leave_out)
            if f.first < f.left and f.right < f.last:
                above = (targets[g] - x[f.first]) / (x[f.right] - x[f.first])
            else:
                above = f.right < f.last
                distance = targets[g] - x[f.right if f.right < f.last else f.first]
                for t in range(count):
                    matrix[t, g] += line_shares[g] * distance * (x[t] - centre) / xx
            for t in range(f.first, f.left):
                matrix[t, g] += line_shares[g] * (1 - above) / (f.left - f.first)
            for t in range(f.right, f.last):
                matrix[t, g] += line_shares[g] * above / (f.last - f.right)


@takes_indices
def held_out(const double[::1] times, const Py_ssize_t[::1] offsets, Py_ssize_t max_points):
    """Choose the points that cross-validation holds out, evenly among each curve's inner points.

    Inner points are those after a curve's first time and before its last.

    Source: docs/method.md, "Cross-validation".
    Slow twin:
    tests/_kernels/test_local_linear.py::test_held_out_points_are_spread_and_have_neighbours.

    Parameters
    ----------
    times : float64, shape (points,), contiguous
        The times of all curves, end to end.
    offsets : intp, shape (curves + 1,), contiguous
        Curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
    max_points : int
        The most to choose from one curve.

    Returns
    -------
    positions : intp, shape (chosen,)
        Indices into `times`.
    ends : intp, shape (curves + 1,)
        Curve c has the positions from ends[c] up to ends[c + 1].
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
            count = min(max_points, high - low)
            for g in range(count):
                chosen[ends[c] + g] = low + (2 * g + 1) * (high - low) // (2 * count)
            ends[c + 1] = ends[c] + count
    return positions[: ends[offsets.shape[0] - 1]], bounds
