# A penalised cubic spline through many sorted points, in time linear in their number.
# Row k of a band holds entries (k, k) to (k, k + 3); three rows of zeros follow the last.

# In units of the points per coefficient: from nearly a straight line to no penalty at all.
PENALTIES = (1e6, 3e4, 1e3, 1e2, 10.0, 1.0, 0.1, 1e-2, 1e-4, 1e-6, 1e-10)

ctypedef double Four[4]


cdef inline double _dot(const double* a, const double* b) noexcept nogil:
    """Return the dot product of two rows of four doubles."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


cdef void _polynomials(const double* knots, Four* piece) noexcept nogil:
    """Write the four cubic B-splines on the interval from knots[3] to knots[4] as polynomials.

    B-spline i is Σ piece[i][r] s^r there, where s runs from 0 to 1. This is de Boor's recurrence,
    on coefficients. `piece` must start as zeros.
    """
    cdef double start = knots[3], width = knots[4] - knots[3], low, inverse, lower, rising
    cdef int degree, i, r
    piece[0][0] = 1
    for degree in range(1, 4):
        for i in range(degree - 1, -1, -1):
            low = knots[4 - degree + i]
            inverse = 1 / (knots[4 + i] - low)
            for r in range(degree, -1, -1):
                lower = piece[i][r - 1] if r > 0 else 0
                rising = ((start - low) * piece[i][r] + width * lower) * inverse
                piece[i + 1][r] += rising
                piece[i][r] -= rising


cdef void _add_spline(
    const double* knots, Four* pieces, Py_ssize_t n_pieces, const double* c, double sign,
    const double* times, Py_ssize_t points, double* values,
) noexcept nogil:
    """Add `sign` times the spline with the coefficients c to values[points], at sorted `times`.

    `pieces` has the `_polynomials` of each interval. The spline is constant beyond its knots.
    """
    cdef Py_ssize_t k, t = 0
    cdef int i, r
    cdef double inverse, end, s
    cdef Four a
    for k in range(n_pieces):
        for r in range(4):
            a[r] = 0
            for i in range(4):
                a[r] += sign * c[k + i] * pieces[4 * k + i][r]
        inverse, end = (
            1 / (knots[k + 4] - knots[k + 3]), knots[k + 4] if k + 1 < n_pieces else INFINITY
        )
        while t < points and times[t] <= end:
            s = min(max((times[t] - knots[k + 3]) * inverse, 0), 1)
            values[t] += a[0] + s * (a[1] + s * (a[2] + s * a[3]))
            t += 1


cdef void _roughness(const double* knots, Py_ssize_t size, Four* band) noexcept nogil:
    """Add D'D to `band`, where D takes second differences of `size` spline coefficients.

    The differences allow for uneven knots, so that the penalty is zero on straight lines.
    """
    cdef Py_ssize_t k, a, b
    cdef double before, after
    cdef double row[3]
    for k in range(size - 2):
        before, after = knots[k + 4] - knots[k + 1], knots[k + 5] - knots[k + 2]
        row[0], row[1], row[2] = 2 * after / (before + after), -2, 2 * before / (before + after)
        for a in range(3):
            for b in range(a, 3):
                band[k + a][b - a] += row[a] * row[b]


cdef (double, double) _solve(
    Four* gram, Four* rough, double penalty, const double* rhs, Py_ssize_t size,
    Four* factor, double* c,
) noexcept nogil:
    """Solve (B'B + penalty · D'D) c = B'y; return y'y - ‖y - Bc‖² and the degrees of freedom.

    `gram` and `rough` are the bands of B'B and D'D, and `rhs` is B'y, for `size` B-splines.
    `factor` is scratch for a band. The degrees of freedom are the trace of the hat matrix.
    """
    cdef Py_ssize_t k, a, b
    cdef double inverse, multiplier, l1, l2, l3, later, z00, z01, z02, z03
    cdef double explained = 0, df = 0, z11 = 0, z12 = 0, z13 = 0, z22 = 0, z23 = 0, z33 = 0
    for k in range(size + 3):
        c[k] = rhs[k]
        for a in range(4):
            factor[k][a] = gram[k][a] + penalty * rough[k][a]
    for k in range(size):  # L D Lᵀ, with 1 / D in column 0
        inverse = 1 / factor[k][0]
        for a in range(1, 4):
            multiplier = factor[k][a] * inverse
            for b in range(a, 4):
                factor[k + a][b - a] -= multiplier * factor[k][b]
            c[k + a] -= multiplier * c[k]
            factor[k][a] = multiplier
        factor[k][0] = inverse
    for k in range(size - 1, -1, -1):  # the band z of the inverse, by Takahashi's recurrence
        inverse, l1, l2, l3 = factor[k][0], factor[k][1], factor[k][2], factor[k][3]
        c[k] = c[k] * inverse - l1 * c[k + 1] - l2 * c[k + 2] - l3 * c[k + 3]
        z01 = -(l1 * z11 + l2 * z12 + l3 * z13)
        z02 = -(l1 * z12 + l2 * z22 + l3 * z23)
        z03 = -(l1 * z13 + l2 * z23 + l3 * z33)
        z00 = inverse - l1 * z01 - l2 * z02 - l3 * z03
        df += z00 * gram[k][0] + 2 * (z01 * gram[k][1] + z02 * gram[k][2] + z03 * gram[k][3])
        later = gram[k][1] * c[k + 1] + gram[k][2] * c[k + 2] + gram[k][3] * c[k + 3]
        explained += c[k] * (2 * rhs[k] - gram[k][0] * c[k] - 2 * later)
        z11, z12, z13, z22, z23, z33 = z00, z01, z02, z11, z12, z22
    return explained, df


cdef double _normal_equations(
    const double* knots, Four* pieces, Py_ssize_t n_pieces,
    const double* times, const double* values, Py_ssize_t points, Four* gram, double* rhs,
) noexcept nogil:
    """Add B'B to the band `gram` and B'y to `rhs`, and return y'y, for the `values` y.

    B has the B-splines at the sorted `times`. It is never formed: each interval gives its sums of
    powers, which are combined with its `_polynomials` in `pieces`.
    """
    cdef Py_ssize_t k, t = 0
    cdef int i, j
    cdef double total = 0, inverse, s, y, square, cube
    cdef double powers[7]
    cdef Four weighted, moments
    for k in range(n_pieces):
        inverse = 1 / (knots[k + 4] - knots[k + 3])
        for i in range(7):
            powers[i] = weighted[i % 4] = 0
        while t < points and times[t] <= knots[k + 4]:
            s, y = (times[t] - knots[k + 3]) * inverse, values[t]
            square = s * s
            cube = square * s
            powers[0], powers[1], powers[2] = powers[0] + 1, powers[1] + s, powers[2] + square
            powers[3], powers[4] = powers[3] + cube, powers[4] + cube * s
            powers[5], powers[6] = powers[5] + cube * square, powers[6] + cube * cube
            weighted[0], weighted[1] = weighted[0] + y, weighted[1] + y * s
            weighted[2], weighted[3] = weighted[2] + y * square, weighted[3] + y * cube
            total += y * y
            t += 1
        for i in range(4):
            rhs[k + i] += _dot(pieces[4 * k + i], weighted)
            for j in range(4):
                moments[j] = _dot(pieces[4 * k + i], &powers[j])
            for j in range(i, 4):
                gram[k + i][j - i] += _dot(pieces[4 * k + j], moments)
    return total


def fit_spline(
    const double[::1] knots, const double[::1] times, const double[::1] values, const double[::1] grid
):
    """Fit a penalised cubic spline to sorted points, with the penalty chosen by GCV.

    For m B-splines B and second differences D, the coefficients minimise ‖y - Bc‖² + λ (points / m)
    ‖Dc‖². λ is the one of PENALTIES with the least generalised cross-validation score,
    ‖y - Bc‖² / (points - df)².

    Source: docs/method.md, "The mean".
    Slow twin: `naive_smoothing.penalised_spline`.

    Parameters
    ----------
    knots : float64, shape (m + 4,), contiguous
        The first four are the first time, the last four the last, and those between increase.
    times, values : float64, shape (points,), contiguous
        Sorted by time.
    grid : float64, shape (G,), contiguous
        Sorted.

    Returns
    -------
    on_grid : float64, shape (G,)
        The spline, which is constant beyond the times.
    residuals : float64, shape (points,)
    df : float
        The trace of the hat matrix.
    """
    cdef Py_ssize_t size = knots.shape[0] - 4, n_pieces = size - 3, points = times.shape[0], k, i
    cdef double[:, ::1] bands = np.zeros((8, 4 * (size + 3)))
    cdef Four* gram = <Four*> &bands[0, 0]
    cdef Four* rough = <Four*> &bands[1, 0]
    cdef Four* factor = <Four*> &bands[2, 0]
    cdef Four* pieces = <Four*> &bands[4, 0]
    cdef double* rhs = &bands[3, 0]
    cdef double* c = rhs + size + 3
    cdef double* trial = c + size + 3
    cdef double total, explained, df, score, best = INFINITY, best_df = 0
    on_grid, residual_array = np.zeros(grid.shape[0]), np.array(values)
    cdef double[::1] fitted = on_grid, residuals = residual_array, penalties = np.array(PENALTIES)
    with nogil:
        for k in range(n_pieces):
            _polynomials(&knots[k], pieces + 4 * k)
        total = _normal_equations(&knots[0], pieces, n_pieces, &times[0], &values[0], points, gram,
                                  rhs)
        _roughness(&knots[0], size, rough)
        for i in range(penalties.shape[0]):
            explained, df = _solve(
                gram, rough, penalties[i] * points / size, rhs, size, factor, trial
            )
            score = (total - explained) / ((points - df) * (points - df))
            score = score if total - explained > 1e-12 * total else 0  # an exact fit
            if score <= best:
                best, best_df, c, trial = score, df, trial, c
        _add_spline(&knots[0], pieces, n_pieces, c, -1, &times[0], points, &residuals[0])
        _add_spline(&knots[0], pieces, n_pieces, c, 1, &grid[0], grid.shape[0], &fitted[0])
    return on_grid, residual_array, best_df
